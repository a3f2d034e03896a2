"""CLaR's problem, whitened and on a coarse grid: its solution starts the search."""

import numpy as np

from ..._utils.types import Array
from ...noise import Weighting
from ...solver.driver import Solver
from ...solver.groups import largest
from ...solver.methods import Settings
from ...solver.statistics import Statistics
from ..model.posterior import COARSE_COLUMNS
from ..model.topographies import MAX_RANK
from ..problem import Problem


def whitened_solver(
    problem: Problem, weighting: Weighting, settings: Settings
) -> tuple[Solver, Array]:
    """Build the solver on the trials' scatter, and list the locations that it has."""
    locations = problem.space.spread(COARSE_COLUMNS // problem.n_orient)
    weights, noise = weighting.weights, problem.noise
    axes = largest(weights**2 * (problem.probes**2).sum(axis=1), MAX_RANK)
    gain = problem.gain.times(np.diag(weights / weights.max())[:, axes], locations)
    gain /= np.sqrt(np.einsum("jai,jai->j", gain, gain))[:, None, None]
    # The data are scaled to the noise of one trial, so their trials have more.
    n_trials = max(round(noise.trials.precisions.max() ** 2), 1)
    whitener = noise.rotation[:, axes] * weights[axes]
    # Few short trials miss some directions, in which the solver would crawl. No
    # direction has less noise than the model's quietest.
    powers, own_axes = np.linalg.eigh(whitener.T @ noise.scatter @ whitener)
    least = (weights**2 * noise.variances)[axes].min()
    scatter = own_axes * np.maximum(powers, least) @ own_axes.T
    stats = Statistics(weighting.data[axes], n_trials * scatter, n_trials)
    columns = gain.reshape(-1, len(axes)).T
    return Solver(columns, stats, problem.n_orient, settings), locations
