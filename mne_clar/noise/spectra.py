"""The trials' DCT coefficients, between which coloured noise is nearly independent."""

import numpy as np
from scipy.fft import dct
from scipy.ndimage import median_filter

from .. import tuning
from .._utils.types import Array
from .trials import Trials


def to_spectra(
    trials: Trials, samples: slice, operator: Array, frequencies: Array
) -> tuple[Array, Array]:
    """Transform the batches' deviations, and map their channels by ``operator``.

    Returns
    -------
    deviations : ndarray, shape (rank, n_batches, n_frequencies)
        In single precision; each frequency is divided by its spread.
    spreads : ndarray, shape (n_frequencies,)
        Those spreads: of the noise of one trial. All 0 if the trials do not differ.
    """
    n_batches, n_channels = trials.sums.shape[:2]
    # Single precision must hold the squares, in any unit.
    lengths = np.linalg.norm(operator, axis=0)[:, None]
    unit = np.abs(lengths * trials.sums[0] / trials.weights[0]).max() or 1.0
    stacked = _coefficients(trials, samples, lengths / unit, frequencies)
    scaled = (operator / np.where(lengths > 0, lengths, 1).T).astype(np.float32)
    deviations = scaled @ stacked.reshape(n_channels, -1)
    deviations = deviations.reshape(-1, n_batches, len(frequencies))
    power = np.einsum("nbf,nbf->f", deviations, deviations).astype(float)
    power /= len(operator) * trials.n_free
    if power.sum() < np.finfo(float).eps:  # the trials differ by rounding
        return 0 * deviations, 0 * power
    spreads = np.sqrt(with_floor(power))
    deviations /= spreads.astype(np.float32)
    return deviations, unit * spreads


def _coefficients(trials: Trials, samples: slice, scales: Array, kept: Array) -> Array:
    """Transform scaled deviations, to the shape (n_channels, n_batches, n_kept)."""
    n_batches, n_channels, length = trials.sums[..., samples].shape
    # On few samples one product beats many fast transforms.
    short = length <= 2 * tuning.N_FREQUENCIES
    stacked = np.empty(
        (n_channels, n_batches, length if short else len(kept)), np.float32
    )
    single = np.empty((n_channels, length), np.float32)
    for batch in range(n_batches):
        own = stacked[:, batch] if short else single
        np.multiply(trials.deviation(batch, samples), scales, out=own)
        if not short:
            stacked[:, batch] = dct(single, norm="ortho", overwrite_x=True)[:, kept]
    if not short:
        return stacked
    basis = dct(np.eye(length, dtype=np.float32), norm="ortho")[:, kept]
    return (stacked.reshape(-1, length) @ basis).reshape(n_channels, n_batches, -1)


def choose_frequencies(trials: Trials, operator: Array) -> Array:
    """List the window's lowest frequencies, and as many peaks of power above them.

    The power is that of the units of the sign-flip test, so no flip changes the choice.
    """
    sums, count = trials.sums[..., trials.window], tuning.N_FREQUENCIES
    if sums.shape[2] <= count:
        return np.arange(sums.shape[2])
    power, scales = np.zeros(sums.shape[2]), np.linalg.norm(operator, axis=0)[:, None]
    scales /= np.abs(scales * sums[0]).max() or 1.0  # for single precision
    for mix in np.concatenate(trials.to_units):
        if len(batches := np.flatnonzero(mix)):
            unit = sum(mix[each] * scales * sums[each] for each in batches)
            coefficients = dct(np.float32(unit), overwrite_x=True, norm="ortho")
            power += np.einsum("nf,nf->f", coefficients, coefficients)
    excess = power - median_filter(power, count)
    excess[power < tuning.SPECTRUM_FLOOR * power[:count].mean()] = 0
    peaks = count + np.argsort(-excess[count:])[:count]
    return np.append(np.arange(count), np.sort(peaks[excess[peaks] > 0]))


def with_floor(power: Array) -> Array:
    """Raise a spectrum where a filter has left nothing but its edge effects."""
    return np.maximum(power, tuning.SPECTRUM_FLOOR * power.mean())
