"""From the solver's candidates to the sources that best explain the average."""

from .moves import contributions, grow, prune, relocate
from .problem import Problem, Sources
from .scan import Scanner
from .weighting import Weighting, weigh, whitened_spectrum

# A source that explains less than this share of the rest fits only rounding errors.
NEGLIGIBLE = 1e-8


def refine_sources(
    problem: Problem, candidates: Sources, count: int
) -> tuple[Sources, Weighting]:
    """Choose up to ``count`` sources anywhere on the grid, from the candidates on."""
    spectrum = whitened_spectrum(problem)
    weighting = weigh(problem, spectrum, candidates)
    scanner = weighting.scanner(problem)
    # One source too many takes up the misfit of the strongest, which would
    # otherwise attract a weak one.
    sources = prune(scanner, candidates, count + 1)
    if len(sources) == count < min(len(problem.positions), len(problem.gain)):
        sources = grow(scanner, sources)
    sources = relocate(scanner, sources, candidates, max_scans=1)
    candidates += sources
    sources = prune(scanner, sources, count)

    weighting = weigh(problem, spectrum, sources, weighting)
    scanner = weighting.scanner(problem)
    sources = relocate(scanner, sources, candidates)
    return _drop_negligible(scanner, sources), weighting


def _drop_negligible(scanner: Scanner, sources: Sources) -> Sources:
    while len(sources) > 1:
        energies = contributions(scanner, sources)
        if energies.min() > NEGLIGIBLE * scanner.explained(sources):
            break
        sources = sources.without(int(energies.argmin()))
    return sources
