"""How many sources there are: add one for as long as the data clearly hold one."""

from dataclasses import replace

import numpy as np

from .._types import Array
from ..solver.groups import largest
from .flips import FlipTest
from .problem import Problem
from .scan import chance_energy
from .select import Request, Selection, Selector

MAX_SOURCES = 12
# A true source lies between the grid's points, or is a patch: its field is a mix of
# those of the locations this close (m), or on a coarse grid of the nearest few.
NEIGHBOURHOOD, MIN_NEIGHBOURS = 0.012, 12
# A direction is set aside if the misfit may put this many times the noise in it.
VISIBLE_MISFIT = 1.0
MAX_DIRECTIONS = 16  # per source
# No head model is exact, so a strong response always leaves a significant misfit.
# A source must add a larger share of the energy explained than that can; or a small
# one, along a field that holds many times more of its time course than others do.
MEG_SHARE, EEG_SHARE = 0.04, 0.08
SMALL_SHARE, MIN_CONTRAST = 0.002, 200.0
# So small a source must also be this many times its own variation, which the slight
# phase-locking of a rhythm is not.
MIN_RELIABILITY = 30.0
# Above this cosine, a time course has more in common between halves than not.
MIN_AGREEMENT = 0.5


def count_sources(
    selector: Selector, request: Request, alpha: float, rng: np.random.Generator
) -> Selection:
    """Fit as many sources as the data hold, at most `MAX_SOURCES`."""
    problem = selector.problem
    test = FlipTest(problem, alpha, rng)
    refined = replace(request, refine=True, debias=True)
    found = selector.select(replace(refined, n_sources=0))
    pvalues: list[float] = []
    while len(pvalues) < MAX_SOURCES:
        explained = _explained_fields(problem, found)
        pvalue = test.pvalue(explained)
        if pvalue > alpha:
            break
        larger = _enlarge(selector, refined, len(pvalues))
        n_added = len(larger.sources) - len(pvalues)
        if n_added < 1 or (pvalues and not _holds(problem, larger, explained)):
            break
        found = larger
        # A source is tested only because all before it passed.
        pvalues += [max([pvalue, *pvalues])] * n_added
    if request != refined:
        found = selector.select(replace(request, n_sources=len(pvalues)))
    strongest_first = np.argsort(-_energies(found))
    return replace(found, pvalues=np.array(pvalues)[np.argsort(strongest_first)])


def _enlarge(selector: Selector, request: Request, count: int) -> Selection:
    """Fit one more source; under symmetry, two if one cannot do nearly as well."""
    mirror = selector.problem.mirror
    counts = [count + 1] if mirror is None else [count + 1, count + 2]
    if mirror is not None:
        counts = [n for n in counts if n <= MAX_SOURCES and mirror.holds(n)] or [count]
    fits = [selector.select(replace(request, n_sources=n)) for n in counts]
    if len(fits) == 1 or fits[1].scanner is None:
        return fits[0]
    scanner = fits[1].scanner
    fewer, more = (scanner.explained(fit.sources) for fit in fits)
    chance = chance_energy(scanner.data.shape[1], len(selector.problem.norms))
    return fits[more - fewer > max(_misfit_share(selector.problem) * more, chance)]


def _holds(problem: Problem, larger: Selection, explained: Array) -> bool:
    """Tell whether what ``larger`` adds to ``explained`` is a source of its own."""
    assert larger.scanner is not None
    assert larger.weighting is not None
    fields, data = larger.scanner.topographies(larger.sources), larger.weighting.data
    total = np.sum((np.linalg.qr(fields)[0].T @ data) ** 2)
    basis = np.linalg.qr(larger.weighting.weights[:, None] * explained)[0]
    data, outside = (part - basis @ (basis.T @ part) for part in (data, fields))
    outside /= np.linalg.norm(outside, axis=0) + 1e-4 * np.linalg.norm(fields, axis=0)
    new = max(outside.T, key=lambda field: np.linalg.norm(field @ data))
    course = new @ data
    added = course @ course
    if added <= SMALL_SHARE * total:
        return False
    elsewhere = np.sum((data @ course) ** 2) / added - added
    stands_out = added * (len(data) - basis.shape[1] - 1) > MIN_CONTRAST * elsewhere
    # Over all ways of halving the trials, this is the cosine between their courses.
    chance = problem.noise.variation(new, larger.weighting)
    found_again = (added - chance) / (added + chance) > MIN_AGREEMENT
    found_again &= added > chance_energy(chance, len(problem.norms))
    stands_out &= added > MIN_RELIABILITY * chance
    return bool(found_again and (added > _misfit_share(problem) * total or stands_out))


def _misfit_share(problem: Problem) -> float:
    return MEG_SHARE if problem.has_meg else EEG_SHARE


def _energies(found: Selection) -> Array:
    """Compute the whitened energy of each source, in units of the noise."""
    if found.scanner is None:
        return np.zeros(len(found.sources))
    gram, products = found.scanner.normal_equations(found.sources)
    return (np.linalg.solve(gram, products) ** 2).sum(axis=1) * gram.diagonal()


def _explained_fields(problem: Problem, found: Selection) -> Array:
    """Span the fields of the sources, and what their neighbours could add to them."""
    if found.regression is None or found.weighting is None:
        return np.empty((len(problem.gain), 0))
    weights = found.weighting.weights[:, None]
    fields = weights * found.regression.plain_fields
    basis, spans = np.linalg.qr(fields)[0], [fields]
    for location, energy in zip(found.sources.locations, _energies(found), strict=True):
        distances = problem.distances(location)
        nearest = largest(
            -distances,
            max(int(np.sum(distances <= NEIGHBOURHOOD)), MIN_NEIGHBOURS),
        )
        # Among a few chosen candidates, even the nearest is another place.
        nearby = weights * problem.columns(
            nearest[distances[nearest] <= 2 * NEIGHBOURHOOD]
        )
        nearby /= np.linalg.norm(nearby)
        nearby -= basis @ (basis.T @ nearby)
        values, mixes = np.linalg.eigh(nearby.T @ nearby)
        visible = np.flatnonzero((energy * values > VISIBLE_MISFIT) & (values > 1e-10))
        spans.append(nearby @ mixes[:, visible[-MAX_DIRECTIONS:]])
    return np.hstack(spans) / weights
