"""Local search over sets of sources: add, prune, and move one or two at a time."""

from itertools import combinations

import numpy as np

from .._types import Array
from ..solver.groups import largest
from .problem import Sources
from .scan import Scanner

SHORTLIST = 128  # locations per source, between two scans of the whole grid
PAIR_SHORTLIST = 48
MAX_PAIRS = 10
MAX_SWEEPS = 30
MIN_GAIN = 1e-7  # relative


def grow(scanner: Scanner, sources: Sources) -> Sources:
    """Add the source that explains most, given the others."""
    scores, options = scanner.scan(sources)
    return sources + options[[int(scores.argmax())]]


def contributions(scanner: Scanner, sources: Sources) -> Array:
    """Compute the energy lost by leaving out each source."""
    gram, products = scanner.normal_equations(sources)
    inverse = np.linalg.inv(gram)
    return ((inverse @ products) ** 2).sum(axis=1) / inverse.diagonal()


def prune(scanner: Scanner, sources: Sources, count: int) -> Sources:
    """Drop the least needed source until ``count`` are left."""
    while len(sources) > count:
        sources = sources.without(int(contributions(scanner, sources).argmin()))
    return sources


def scan_each(scanner: Scanner, sources: Sources) -> list[tuple[Array, Sources]]:
    """Scan for each source given the others, with one product with the gain."""
    overlaps = scanner.overlaps(sources) if len(sources) > 1 else None
    return [
        scanner.scan(
            sources.without(i), None if overlaps is None else np.delete(overlaps, i, 1)
        )
        for i in range(len(sources))
    ]


def relocate(
    scanner: Scanner, sources: Sources, extra: Sources, max_scans: int = MAX_SWEEPS
) -> tuple[Sources, list[Array]]:
    """Move the sources until no move explains more.

    Moves are tried on a shortlist, which is drawn again from the whole grid until
    it brings nothing. ``extra`` are further sources worth trying. Also returns each
    source's scores on the whole grid, unless it has moved since they were computed.
    """
    for _ in range(max_scans):
        profiles = [scores for scores, _ in scan_each(scanner, sources)]
        tops = [largest(scores, SHORTLIST) for scores in profiles]
        listed = np.unique(np.concatenate([sources.locations, extra.locations, *tops]))
        before = dict(zip(sources.locations, profiles, strict=True))
        sources = _descend(
            scanner.restrict(listed), sources.within(listed), extra.within(listed)
        ).among(listed)
        if len(sources) == 1:
            return sources, profiles
        if set(sources.locations) == set(before):
            return sources, [before[location] for location in sources.locations]
    return sources, []


def _descend(scanner: Scanner, sources: Sources, extra: Sources) -> Sources:
    for _ in range(MAX_SWEEPS):
        sources = move_singly(scanner, sources)
        before = set(sources.locations)
        for first, second in _coupled_pairs(scanner, sources):
            sources = _move_pair(scanner, sources, first, second, extra)
        if set(sources.locations) == before:
            break
    return sources


def move_singly(scanner: Scanner, sources: Sources) -> Sources:
    """Move each source in turn to its best place and orientation, until none moves."""
    for _ in range(MAX_SWEEPS):
        before = sources.locations
        for _ in range(len(sources)):
            sources = grow(scanner, sources[1:])
        if np.array_equal(sources.locations, before):
            break
    return sources


def _coupled_pairs(scanner: Scanner, sources: Sources) -> list[tuple[int, int]]:
    """List the pairs whose fields are most alike: they hold each other in place."""
    gram = scanner.normal_equations(sources)[0]
    likeness = gram**2 / np.outer(gram.diagonal(), gram.diagonal())
    pairs = combinations(range(len(sources)), 2)
    return sorted(pairs, key=lambda pair: -likeness[pair])[:MAX_PAIRS]


def _move_pair(
    scanner: Scanner, sources: Sources, first: int, second: int, extra: Sources
) -> Sources:
    """Replace two sources with the best pair among the promising ones."""
    rest = sources.without(first, second)
    pool = sources[[first, second]] + extra
    for others in (sources.without(first), sources.without(second), rest):
        scores, options = scanner.scan(others)
        pool += options[largest(scores, PAIR_SHORTLIST)]
    kept = (pool.locations[:, None] != rest.locations).all(axis=1)
    if scanner.n_orient == 1:  # the lists overlap, and a location is then one dipole
        firsts = np.unique(pool.locations, return_index=True)[1]
        kept &= np.bincount(firsts, minlength=len(pool)) > 0
    pool = pool[kept]
    gram, products = scanner.normal_equations(rest + pool)
    n_rest = len(rest)
    regression = np.linalg.solve(gram[:n_rest, :n_rest], gram[:n_rest, n_rest:]).T
    products = products[n_rest:] - regression @ products[:n_rest]
    gram = gram[n_rest:, n_rest:] - regression @ gram[:n_rest, n_rest:]
    scale = gram.diagonal() ** -0.5
    products *= scale[:, None]
    cosines = gram * np.outer(scale, scale)
    same = pool.locations[:, None] == pool.locations
    cosines[same] = 0.0
    shared = products @ products.T
    alone = shared.diagonal()
    energies = (alone[:, None] + alone - 2 * cosines * shared) / (1 - cosines**2)
    energies[same] = 0.0
    best = np.unravel_index(energies.argmax(), energies.shape)
    if energies[best] <= energies[0, 1] * (1 + MIN_GAIN):
        return sources
    chosen = rest + pool[np.array(best)]
    # The pair goes back to its own slots, which the caller's list of pairs uses.
    slots = [i for i in range(len(sources)) if i not in (first, second)]
    return chosen[np.argsort([*slots, first, second])]
