"""The trials in cosines, which make coloured noise nearly independent in time."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from scipy.ndimage import uniform_filter1d

from .._utils.types import Array
from .trials import Trials

# The lowest cosines are always kept: up to 64 Hz in one second. As many more can be
# kept if they hold a response, so nothing later grows with the sampling rate.
N_FREQUENCIES = 128
# Below this share of the mean power, a frequency holds only a filter's edge effects.
SPECTRUM_FLOOR = 1e-2
# The fewest cosines that see an oscillation whatever its phase and frequency.
SMOOTHING = 3
# Power counts as signal where it is more signal than noise.
SIGNAL_THRESHOLD = 2.0


@dataclass(frozen=True, eq=False)
class Spectra:
    """Cosine coefficients, each frequency divided by its spread across the trials.

    Attributes
    ----------
    deviations : ndarray, shape (rank, n_batches, n_frequencies)
        Of the batches from their condition's average, in single precision.
    means : ndarray, shape (rank, n_conditions, n_frequencies)
        The averages.
    frequencies : ndarray of int, shape (n_frequencies,)
        The number of each cosine.
    spreads : ndarray, shape (n_frequencies,)
        What each was divided by.
    live : ndarray of bool, shape (n_frequencies,)
        Whether it has noise of its own.
    """

    deviations: Array
    means: Array
    frequencies: Array
    spreads: Array
    live: Array


def to_spectra(trials: Trials, samples: slice, operator: Array) -> Spectra:
    """Transform some samples of the trials, and map their channels by ``operator``."""
    means = dct(trials.means[..., samples], norm="ortho")
    n_batches, n_channels = trials.sums.shape[:2]
    # Single precision must hold the squares, in any unit.
    lengths = np.linalg.norm(operator, axis=0)[:, None]
    unit = np.abs(lengths * trials.sums[0] / trials.weights[0]).max() or 1.0
    means /= unit
    frequencies = _choose_frequencies(trials, samples, means * lengths, lengths / unit)
    scaled = (operator / np.where(lengths > 0, lengths, 1).T).astype(np.float32)
    stacked = _cosines(trials, range(n_batches), samples, lengths / unit, frequencies)
    deviations = (scaled @ stacked.reshape(n_channels, -1)).reshape(
        -1, *stacked.shape[1:]
    )
    power = np.einsum("nbf,nbf->f", deviations, deviations).astype(float)
    power /= len(operator) * n_batches
    if power.sum() < np.finfo(float).eps ** 1.5:  # the trials differ by rounding
        deviations[:], power[:] = 0.0, 0.0
    means = (operator @ means[..., frequencies]).transpose(1, 0, 2)
    floor = SPECTRUM_FLOOR * power.mean()
    spreads = np.sqrt(np.maximum(power, floor)) if floor else np.ones(len(power))
    deviations /= spreads.astype(np.float32)
    return Spectra(deviations, means / spreads, frequencies, spreads, power >= floor)


def _cosines(
    trials: Trials, batches: range, samples: slice, scales: Array, kept: Array
) -> Array:
    """Transform scaled deviations, to the shape (n_channels, n_batches, n_kept)."""
    length = trials.sums[0, 0, samples].size
    # On few samples one product beats many fast transforms.
    short = length <= 2 * N_FREQUENCIES
    stacked = np.empty(
        (len(scales), len(batches), length if short else len(kept)), np.float32
    )
    single = np.empty((len(scales), length), np.float32)
    for number, batch in enumerate(batches):
        np.multiply(
            trials.deviation(batch, samples),
            scales,
            out=stacked[:, number] if short else single,
        )
        if not short:
            stacked[:, number] = dct(single, norm="ortho", overwrite_x=True)[:, kept]
    if not short:
        return stacked
    basis = dct(np.eye(length, dtype=np.float32), norm="ortho")[:, kept]
    return (stacked.reshape(-1, length) @ basis).reshape(*stacked.shape[:2], -1)


def _choose_frequencies(
    trials: Trials, samples: slice, means: Array, scales: Array
) -> Array:
    """List the lowest cosines, and higher ones in which an average stands out."""
    lowest = np.arange(min(means.shape[-1], N_FREQUENCIES))
    if len(lowest) == means.shape[-1]:
        return lowest
    signal = (np.tensordot(trials.design, means, 1) ** 2).sum(axis=1)
    signal = trials.precisions**2 @ signal / len(signal)
    # A few batches tell the noise, summed over the channels, well enough.
    some = range(0, len(trials.sums), max(len(trials.sums) // SMOOTHING**2, 1))
    every = np.arange(len(signal))
    noise = (
        (_cosines(trials, some, samples, scales, every) ** 2).sum(axis=0).mean(axis=0)
    )
    noise = np.maximum(noise, SPECTRUM_FLOOR * noise[lowest].mean())
    excess = smooth(signal - SIGNAL_THRESHOLD * noise)[N_FREQUENCIES:]
    best = np.argsort(-excess)[:N_FREQUENCIES]
    return np.append(lowest, N_FREQUENCIES + np.sort(best[excess[best] > 0]))


def smooth(power: Array) -> Array:
    """Average a power over neighbouring frequencies."""
    return uniform_filter1d(power, SMOOTHING)


def wiener(ratio: Array, threshold: float = SIGNAL_THRESHOLD) -> Array:
    """Weigh each frequency's power, given its ratio to the noise."""
    signal = np.maximum(ratio - threshold, SPECTRUM_FLOOR)
    return signal / (signal + 1)
