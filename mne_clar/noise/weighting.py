"""Weights over sensors and time that make the noise white and favour the signal."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from scipy.ndimage import uniform_filter1d

from .._types import Array

FIRST_SHRINKAGE = 1e-2
SHRINKAGES = np.geomspace(1e-4, 1e2, 25)  # relative to the mean variance
N_PROBES = 24  # locations at which the spectrum of the noise is measured
# Frequencies that a filter has emptied hold only its edge effects.
SPECTRUM_FLOOR = 1e-2
# The Wiener weights: power counts as signal above this many times the noise.
SIGNAL_THRESHOLD, MIN_SIGNAL = 2.0, 0.01
SMOOTHING = 3  # frequencies
MAX_COMPONENTS = 12  # beyond three per source
RIDGE = 3.0  # over the signal-to-noise ratio
MIN_RIDGE, MAX_RIDGE = 1e-9, 0.1


@dataclass(frozen=True)
class Batches:
    """The trials, summed in a bounded number of batches.

    Attributes
    ----------
    sums : ndarray, shape (n_batches, n_channels, n_times)
        The sum of each batch, as recorded.
    counts : ndarray, shape (n_batches,)
        The number of trials in each.
    operator : ndarray, shape (rank, n_channels)
        From the channels to the axes of the
    """

    sums: Array
    counts: Array
    operator: Array

    def project(self, filters: Array) -> Array:
        """Apply filters of shape (n_filters, rank) to each batch."""
        return (filters @ self.operator) @ self.sums


def whitener(variances: Array, shrinkage: float) -> Array:
    """Return the diagonal that whitens noise of the given variances."""
    if not variances.any():
        return np.ones_like(variances)
    return (variances + shrinkage * variances.mean()) ** -0.5


def _whitened_spectrum(
    mean: Array, batches: Batches, variances: Array, gain: Array
) -> Array:
    """Express the average in cosines, each divided by its noise across the trials."""
    spectrum = dct(mean, norm="ortho")
    if len(batches.counts) < 2 or not variances.any():
        return spectrum
    probes = np.linspace(0, gain.shape[1] - 1, N_PROBES).astype(int)
    filters = gain.T[probes] * whitener(variances, FIRST_SHRINKAGE) ** 2
    expected = batches.counts[:, None, None] * (filters @ mean)
    deviations = dct(batches.project(filters) - expected, norm="ortho")
    power = np.einsum("bjf,bjf->f", deviations, deviations)
    if not power.any():
        return spectrum
    power = np.maximum(power / power.mean(), SPECTRUM_FLOOR)
    return spectrum / np.sqrt(power)


@dataclass(frozen=True)
class Weighting:
    """The average, weighted for the search.

    Attributes
    ----------
    weights : ndarray, shape (rank,)
        The diagonal of the spatial whitener.
    data : ndarray, shape (rank, n_components)
        The whitened average, with noise of unit variance where the signal is.
    ridge : float
        The relative ridge that the strength of the signal calls for.
    """

    weights: Array
    data: Array
    ridge: float


@dataclass(frozen=True)
class Noise:
    """The noise along each axis, and the average in cosines of unit noise."""

    variances: Array
    spectrum: Array

    def weigh(self, fields: Array, previous: Weighting | None = None) -> Weighting:
        """Choose the weights from what the ``fields`` explain and leave."""
        return _weigh(self.variances, self.spectrum, fields, previous)


def learn_noise(mean: Array, batches: Batches, variances: Array, gain: Array) -> Noise:
    """Learn the noise from the trials."""
    return Noise(variances, _whitened_spectrum(mean, batches, variances, gain))


def _weigh(
    variances: Array, spectrum: Array, fields: Array, previous: Weighting | None
) -> Weighting:
    """Choose the weights from what ``sources`` explain and leave.

    Frequencies get a Wiener weight. The shrinkage of the noise is the one under
    which the residual is likeliest, so it grows both when the trials are too few
    to know the noise, and when the sources are so strong that the error of the
    head model exceeds the noise. Without ``previous`` the sources are only rough,
    so their residual is not trusted.
    """
    weights = previous.weights if previous else whitener(variances, FIRST_SHRINKAGE)
    n_free = max(len(fields) - fields.shape[1], 1)
    fitted, residual, noise = _regress(fields, spectrum, weights, n_free)
    power = uniform_filter1d((fitted**2).mean(axis=0), SMOOTHING) / noise
    signal = np.maximum(power - SIGNAL_THRESHOLD, MIN_SIGNAL)
    taper = np.sqrt(signal / (signal + 1))
    if previous is not None and variances.any():
        weights = _likeliest_whitener(variances, residual * taper / weights[:, None])
        noise = _regress(fields, spectrum, weights, n_free)[2]

    data = weights[:, None] * spectrum * taper / np.sqrt(noise)
    data = _principal_components(data, MAX_COMPONENTS + 3 * fields.shape[1])
    fitted, residual, _ = _regress(fields, data / weights[:, None], weights, n_free)
    course = np.linalg.svd(fitted, full_matrices=False)[2][0]
    misfit = np.sum((residual @ course) ** 2) / n_free
    ridge = RIDGE * max(misfit, 1.0) / max(float(np.sum(fitted**2)), 1.0)
    return Weighting(weights, data, float(np.clip(ridge, MIN_RIDGE, MAX_RIDGE)))


def _regress(
    fields: Array, data: Array, weights: Array, n_free: int
) -> tuple[Array, Array, float]:
    """Whiten; return what the fields explain, what they leave, and its variance."""
    data = weights[:, None] * data
    basis = np.linalg.qr(weights[:, None] * fields)[0]
    fitted = basis.T @ data
    residual = data - basis @ fitted
    noise = np.median((residual**2).sum(axis=0)) / n_free
    return fitted, residual, max(noise, 1e-12 * (data**2).mean())


def _likeliest_whitener(variances: Array, residual: Array) -> Array:
    energies = (residual**2).sum(axis=1)
    models = variances + SHRINKAGES[:, None] * variances.mean()
    costs = np.log(models).mean(axis=1) + np.log((energies / models).mean(axis=1))
    return whitener(variances, SHRINKAGES[costs.argmin()])


def _principal_components(data: Array, count: int) -> Array:
    """Keep the strongest ``count`` combinations of the strongest columns."""
    energies = (data**2).sum(axis=0)
    data = data[:, np.argsort(-energies)[: 4 * count]]
    return data @ np.linalg.eigh(data.T @ data)[1][:, -count:]
