"""Weights over sensors and frequencies, which count the head model's error as noise."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from .. import tuning
from .._utils.types import Array
from .model import Noise


@dataclass(frozen=True, eq=False)
class Weighting:
    """The responses, weighted for the search.

    Attributes
    ----------
    weights : ndarray, shape (rank,)
        The diagonal of the spatial whitener.
    taper : ndarray, shape (n_responses * n_frequencies,)
        The weight of each frequency, at most 1.
    data : ndarray, shape (rank, n_components)
        The fields of the weighted responses' principal time courses, whitened.
    """

    weights: Array
    taper: Array
    data: Array


def weigh_blindly(noise: Noise, probes: Array, error: float) -> Weighting:
    """Favour the frequencies at which some dipole, among ``probes``, stands out."""
    # The sources will be rough, so their fields are twice as wrong.
    return weigh_frequencies(noise, probes, whitener(noise, 2 * error, 1.0))


def weigh_frequencies(noise: Noise, probes: Array, weights: Array) -> Weighting:
    """Do as `weigh_blindly`, with given ``weights`` over the sensors."""

    def by_frequency() -> Array:
        filters = probes.T[::2] * weights**2
        filters /= np.sqrt(filters**2 @ noise.variances)[:, None]
        power = _smooth(np.tensordot(filters, noise.responses, 1) ** 2).max(axis=0)
        usual = np.median(power[:, noise.live]) or power.max() or 1.0
        return _wiener(power / usual - 1)

    return _compress(noise, weights, noise.taper(by_frequency))


def weigh(noise: Noise, fields: Array, weights: Array, error: float) -> Weighting:
    """Favour the frequencies at which rough sources, with these ``fields``, do."""

    def by_frequency() -> Array:
        white = weights[:, None, None] * noise.responses
        basis = np.linalg.qr(weights[:, None] * fields)[0]
        fitted = (np.tensordot(basis.T, white, 1) ** 2).sum(axis=0)
        left = np.median(((white**2).sum(axis=0) - fitted)[:, noise.live])
        n_left = max(len(white) - basis.shape[1], 1)
        level = max(left / n_left, np.spacing(fitted.max()))
        # Power counts as signal where it is more signal than noise.
        return _wiener(_smooth(fitted) / basis.shape[1] / level - 2)

    taper = noise.taper(by_frequency)
    return _compress(noise, whitener(noise, error, taper), taper)


def whitener(noise: Noise, error: float, taper: Array | float) -> Array:
    """Whiten the noise plus a white floor: that ``error`` of the strongest field.

    Without the floor, a source that varies between trials would be cancelled.
    """
    data, variances = noise.responses.reshape(len(noise.variances), -1), noise.variances
    data = data * taper
    course = _principal_courses(data / np.sqrt(variances + 1)[:, None], 1)[:, 0]
    strength = max(np.mean((data @ course) ** 2) - 1, 0.0)
    return (variances + error**2 * strength) ** -0.5


def _compress(noise: Noise, weights: Array, taper: Array) -> Weighting:
    white = weights[:, None] * noise.responses.reshape(len(weights), -1) * taper
    data = white @ _principal_courses(white, tuning.N_COMPONENTS)
    return Weighting(weights, taper, data)


def _principal_courses(data: Array, count: int) -> Array:
    """Find the strongest ``count`` combinations of the strongest columns."""
    strongest = np.argsort(-(data**2).sum(axis=0))[: tuning.N_FREQUENCIES // 2]
    vectors = np.linalg.eigh(data[:, strongest].T @ data[:, strongest])[1][:, -count:]
    courses = np.zeros((data.shape[1], vectors.shape[1]))
    courses[strongest] = vectors
    return courses


def _smooth(power: Array) -> Array:
    """Average over the fewest frequencies that see an oscillation at any phase."""
    return uniform_filter1d(power, 3)


def _wiener(ratio: Array) -> Array:
    """Weigh each frequency's amplitude, given its ratio of signal to noise in power."""
    signal = np.maximum(ratio, tuning.SPECTRUM_FLOOR).ravel()
    return np.sqrt(signal / (signal + 1))
