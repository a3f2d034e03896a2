"""How far the sources can be trusted, and what speaks against a fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import tuning
from .._utils.types import Array
from ..search.by_count import CountSearch
from ..search.locations import LARGE_RADIUS, Sources
from ..search.model.posterior import Posterior
from ..search.model.space import Space
from ..search.problem import Problem
from ..search.select import Selection
from .presence import presence
from .radius import head_error, spread
from .residual import fraction_left
from .sign_flip import SignFlipTest

# At this cosine between two fields, each amplitude has ten times the variance.
ALIKE = 0.95
# The cosine between the time courses of dipoles on one patch, and its width (m).
SYNCHRONOUS, PATCH = 0.8, 0.025


def judge(
    sources: Sources,
    space: Space,
    search: CountSearch | None,
    has_meg: bool,
    shift: float,
) -> Sources:
    """Give the sources their radius and presence; a template adds ``shift``."""
    floor = np.hypot(head_error(space, sources.locations, has_meg), shift)
    radius, probabilities = floor + np.inf, floor + np.nan
    if search is not None and len(sources):
        radius = np.hypot(spread(space, sources), floor)
        probabilities = presence(search, sources, radius)
    return replace(sources, radius=radius, floor=floor, presence=probabilities)


class Doubts(NamedTuple):
    """What speaks against a fit; the functions of the same names describe each."""

    eyes_move: bool
    unexplained: float
    twins: Array
    count_without_symmetry: int | None


def find_doubts(
    problem: Problem, found: Selection, alpha: float, rng: np.random.Generator
) -> Doubts:
    """Look for all that speaks against a fit."""
    return Doubts(
        eyes_move(problem, found),
        unexplained(problem, found, alpha, rng),
        find_twins(problem, found),
        count_without_symmetry(found),
    )


def find_twins(problem: Problem, found: Selection) -> Array:
    """List the sources that cannot be told apart, shape (n_twins, 2)."""
    sources, space = found.sources, problem.space
    if found.weighting is None:
        return np.empty((0, 2), int)
    # A template shifts them all alike, so its part of the radius is left out.
    own_error = head_error(space, sources.locations, problem.has_meg)
    radius = np.hypot(spread(space, sources), own_error)
    fields = found.weighting.weights[:, None] * found.fields[:, : len(sources)]
    courses = np.linalg.pinv(fields) @ found.weighting.data
    likeness, synchrony = map(_cosines, (fields.T, courses))
    positions = problem.positions[sources.locations]
    apart = np.linalg.norm(positions[:, None] - positions, axis=2)
    within = apart < np.minimum.outer(radius, radius)
    # Two dipoles on one extended source have one time course, and are close.
    overlap = apart < np.maximum(np.add.outer(radius, radius), PATCH)
    overlap &= sources.partners < 0
    within |= overlap & (synchrony > SYNCHRONOUS)
    within &= apart < LARGE_RADIUS  # beyond it, the radius is the news
    return np.argwhere(np.triu(within | (likeness > ALIKE), 1))


def _cosines(rows: Array) -> Array:
    norms = np.linalg.norm(rows, axis=1)
    return np.abs(rows @ rows.T) / (np.outer(norms, norms) + np.finfo(float).tiny)


def eyes_move(problem: Problem, found: Selection) -> bool:
    """Tell whether the eyes were fitted, and hold more than a head's error might.

    Removing them by ICA leaves a field like theirs, which follows the sources. So only
    what lies beyond the sources' time courses counts.
    """
    regression, first = found.regression, -found.n_eyes
    if regression is None or not first:
        return bool(first)
    fields, data = regression.plain_fields, problem.responses
    courses = np.linalg.pinv(regression.fields) @ (regression.weights[:, None] * data)
    shared = np.linalg.qr(courses[:first].T)[0]
    own = fields[:, first:] @ (courses[first:] - courses[first:] @ shared @ shared.T)
    return bool(np.sum(own**2) > tuning.LEAST_MISFIT * np.sum(data**2))


def count_without_symmetry(found: Selection) -> int | None:
    """If the symmetry was forced, and is not borne out: how many sources would do."""
    if found.search is None or not (forced := found.search.posterior).forced:
        return None
    mirror, count = forced.space.mirror, len(found.sources)
    assert mirror is not None
    space = replace(forced.space, mirror=replace(mirror, forced=False))
    free = Posterior(forced.people, space)
    search = CountSearch(free, found.sources.locations.tolist())
    tried = [each for n in range(count) for each in search.ranked(n + 1)[:1]]
    best = max(tried, key=free.log_evidence)
    alone = {unit[0] for unit in free.units(best) if len(unit) == 1}
    alone -= {*mirror.midline, *found.sources.locations}
    return len(best) if alone or len(best) < count else None


def unexplained(
    problem: Problem, found: Selection, alpha: float, rng: np.random.Generator
) -> float:
    """Give the fraction of the response, beyond its noise, that the sources leave.

    It is 0 unless that is much, and significant.
    """
    noise = problem.noise
    if found.regression is None or not noise.measured:
        return 0.0
    fields = found.regression.plain_fields
    if (left := fraction_left(noise, fields)) <= tuning.MUCH_UNEXPLAINED:
        return 0.0
    dipoles = noise.tested_dipoles(problem.probes)
    pvalue = SignFlipTest(noise, alpha, rng).pvalue(dipoles, fields)
    return left if pvalue <= alpha else 0.0
