"""From the solver's candidates to the sources that best explain the average."""

import numpy as np

from .._types import Array
from ..solver.groups import largest
from .moves import grow, move_singly, prune, relocate, scan_each
from .problem import Problem, Sources
from .scan import Scanner
from .weighting import Weighting, weigh, whitened_spectrum

KAPPA = 0.1
BASE = 1.0
ROUNDS = 2
OVER = 1
N_PLAUSIBLE = 100


def refine_sources(
    problem: Problem, candidates: Sources, count: int
) -> tuple[Sources, Weighting]:
    """Choose ``count`` sources anywhere on the grid, starting from the candidates."""
    spectrum = whitened_spectrum(problem)
    weighting = weigh(problem, spectrum, candidates)
    scanner = weighting.scanner(problem)
    sources = prune(scanner, candidates, count + OVER)
    while len(sources) < count + OVER:
        sources = grow(scanner, sources)
    if OVER:
        sources = relocate(scanner, sources, candidates)
        candidates = candidates + sources
        sources = prune(scanner, sources, count)
    sources = relocate(scanner, sources, candidates)
    for _ in range(ROUNDS):
        weighting = weigh(problem, spectrum, sources, weighting)
        scanner = weighting.scanner(problem)
        sources = relocate(scanner, sources, candidates)
    return centre(scanner, sources, problem.positions), weighting


def centre(scanner: Scanner, sources: Sources, positions: Array) -> Sources:
    gram, products = scanner.normal_equations(sources)
    courses = np.linalg.solve(gram, products)
    residual = scanner.data - scanner.topographies(sources) @ courses
    courses /= np.linalg.norm(courses, axis=1, keepdims=True)
    misfits = ((residual @ courses.T) ** 2).sum(axis=0) - len(residual)
    centred = sources[:0]
    for misfit, (scores, options) in zip(misfits, scan_each(scanner, sources), strict=True):
        scores[centred.locations] = -1.0
        top = largest(scores, N_PLAUSIBLE)
        temperature = BASE + KAPPA * max(misfit, 0)
        chances = np.exp((scores[top] - scores[top[0]]) / (2 * temperature))
        distances = np.linalg.norm(positions[top, None] - positions[top], axis=2)
        risks = distances @ chances
        risks[chances < FLOOR] = np.inf
        centred += options[top[[risks.argmin()]]]
    return centred
FLOOR = 0.01
