"""The right side of the changes of covariance, which takes the place of time.

Any mix of their columns leaves the problem row-sparse. These mixes may look at the
changes, since the sign-flip test does not use them.
"""

from dataclasses import replace

import numpy as np

from .. import tuning
from .._utils.types import Array
from ..noise import Trials

N_CHECKED = 2  # spatial patterns, on which the halves of the trials are compared


def with_columns(trials: Trials, mixes: Array) -> Trials:
    """Multiply each batch by ``mixes`` from the right."""
    return replace(trials, sums=trials.sums @ mixes, window=slice(0, mixes.shape[1]))


def steadied(trials: Trials, columns: Array) -> Trials:
    """Weigh batches down by their whitened scatter, where that is above the median.

    A burst on one channel is small beside all the others, but not once whitened.
    ``columns`` have been applied on the right already.
    """
    batches = range(len(trials.sums))
    scatters = np.array(
        [np.sum((columns.T @ trials.deviation(b, slice(None))) ** 2) for b in batches]
    )
    if not (usual := np.median(scatters)):
        return trials
    factors = usual / np.maximum(scatters, usual)
    sums = trials.sums * factors[:, None, None]
    return replace(trials, sums=sums, weights=trials.weights * factors)


def sizes_of(powers: Array, floor: float) -> Array:
    """Give what whitens components of these ``powers``, down to a ``floor``."""
    return np.sqrt(powers + floor * powers.mean())


def best_scales(trials: Trials, columns: Array, powers: Array) -> Array:
    """Rescale the columns to the floor whose patterns hold best in other trials.

    Whitening tells close sources apart, but with few samples its patterns are noise.
    ``columns`` have the lowest floor, and ``powers`` are those of their components.
    """
    units = np.tensordot(trials.to_units, columns.T @ trials.sums, 1)
    halves = np.array([units[:, start::2].sum(axis=1) for start in (0, 1)])
    lowest = sizes_of(powers, tuning.COLUMN_FLOORS[0])

    def confirmed(scales: Array) -> float:
        total, scaled = 0.0, halves * scales * scales[:, None]
        for own, other in (scaled, scaled[::-1]):
            filters = np.linalg.eigh((own @ own).sum(axis=0))[1][:, -N_CHECKED:]
            found, again = (((m @ filters) * filters).sum(axis=1) for m in (own, other))
            power = (powers * (scales / lowest) ** 2) @ filters**2
            sizes = np.maximum(np.linalg.norm(found, axis=0) * power, 1e-300)
            total += np.sum(found * again / sizes)
        return total

    candidates = (lowest / sizes_of(powers, floor) for floor in tuning.COLUMN_FLOORS)
    return max(candidates, key=confirmed)


def without_losses(trials: Trials, columns: Array) -> Trials:
    """Take off each batch that part of its condition's mean which is a loss."""
    values, axes = np.linalg.eigh(columns.T @ trials.means)
    losses = trials.means @ (axes * (values < 0)[:, None]) @ axes.swapaxes(1, 2)
    return trials.without(losses)


def largest_changes(trials: Trials, columns: Array) -> Array:
    """Mix the columns into common spatial patterns, each weighted by its own change.

    In a real task half of the brain changes a little, and would add up to more than
    the few sources that change most.
    """
    changes = np.tensordot(trials.design, columns.T @ trials.means, 1)
    squares, patterns = np.linalg.eigh((changes @ changes).sum(axis=0))
    weighted = patterns * np.sqrt(np.abs(squares) / (squares.max() or 1.0))
    return weighted[:, -tuning.N_COMPONENTS :]
