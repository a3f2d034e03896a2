"""One whole fit on arrays: the solver, then relocation, then the amplitudes."""

from dataclasses import dataclass, replace

import numpy as np

from .._types import Array
from ..noise import Weighting, learn_noise
from ..solver.driver import Solver
from ..solver.methods import Settings
from ..solver.solution import Solution
from .amplitudes import Regression, fit_regression
from .dichotomy import SMALLEST_RATIO, Search, search_lambda
from .problem import Problem, Sources
from .relocation import refine_sources

# How close two values of λ get before the dichotomy gives up telling them apart.
EXACT_RESOLUTION, CANDIDATE_RESOLUTION = 1e-4, 2e-2
CANDIDATES_PER_SOURCE = 4


@dataclass(frozen=True)
class Request:
    """What to fit: ``n_sources`` sources, or those at ``lambda_ratio``."""

    settings: Settings
    n_sources: int | None
    lambda_ratio: float | None
    refine: bool
    debias: bool


@dataclass(frozen=True)
class Selection:
    """The sources of a problem.

    Attributes
    ----------
    sources : Sources
        In the order of the grid.
    coef : ndarray, shape (n_sources, n_orient, n_times)
        Their time courses, in the problem's units.
    search : Search
        The solver's part.
    weighting : Weighting | None
        The weights under which they were chosen; None without sources.
    regression : Regression | None
        Their least-squares model; None without sources, or with more than the rank.
    pvalues : ndarray, shape (n_sources,) | None
        If their number was tested.
    """

    sources: Sources
    coef: Array
    search: Search
    weighting: Weighting | None = None
    regression: Regression | None = None
    pvalues: Array | None = None


def select_sources(problem: Problem, solver: Solver, request: Request) -> Selection:
    """Fit the sources; the result does not depend on what ``solver`` did before."""
    solver.restart()
    search = _search(solver, request)
    sources = Sources.from_solution(search.solution)
    n_times = problem.stats.mean.shape[1]
    coef = search.solution.active_coef.reshape(-1, problem.n_orient, n_times)
    count = min(request.n_sources or len(sources), len(sources))
    if not 0 < count <= len(problem.gain):
        return Selection(sources, coef, search)

    noise = learn_noise(
        problem.stats.mean, problem.batches, problem.variances, problem.gain
    )
    if request.refine:
        sources, weighting = refine_sources(problem, noise, sources, count)
        sources = sources[np.argsort(sources.locations)]
    else:
        fields = sources.topographies(problem.gain)
        weighting = noise.weigh(fields, noise.weigh(fields))
    regression = fit_regression(problem, sources, weighting)
    if request.debias:
        coef = regression.coef(problem.stats.mean)
    elif request.refine:
        coef = _shrunk_coef(problem, sources, search.solution, request.settings)
    return Selection(sources, coef, search, weighting, regression)


def _search(solver: Solver, request: Request) -> Search:
    count = request.n_sources
    if not count:
        solution = solver.solve(request.lambda_ratio or 1.0)
        return Search(solution, [(solution.lambda_ratio, len(solution.support))])
    if request.refine:
        most = CANDIDATES_PER_SOURCE * (count + 1)
        return search_lambda(solver, count, most, CANDIDATE_RESOLUTION)
    return search_lambda(solver, count, count, EXACT_RESOLUTION)


def _shrunk_coef(
    problem: Problem, sources: Sources, found: Solution, settings: Settings
) -> Array:
    """Solve on the relocated sources, halving λ until none of them is zero."""
    solver = replace(problem, gain=problem.columns(sources.locations)).make_solver(
        settings
    )
    ratio = min(found.lambda_ratio * found.lambda_max / solver.lambda_max, 1.0)
    solution = solver.solve(ratio)
    while len(solution.support) < len(sources) and ratio > SMALLEST_RATIO:
        ratio /= 2
        solution = solver.solve(ratio)
    return solution.coef.reshape(len(sources), problem.n_orient, -1)
