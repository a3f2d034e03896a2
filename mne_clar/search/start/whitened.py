"""CLaR's problem, whitened and on a coarse grid: its solution starts the search."""

import numpy as np

from ..._utils.types import Array
from ...noise import Weighting
from ...solver.driver import Solver
from ...solver.groups import group_columns, largest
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
    rows = problem.gain.T[group_columns(locations, problem.n_orient)].take(axes, axis=1)
    rows *= (weights[axes] / weights.max()).astype(rows.dtype)
    blocks = rows.reshape(len(locations), -1)
    blocks /= np.sqrt(np.einsum("ji,ji->j", blocks, blocks))[:, None]
    # The data are scaled to the noise of one trial, so their trials have more.
    n_trials = max(round(noise.trials.precisions.max() ** 2), 1)
    whitener = noise.rotation[:, axes] * weights[axes]
    scatter = n_trials * whitener.T @ noise.scatter @ whitener
    stats = Statistics(weighting.data[axes], scatter, n_trials)
    return Solver(rows.T, stats, problem.n_orient, settings), locations
