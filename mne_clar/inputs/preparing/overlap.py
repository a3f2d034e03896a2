"""Whether neighbouring epochs share samples, which only their data can tell.

Events may have been made up. And after ``decim`` or ``resample`` they still count the
samples of the recording, at a rate that MNE does not tell.
"""

import mne
import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ..._utils.types import ROUNDING, Array

# Epochs count as independent if they share at most this fraction of their samples.
LEAST_SHARED = 0.1
# The correlation of samples that are shared.
ALIKE = 0.6
N_CHANNELS, MIN_SHARED = 32, 4  # that are compared; samples
N_NOISELESS = 7  # data of a lower rank are a few sources, and hold no noise
STEPS = 4  # within a sample, since events need not be a whole number of them apart
QUANTILES = (0.5, 0.1, 0.0)  # of the distances between neighbours, that are tried


def samples_per_step(
    epochs: mne.BaseEpochs, picks: Array, order: Array
) -> float | None:
    """Measure the samples in one step of the events; None if no epochs share any.

    ``order`` lists the epochs that are used, by their time.
    """
    lags = np.diff(epochs.events[order, 0])
    # Events that count 0, 1, 2, ... are MNE's placeholders, and tell no times.
    placeholders = (np.diff(epochs.events[:, 0]) == 1).all()
    if placeholders or not lags.any() or len(epochs.times) <= 2 * MIN_SHARED:
        return None
    by_lag = np.flatnonzero(lags)[np.argsort(lags[lags > 0], kind="stable")]
    firsts = by_lag[np.unique([int(q * (len(by_lag) - 1)) for q in QUANTILES])][::-1]
    # An epoch from far away shows what a response or a steady rhythm has in common.
    far = (firsts + 1 + len(order) // 2) % len(order)
    slopes = _white_slopes(epochs, picks, order[np.c_[firsts, firsts + 1, far]])
    for lag, (first, second, other) in zip(lags[firsts], slopes, strict=True):
        own, usual = _correlations(first, second), _correlations(first, other)
        best = int(own.argmax())
        if own[best] > ALIKE and 1 - own[best] < (1 - usual.max()) / 2:
            shift = max(best, 1) / STEPS
            return 1.0 if abs(shift - lag) < 0.5 and best else shift / lag
    return None


def _white_slopes(epochs: mne.BaseEpochs, picks: Array, indices: Array) -> Array:
    """Read some epochs, so that neither a drift nor one loud rhythm decides."""
    listed, places = np.unique(indices, return_inverse=True)
    channels = picks[:: -(-len(picks) // N_CHANNELS)]
    if epochs.preload:
        data = epochs.get_data(copy=False, verbose="error")[np.ix_(listed, channels)]
    else:
        with mne.use_log_level("error"):
            part = epochs[listed]
            part.reject = part.flat = None  # a blink hides no overlap
            read = part.get_data(channels)
        data = np.zeros((len(listed), *read.shape[1:]))
        data[np.isin(epochs.selection[listed], part.selection)] = read
    data = np.nan_to_num(data.real, posinf=0, neginf=0)
    slopes = data[..., 2:] - data[..., :-2]
    slopes -= slopes.mean(axis=2, keepdims=True)
    wide = np.hstack(slopes)
    sizes = np.linalg.norm(wide, axis=1, keepdims=True)
    sizes[sizes == 0] = 1
    powers, axes = np.linalg.eigh((wide / sizes) @ (wide / sizes).T)
    # Simulated rhythms without any noise are alike at some shift, and share nothing.
    if len(powers) > N_NOISELESS and powers[-N_NOISELESS] < ROUNDING**2 * powers[-1]:
        slopes *= 0
    whitener = (axes / np.sqrt(np.abs(powers) + ROUNDING)).T / sizes.T
    return (whitener @ slopes)[places.reshape(indices.shape)]


def _correlations(first: Array, second: Array) -> Array:
    """Correlate the end of ``first`` with the start of ``second``, at each shift."""
    length = first.shape[1]
    size = next_fast_len(2 * length, True)
    cross = (rfft(first, size) * rfft(second, size).conj()).sum(axis=0)
    longest = length - max(MIN_SHARED, int(LEAST_SHARED * length))
    shifts = np.arange(STEPS * longest + 1)
    products = STEPS * irfft(cross, STEPS * size)[shifts]
    ends, starts = (
        (each**2).sum(axis=0).cumsum()[length - 1 - shifts // STEPS]
        for each in (first[:, ::-1], second)
    )
    return products / np.sqrt(ends * starts + np.finfo(float).tiny)
