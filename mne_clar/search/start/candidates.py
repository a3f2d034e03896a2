"""CLaR's problem on a coarse grid, whitened: its solution starts the search."""

import numpy as np

from ..._utils.types import Array
from ...noise import Weighting
from ...solver.driver import Solver
from ...solver.groups import group_columns, largest
from ...solver.methods import Settings
from ...solver.statistics import Statistics
from ..model.posterior import COARSE_COLUMNS
from ..problem import Problem

SOLVER_AXES = 64  # those that hold most of the gain; the rest is sensor noise


def coarse_solver(
    problem: Problem, weighting: Weighting, settings: Settings
) -> tuple[Solver, Array]:
    """Build the solver, and list the locations that its sources number."""
    locations = problem.space.spread(COARSE_COLUMNS // problem.n_orient)
    weights = weighting.weights
    axes = largest(weights**2 * (problem.probes**2).sum(axis=1), SOLVER_AXES)
    rows = problem.gain.T[group_columns(locations, problem.n_orient)].take(axes, axis=1)
    rows *= (weights[axes] / weights.max()).astype(rows.dtype)
    blocks = rows.reshape(len(locations), -1)
    blocks /= np.sqrt(np.einsum("ji,ji->j", blocks, blocks))[:, None] + 1e-30
    n_trials = max(round(problem.noise.trials.weights.sum()), 1)
    stats = Statistics(weighting.data[axes], n_trials * np.eye(len(axes)), n_trials)
    return Solver(rows.T, stats, problem.n_orient, settings), locations
