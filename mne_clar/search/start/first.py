"""CLaR's first sources, and the weights of the responses that they call for."""

from typing import NamedTuple

import numpy as np

from ..._utils.types import Array
from ...noise import Weighting, weigh, weigh_blindly
from ...solver.methods import Settings
from ...solver.solution import Solution
from ..problem import Problem
from ..request import AUTOMATIC_START, CANDIDATE_RESOLUTION, CANDIDATE_TOL, Request
from .dichotomy import Steps, search_lambda
from .whitened import whitened_solver


class Start(NamedTuple):
    """CLaR's solution of the whitened problem, and what follows from it."""

    solution: Solution
    steps: Steps
    locations: Array
    weighting: Weighting
    blind: Weighting


def start_with_clar(problem: Problem, request: Request) -> Start:
    """Weigh the responses blindly, solve, and weigh them again for those sources."""
    settings, count = request.settings, request.n_sources or AUTOMATIC_START
    if not request.whitened:
        settings, count = Settings(tol=CANDIDATE_TOL), AUTOMATIC_START
    noise, error = problem.noise, problem.field_error
    weighting = blind = weigh_blindly(noise, problem.probes, error)
    solver, grid = whitened_solver(problem, weighting, settings)
    solution, steps = search_lambda(solver, count, CANDIDATE_RESOLUTION)
    if len(locations := grid[solution.support]):
        fields = problem.fields(locations, main_orientations(solution))
        weighting = weigh(noise, fields, weighting.weights, error)
    return Start(solution, steps, locations, weighting, blind)


def main_orientations(solution: Solution) -> Array:
    """Give each source of a solution its main orientation."""
    coef = solution.active_coef
    coef = coef.reshape(len(solution.support), solution.n_orient, coef.shape[1])
    return np.linalg.eigh(coef @ coef.transpose(0, 2, 1))[1][:, :, -1]
