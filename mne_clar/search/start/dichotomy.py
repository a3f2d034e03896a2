"""The search for a λ that gives a wanted number of sources."""

from dataclasses import replace

import numpy as np

from ...solver.driver import Solver
from ...solver.groups import group_columns, group_norms, largest
from ...solver.solution import Solution

SMALLEST_RATIO = 1e-3
# Until there are enough sources λ falls by this factor, squared after each step.
FIRST_STEP = 0.85
SMALLEST_STEP = 0.4
# Steps that only decide on which side λ lies need little accuracy.
SEARCH_TOL = 1e-2

#: Each λ / λ_max that was tried, with its number of sources.
Steps = list[tuple[float, int]]


def search_lambda(
    solver: Solver, wanted: int, resolution: float
) -> tuple[Solution, Steps]:
    """Find a λ with the ``wanted`` number of sources, or fewer if none gives as many.

    The count is not monotone in λ, and can jump. The search keeps one λ with too
    few sources and one with too many, and ends when they are within ``resolution``
    of each other; the strongest sources of the second are then kept.
    """
    search_tol = max(SEARCH_TOL, solver.settings.tol)
    give_up = 2 * wanted + 20
    steps = []
    high, low, factor = 1.0, 0.0, FIRST_STEP
    while True:
        stuck = low > 0 and high / low - 1 < resolution
        if stuck:
            ratio = low
        elif low > 0:
            ratio = float(np.sqrt(high * low))
        else:
            ratio = max(high * factor, SMALLEST_RATIO)
            factor = max(factor**2, SMALLEST_STEP)
        solution = solver.solve(ratio, search_tol, give_up)
        last = stuck or (ratio == SMALLEST_RATIO and len(solution.support) < wanted)
        if last or len(solution.support) == wanted:
            solution = solver.solve(ratio)
            # From here on a rough count could contradict an exact one.
            search_tol = solver.settings.tol
        count = len(solution.support)
        steps.append((ratio, count))
        if count == wanted or (last and count > wanted):
            return _strongest(solution, wanted), steps
        if ratio == SMALLEST_RATIO and count < wanted:
            return solution, steps
        if count > wanted:
            low = ratio
        else:
            high, low = ratio, 0.0 if stuck else low
            factor = FIRST_STEP if stuck else factor


def _strongest(solution: Solution, count: int) -> Solution:
    norms = group_norms(solution.active_coef, solution.n_orient)
    kept = np.sort(largest(norms, count))
    return replace(
        solution,
        support=solution.support[kept],
        active_coef=solution.active_coef[group_columns(kept, solution.n_orient)],
    )
