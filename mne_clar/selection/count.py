"""How many sources there are: add one for as long as the flip test asks for it."""

from dataclasses import replace

import numpy as np

from .._types import Array
from ..solver.driver import Solver
from .flips import FlipTest
from .problem import Problem
from .select import Request, Selection, select_sources

MAX_SOURCES = 12
# A true source lies between the grid's points, or is a patch: its field is a mix of
# those of the locations this close (m), or at least of this many.
NEIGHBOURHOOD, MIN_NEIGHBOURS = 0.012, 12
# A direction is set aside if the misfit may put this many times the noise in it.
VISIBLE_MISFIT = 1.0
MAX_DIRECTIONS = 16  # per source
# No head model is exact, so a strong response always leaves a significant misfit.
# A source must add a large share of the energy explained; or a small one, along a
# field that holds many times more of its time course than the other directions do.
LARGE_SHARE, SMALL_SHARE, MIN_CONTRAST = 0.02, 0.002, 80.0


def count_sources(
    problem: Problem,
    solver: Solver,
    request: Request,
    alpha: float,
    rng: np.random.Generator,
) -> Selection:
    """Fit as many sources as are significant, at most `MAX_SOURCES`."""
    test = FlipTest(problem, alpha, rng)
    refined = replace(request, refine=True, debias=True)
    found = select_sources(problem, solver, replace(refined, n_sources=0))
    pvalues: list[float] = []
    while len(pvalues) < MAX_SOURCES:
        explained = _explained_fields(problem, found)
        pvalue = test.pvalue(explained)
        if pvalue > alpha:
            break
        count = len(pvalues) + 1
        larger = select_sources(problem, solver, replace(refined, n_sources=count))
        if len(larger.sources) < count or _is_misfit(larger, explained):
            break
        found = larger
        # A source is tested only because all before it passed.
        pvalues.append(max([pvalue, *pvalues]))
    if request != refined:
        found = select_sources(
            problem, solver, replace(request, n_sources=len(pvalues))
        )
    strongest_first = np.argsort(-_energies(found))
    return replace(found, pvalues=np.array(pvalues)[np.argsort(strongest_first)])


def _is_misfit(larger: Selection, explained: Array) -> bool:
    """Tell whether what ``larger`` adds to ``explained`` could be model error."""
    assert larger.regression is not None
    assert larger.weighting is not None
    fields, data = larger.regression.fields, larger.weighting.data
    total = np.sum((np.linalg.qr(fields)[0].T @ data) ** 2)
    basis = np.linalg.qr(larger.weighting.weights[:, None] * explained)[0]
    data, outside = (part - basis @ (basis.T @ part) for part in (data, fields))
    lengths = np.linalg.norm(outside, axis=0) + 1e-4 * np.linalg.norm(fields, axis=0)
    course = max((outside / lengths).T @ data, key=np.linalg.norm)
    added = course @ course
    if not SMALL_SHARE * total < added < LARGE_SHARE * total:
        return bool(added <= SMALL_SHARE * total)
    elsewhere = np.sum((data @ course) ** 2) / added - added
    return bool(added * (len(data) - basis.shape[1] - 1) < MIN_CONTRAST * elsewhere)


def _energies(found: Selection) -> Array:
    """Compute the whitened energy of each source, in units of the noise."""
    if found.regression is None or found.weighting is None:
        return np.empty(0)
    regression = found.regression
    courses = np.linalg.pinv(regression.fields) @ found.weighting.data
    energies = (courses**2).sum(axis=1) * (regression.fields**2).sum(axis=0)
    return regression.loadings.any(axis=1) @ energies


def _explained_fields(problem: Problem, found: Selection) -> Array:
    """Span the fields of the sources, and what their neighbours could add to them."""
    if found.regression is None:
        return np.empty((len(problem.gain), 0))
    fields, weights = found.regression.fields, found.regression.weights[:, None]
    basis, spans = np.linalg.qr(fields)[0], [fields]
    for location, energy in zip(found.sources.locations, _energies(found), strict=True):
        distances = np.linalg.norm(
            problem.positions - problem.positions[location], axis=1
        )
        count = max(np.count_nonzero(distances <= NEIGHBOURHOOD), MIN_NEIGHBOURS)
        nearby = weights * problem.columns(np.argsort(distances)[:count])
        nearby /= np.linalg.norm(nearby)
        nearby -= basis @ (basis.T @ nearby)
        axes, singular, _ = np.linalg.svd(nearby, full_matrices=False)
        visible = np.flatnonzero(energy * singular**2 > VISIBLE_MISFIT)
        spans.append(axes[:, visible[:MAX_DIRECTIONS]])
    return np.hstack(spans) / weights
