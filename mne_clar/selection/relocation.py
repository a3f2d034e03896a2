"""From the solver's candidates to the sources that best explain the average."""

import numpy as np

from .._types import Array
from .moves import contributions, grow, prune, relocate
from .problem import Sources
from .scan import Scanner

# A source that explains less than this share of the rest fits only rounding errors.
NEGLIGIBLE = 1e-8
# Two dipoles this close (m), with time courses this alike, are one extended source.
TWIN_DISTANCE, TWIN_COSINE = 0.025, 0.8
# A source stands out if it explains this many times more than any next one would.
STANDS_OUT = 2.0


def settle_sources(
    scanner: Scanner, rough: Sources, count: int, positions: Array
) -> tuple[Sources, list[Array]]:
    """Choose up to ``count`` sources anywhere on the grid; also as `relocate`."""
    sources, profiles = relocate(scanner, prune(scanner, rough, count), rough)
    final = _merge_twins(scanner, _drop_negligible(scanner, sources), positions)
    return final, profiles if final is sources else []


def _merge_twins(scanner: Scanner, sources: Sources, positions: Array) -> Sources:
    """Give one of two dipoles on the same source to a distinct source, if there is one.

    The misfit of a strong, extended source can exceed the whole of a weak one.
    """
    crowded = len(sources) + 2 > min(len(positions), len(scanner.gain))
    if crowded or not _find_twins(scanner, sources, positions):
        return sources
    larger = relocate(scanner, grow(scanner, sources), sources, max_scans=1)[0]
    twins = _find_twins(scanner, larger, positions)
    if len(twins) != 2:
        return sources
    weakest = np.delete(contributions(scanner, larger), twins).min()
    if weakest < STANDS_OUT * scanner.scan(larger)[0].max():
        return sources
    return grow(scanner, larger.without(*twins))


def _find_twins(scanner: Scanner, sources: Sources, positions: Array) -> list[int]:
    places = positions[sources.locations]
    close = np.linalg.norm(places[:, None] - places, axis=2) < TWIN_DISTANCE
    courses = np.linalg.solve(*scanner.normal_equations(sources))
    lengths = np.linalg.norm(courses, axis=1)
    alike = np.abs(courses @ courses.T) > TWIN_COSINE * np.outer(lengths, lengths)
    return np.flatnonzero((close & alike).sum(axis=1) > 1).tolist()


def _drop_negligible(scanner: Scanner, sources: Sources) -> Sources:
    while len(sources) > 1:
        energies = contributions(scanner, sources)
        if energies.min() > NEGLIGIBLE * scanner.explained(sources):
            break
        sources = sources.without(int(energies.argmin()))
    return sources
