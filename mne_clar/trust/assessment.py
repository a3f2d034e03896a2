"""How far the sources can be trusted."""

from dataclasses import dataclass, replace

import numpy as np

from .._utils.types import Array
from ..search.criterion import REACH, Criterion
from ..search.ladder import Ladder
from ..search.moves import Mover
from ..search.problem import Problem
from ..search.select import Selection
from .radius import TEMPLATE_ERROR, head_error, spread

# At this cosine between two fields, each amplitude has ten times the variance.
ALIKE = 0.95
SYNCHRONOUS = 0.8  # the cosine between the time courses of dipoles on one patch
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
        If the symmetry was forced, and the criterion prefers a model without it: that
        model's number of sources.
    """

    radius: Array
    floor: Array
    twins: Array
    unexplained: float
    asymmetric: int | None


def assess(problem: Problem, found: Selection, on_template: bool) -> Trust:
    """Measure all that `Trust` holds."""
    floor = head_error(problem, found.sources.locations)
    own, shift = np.hypot(spread(problem, found), floor), TEMPLATE_ERROR * on_template
    trust = Trust(
        np.hypot(own, shift), np.hypot(floor, shift), np.empty((0, 2), int), 0.0, None
    )
    if found.criterion is None:
        return trust
    return replace(
        trust,
        twins=_twins(found.criterion, found, own),  # a template shifts them all alike
        unexplained=_unexplained(problem, found),
        asymmetric=_asymmetric(found.criterion, found),
    )


def _twins(criterion: Criterion, found: Selection, radius: Array) -> Array:
    fields, gram = criterion.whitened.normal_equations(found.sources)
    courses = np.linalg.solve(gram, fields.T @ criterion.whitened.data)
    likeness, synchrony = (
        np.abs(m) / np.maximum(np.sqrt(np.outer(m.diagonal(), m.diagonal())), 1e-300)
        for m in (gram, courses @ courses.T)
    )
    positions = criterion.problem.positions[found.sources.locations]
    apart = np.linalg.norm(positions[:, None] - positions, axis=2)
    within = apart < np.minimum.outer(radius, radius)
    # Two dipoles on one extended source have one time course, and are close.
    overlap = apart < np.maximum(np.add.outer(radius, radius), REACH)
    overlap &= found.partners < 0
    within |= overlap & (synchrony > SYNCHRONOUS)
    within &= apart < LARGE_RADIUS  # beyond it, the radius is the news
    return np.argwhere(np.triu(within | (likeness > ALIKE), 1))


def _asymmetric(criterion: Criterion, found: Selection) -> int | None:
    """Let the criterion choose among models of up to as many sources, unforced."""
    mirror, count = criterion.mirror, len(found.sources)
    if mirror is None or not mirror.forced:
        return None
    free = Criterion(criterion.whitened, criterion.scale, replace(mirror, forced=False))
    ladder = Ladder(Mover(free), found.sources)
    fewer = [model for n in range(1, count) for model in ladder.rivals(n)[:1]]
    as_many = min([found.model, *ladder.rivals(count)], key=free.cost)
    locations = min([as_many, *fewer], key=free.cost_to_count).sources.locations
    alone = np.setdiff1d(free.unpaired(locations), mirror.midline)
    if len(locations) < count:
        return len(locations)
    return (
        count if len(alone) and set(locations) != set(found.sources.locations) else None
    )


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
