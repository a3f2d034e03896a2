"""How far the sources can be trusted."""

from dataclasses import dataclass, replace

import numpy as np

from .._utils.types import Array
from ..search.ladder import Ladder
from ..search.model.likelihood import LEAST_MISFIT
from ..search.model.posterior import Posterior
from ..search.problem import Problem
from ..search.select import Selection
from .radius import head_error, spread
from .rivals import Rival, find_rival

# At this cosine between two fields, each amplitude has ten times the variance.
ALIKE = 0.95
# The cosine between the time courses of dipoles on one patch, and its width (m).
SYNCHRONOUS, PATCH = 0.8, 0.025
MUCH_UNEXPLAINED = 1 / 3  # of the response; real ones always leave some
LARGE_RADIUS = 0.04  # m: a ball that wide spans more than one lobe


@dataclass(frozen=True, eq=False)
class Trust:
    """What speaks against a fit.

    Attributes
    ----------
    radius : ndarray, shape (n_sources,)
        The distance, in m, that holds the truth with 95% confidence.
    floor : ndarray, shape (n_sources,)
        Its part from the head model and the grid, which no resampling shows.
    twins : ndarray of int, shape (n_twins, 2)
        The sources that cannot be told apart.
    unexplained : float
        The share of the response, beyond its noise, that the sources leave; 0 unless
        that is much, and significant.
    asymmetric : int | None
        If the symmetry was forced, and an account without it is more probable: that
        account's number of sources.
    eyes : bool
        Whether the eyes were fitted, and hold more than a head's error might.
    rival : Rival | None
        An account that is nearly as probable, and that the radii do not cover.
    """

    radius: Array
    floor: Array
    twins: Array
    eyes: bool
    unexplained: float = 0.0
    asymmetric: int | None = None
    rival: Rival | None = None


def assess(problem: Problem, found: Selection, shift: float, counted: bool) -> Trust:
    """Measure all that `Trust` holds; ``counted`` if the data chose the count.

    ``shift`` is what a template adds to the radius.
    """
    space, places, ladder = problem.space, found.places, found.ladder
    floor = head_error(space, found.sources.locations, problem.has_meg)
    if places is None or ladder is None:
        return Trust(
            floor + np.inf,
            np.hypot(floor, shift),
            np.empty((0, 2), int),
            found.model.eyes.size > 0,
        )
    own = np.hypot(spread(space, places), floor)
    radius = np.hypot(own, shift)
    return Trust(
        radius=radius,
        floor=np.hypot(floor, shift),
        twins=_twins(problem, found, own),  # a template shifts them all alike
        eyes=_eyes_share(problem, found) > LEAST_MISFIT,
        unexplained=_unexplained(problem, found),
        asymmetric=_asymmetric(ladder.posterior, found),
        rival=find_rival(ladder, places, radius, counted),
    )


def _twins(problem: Problem, found: Selection, radius: Array) -> Array:
    assert found.weighting is not None
    weights, data = found.weighting.weights[:, None], found.weighting.data
    fields = weights * found.sources.topographies(problem.gain)
    gram, courses = fields.T @ fields, np.linalg.pinv(fields) @ data
    likeness, synchrony = (
        np.abs(m) / np.maximum(np.sqrt(np.outer(m.diagonal(), m.diagonal())), 1e-300)
        for m in (gram, courses @ courses.T)
    )
    positions = problem.positions[found.sources.locations]
    apart = np.linalg.norm(positions[:, None] - positions, axis=2)
    within = apart < np.minimum.outer(radius, radius)
    # Two dipoles on one extended source have one time course, and are close.
    overlap = apart < np.maximum(np.add.outer(radius, radius), PATCH)
    overlap &= found.partners < 0
    within |= overlap & (synchrony > SYNCHRONOUS)
    within &= apart < LARGE_RADIUS  # beyond it, the radius is the news
    return np.argwhere(np.triu(within | (likeness > ALIKE), 1))


def _eyes_share(problem: Problem, found: Selection) -> float:
    """Measure the eyes' part of the fit, beyond the sources' time courses.

    Removing them by ICA leaves a field like theirs, which follows the sources.
    """
    assert found.regression is not None
    regression, first = found.regression, -found.model.eyes.shape[1]
    if not first:
        return 0.0
    fields, data = (
        regression.plain_fields,
        regression.weights[:, None] * problem.responses,
    )
    courses = np.linalg.pinv(regression.fields) @ data
    shared = np.linalg.qr(courses[:first].T)[0]
    own = fields[:, first:] @ (courses[first:] - courses[first:] @ shared @ shared.T)
    whole = fields @ courses
    return float(np.sum(own**2) / np.sum(whole**2))


def _asymmetric(forced: Posterior, found: Selection) -> int | None:
    """Choose among accounts of up to as many sources, unforced."""
    mirror, count = forced.space.mirror, len(found.sources)
    if mirror is None or not mirror.forced:
        return None
    space = replace(forced.space, mirror=replace(mirror, forced=False))
    ladder = Ladder(Posterior(forced.people, space), found.sources.locations.tolist())
    tried = [account for n in range(count) for account in ladder.rivals(n + 1)[:1]]
    best = max(tried, key=ladder.posterior.log_evidence)
    alone = {unit[0] for unit in ladder.posterior.units(best) if len(unit) == 1}
    alone -= {*mirror.midline, *found.sources.locations}
    return len(best) if alone or len(best) < count else None


def _unexplained(problem: Problem, found: Selection) -> float:
    """Compare what different trials have in common, without and with the sources.

    Products of two different batches are free of noise on average, and their spread
    tells whether what is left is more than chance.
    """
    assert found.regression is not None
    noise, trials, spectra = problem.noise, problem.noise.trials, problem.noise.spectra
    deviations, n_responses = spectra.deviations, len(trials.design)
    if (n_free := deviations.shape[1] - trials.design.shape[1]) < 2:
        return 0.0
    spreads = spectra.spreads / spectra.spreads.max()
    if spreads.min() < 1:  # the floor stands where a filter has left nothing
        spreads = np.where(spreads > spreads.min(), spreads, 0.0)
    means = trials.precisions[:, None] * trials.design @ (spectra.means * spreads)
    # Whatever the sources' fields can hold counts as explained.
    basis = np.linalg.qr(noise.rotation @ found.regression.plain_fields)[0].T
    inside = np.tensordot(basis.astype(np.float32), deviations, 1)
    total, fitted = (
        np.sum(response**2)
        - n_responses * np.einsum("nbf,nbf->f", part, part) @ spreads**2 / n_free
        for response, part in (
            (means, deviations),
            (np.tensordot(basis, means, 1), inside),
        )
    )
    left = total - fitted
    if total <= 0 or left <= MUCH_UNEXPLAINED * total:
        return 0.0
    gram = _between_batches(deviations, spreads) - _between_batches(inside, spreads)
    spread_of_left = np.sum(gram**2) - np.trace(gram) ** 2 / n_free
    variance = 2 * n_responses * max(spread_of_left, 0) / (n_free * (n_free - 1))
    return float(min(left / total, 1.0)) if left > 5 * np.sqrt(variance) else 0.0


def _between_batches(deviations: Array, spreads: Array) -> Array:
    """Multiply each two batches, over the axes and the frequencies."""
    weighted = np.multiply(
        deviations.transpose(1, 0, 2), spreads, dtype=np.float32, order="C"
    )
    flat = weighted.reshape(len(weighted), -1)
    return (flat @ flat.T).astype(float)
