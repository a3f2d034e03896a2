"""Which samples around the time window may stand for its noise."""

import numpy as np
from scipy.ndimage import label

from ... import tuning
from ..._utils.types import Array
from ...noise import Trials

N_COMPARED = 5  # batches, so that a blink in one or two of them does not count


def is_calm(deviations: Array) -> Array:
    """Mark the samples that are finite, and no part of a loud event.

    ``deviations`` has the shape (n_repetitions, n_channels, n_samples). An event lasts
    for as long as the power is above its median.
    """
    squares = deviations**2
    calm = np.isfinite(squares).all(axis=(0, 1))
    if not calm.any():
        return calm
    squares = squares[..., calm]
    levels = np.median(squares.mean(axis=0), axis=1, keepdims=True)
    power = np.median((squares / np.where(levels > 0, levels, np.inf)).mean(1), axis=0)
    events = label(power > np.median(power))[0]
    calm[calm] = ~np.isin(events, events[power > tuning.LOUD * np.median(power)])
    return calm


def calm_baseline(data: Array, samples: Array) -> Array:
    """Keep the longest calm stretch of an average's baseline.

    The rest may hold a stimulator's pulse, a gap, or the start of the response.
    """
    part = np.concatenate(data[..., samples])
    finite = np.isfinite(part).all(axis=0)
    if not finite.any():
        return samples[:0]
    centred = part - np.median(part[:, finite], axis=1, keepdims=True)
    stretches = label(is_calm(centred[None]))[0]
    return samples[stretches == 1 + np.bincount(stretches)[1:].argmax()]


def calm_context(trials: Trials) -> slice:
    """Find the stretch around the window in which the trials have no loud event."""
    count = min(len(trials.sums), N_COMPARED)
    deviations = np.array([trials.deviation(b, slice(None)) for b in range(count)])
    return stretch_around(trials.window, is_calm(deviations))


def stretch_around(window: slice, usable: Array) -> slice:
    """Widen the ``window`` for as long as the samples are ``usable``."""
    ends = np.r_[-1, np.flatnonzero(~usable), len(usable)]
    return slice(
        int(ends[ends < window.start][-1]) + 1, int(ends[ends >= window.stop][0])
    )
