"""Weights over sensors and frequencies, which count the head model's error as noise."""

from dataclasses import dataclass

import numpy as np

from .._utils.types import Array
from .spectra import SIGNAL_THRESHOLD, smooth, wiener

# The least error of a field that no move of its source can mimic: a few per cent of
# calibration, and for MEG as much again from the grid and the head's position.
MEG_MODEL_ERROR, EEG_MODEL_ERROR = 0.05, 0.025
# A move of the source hides much of the error from the search, but every part of it
# that whitening enlarges would shrink an amplitude.
AMPLITUDE_ERROR = 0.15
# Time courses kept beyond three per source; more add nothing but noise to a scan.
N_COMPONENTS = 12
N_ROUGH = 3  # of the solver's sources, the strongest; the others are mostly noise
# A source is expected to have a third of the energy that all explain together.
RIDGE = 3.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """The responses on the principal axes of their noise.

    Attributes
    ----------
    responses : ndarray, shape (rank, n_responses, n_frequencies)
        Scaled so that every column has the same noise.
    variances : ndarray, shape (rank,)
        That noise; all zero if the trials tell nothing about it.
    live : ndarray of bool, shape (n_frequencies,)
        Whether a frequency has noise of its own.
    has_meg : bool
        Whether there is more than EEG.
    n_trials : float
        The weight of all the trials.
    """

    responses: Array
    variances: Array
    live: Array
    has_meg: bool
    n_trials: float

    @property
    def model_error(self) -> float:
        """The least error of a field, as a share of it."""
        return MEG_MODEL_ERROR if self.has_meg else EEG_MODEL_ERROR

    @property
    def flat(self) -> Array:
        """The responses side by side."""
        return self.responses.reshape(len(self.variances), -1)

    def strength(self, taper: Array | float) -> float:
        """Measure the strongest part of the signal, as a variance on each axis."""
        data = self.flat * taper
        half_white = (
            data / np.sqrt(self.variances + (self.variances.mean() or 1))[:, None]
        )
        course = principal_courses(half_white, 1)[:, 0]
        return max(float(np.mean((data @ course) ** 2 - self.variances)), 0.0)

    def whitener(self, floor: float) -> Array:
        """Return the diagonal that whitens the noise plus a white ``floor``."""
        total = self.variances + floor
        return total**-0.5 if total.all() else np.ones_like(total)

    def regress(
        self, fields: Array, data: Array, weights: Array
    ) -> tuple[Array, Array, float]:
        """Whiten; return what the fields explain, what they leave, and its variance."""
        data = weights[:, None] * data
        fitted, residual = _split(weights[:, None] * fields, data)
        left = (residual**2).sum(axis=0).reshape(self.responses.shape[1:])
        noise = np.median(left[:, self.live]) / max(len(data) - len(fitted), 1)
        return fitted, residual, max(noise, 1e-12 * (data**2).mean(), 1e-300)


@dataclass(frozen=True, eq=False)
class Weighting:
    """The responses, weighted for the search.

    Attributes
    ----------
    weights : ndarray, shape (rank,)
        The diagonal of the spatial whitener.
    data : ndarray, shape (rank, n_components)
        The whitened responses, with noise of unit variance where the signal is.
    courses : ndarray, shape (n_responses * n_frequencies, n_components)
        The weights over frequencies that gave each component.
    ridge : float
        The relative ridge that the strength of the signal calls for.
    steady_weights : ndarray, shape (rank,)
        The whitener for amplitudes, which allows for more error in the fields.
    taper : ndarray, shape (n_responses * n_frequencies,)
        The weight of each frequency, before the compression to components.
    """

    weights: Array
    data: Array
    courses: Array
    ridge: float
    steady_weights: Array
    taper: Array


def first_weighting(evidence: Evidence, probes: Array) -> Weighting:
    """Favour the frequencies at which some dipole stands out."""
    responses = evidence.responses
    # The sources will be rough, so their fields are twice as wrong.
    weights = evidence.whitener(
        (2 * evidence.model_error) ** 2 * evidence.strength(1.0)
    )
    filters = probes.T[::2] * weights**2
    noises = filters**2 @ (
        evidence.variances if evidence.variances.any() else weights**-2
    )
    seen = np.tensordot(filters / np.sqrt(noises)[:, None], responses, 1)
    power = smooth(seen**2).max(axis=0)
    usual = np.median(power[:, evidence.live]) or power.max() or 1.0
    taper = np.sqrt(wiener(power / usual, 1.0)).ravel()
    white = weights[:, None] * evidence.flat * taper
    # Its strongest few patterns stand in for the sources' fields.
    courses = principal_courses(white, min(3, len(white) // 2 or 1))
    return _finish(
        evidence,
        evidence.flat @ (taper[:, None] * courses),
        evidence.flat,
        taper,
        weights,
    )


def next_weighting(
    evidence: Evidence,
    fields: Array,
    weights: Array,
    filters: Array,
    own_noise: Array,
) -> Weighting:
    """Choose the weights from what rough sources explain and leave.

    ``filters`` measure the sources, and ``own_noise`` is how each then varies between
    trials at each frequency.
    """
    shape = evidence.responses.shape[1:]
    data, support = _calm_rhythms(evidence, fields, weights, filters, own_noise)
    fields = fields[:, np.argsort(-support)[:N_ROUGH]]
    fitted, residual, noise = evidence.regress(fields, data, weights)
    power = smooth((fitted**2).mean(axis=0).reshape(shape)) / noise
    taper = np.sqrt(wiener(power)).ravel()
    residual *= taper / weights[:, None]
    main = np.linalg.svd(fitted * taper, full_matrices=False)[2]
    along = residual @ main.T
    # The head's error has the sources' time courses. If the rest of an MEG average is
    # noisier than its trials say, the error counts that much less; but no average
    # is noisier than one trial. In EEG the rest is mostly other sources.
    level = (
        _noise_level(evidence.variances, residual - along @ main)
        if evidence.has_meg
        else 1.0
    )
    least = (
        evidence.model_error**2
        * evidence.strength(taper)
        / min(level, evidence.n_trials)
    )
    floor = max(least, _likeliest_floor(evidence.variances, along))
    return _finish(evidence, fields, data, taper, evidence.whitener(floor))


def _calm_rhythms(
    evidence: Evidence, fields: Array, weights: Array, filters: Array, own_noise: Array
) -> tuple[Array, Array]:
    """Turn a source down where its noise has a peak, and it is no larger than that.

    One covariance cannot whiten a rhythm, which is loud at a few frequencies only.
    Returns the responses, and the energy that each source keeps in them.
    """
    noise = evidence.regress(fields, evidence.flat, weights)[2]
    courses = np.tensordot(filters, evidence.responses, 1)
    expected = noise * ((filters / weights) ** 2).sum(axis=1)[:, None, None]
    usual = np.maximum(
        expected,
        (1 + SIGNAL_THRESHOLD)
        * np.median(own_noise[:, evidence.live], axis=1)[:, None, None],
    )
    own_noise = np.maximum(own_noise[:, None], usual)
    kept = np.maximum(
        np.sqrt(usual / own_noise),
        1 - SIGNAL_THRESHOLD * own_noise / np.maximum(smooth(courses**2), own_noise),
    )
    data = evidence.flat - fields @ (courses * (1 - kept)).reshape(len(courses), -1)
    return data, ((courses * kept) ** 2 / expected).sum(axis=(1, 2))


def _finish(
    evidence: Evidence, fields: Array, data: Array, taper: Array, weights: Array
) -> Weighting:
    """Compress the weighted ``data``, and set the ridge."""
    n_sources = fields.shape[1]
    taper = taper / np.sqrt(evidence.regress(fields, data, weights)[2])
    white = weights[:, None] * data
    courses = taper[:, None] * principal_courses(
        white * taper, N_COMPONENTS + 3 * n_sources
    )
    white = white @ courses
    fitted, residual = _split(weights[:, None] * fields, white)
    main = np.linalg.svd(fitted, full_matrices=False)[2][0]
    misfit = np.sum((residual @ main) ** 2) / max(len(white) - n_sources, 1)
    # Noise alone gives a source about one unit of energy in each component.
    ridge = (
        RIDGE * max(misfit, 1.0) / (np.sum(fitted**2) + N_COMPONENTS * max(misfit, 1.0))
    )
    steady = evidence.whitener(
        AMPLITUDE_ERROR**2 * evidence.strength(taper / taper.max())
    )
    steady = np.minimum(weights, steady)
    return Weighting(weights, white, courses, float(ridge), steady, taper)


def _split(fields: Array, data: Array) -> tuple[Array, Array]:
    basis = np.linalg.qr(fields)[0]
    fitted = basis.T @ data
    return fitted, data - basis @ fitted


def _noise_level(variances: Array, residual: Array) -> float:
    """Compare a residual's strongest part with the most that noise of 1 would give."""
    if not variances.any():
        return 1.0
    white = residual / np.sqrt(variances)[:, None]
    strongest = np.sum((white @ principal_courses(white, 1)) ** 2)
    return max(float(strongest / np.sum(np.sqrt(white.shape)) ** 2), 1.0)


def _likeliest_floor(variances: Array, residual: Array) -> float:
    """Find the white noise that, with the learnt noise, best predicts a residual."""
    energies = (residual**2).sum(axis=1)
    if not (variances.any() and energies.any()):
        return 0.0
    floors = np.geomspace(variances.min() / 10, variances.max(), 40)
    models = variances + floors[:, None]
    costs = np.log(models).mean(axis=1) + np.log((energies / models).mean(axis=1))
    return float(floors[costs.argmin()])


def principal_courses(data: Array, count: int) -> Array:
    """Find the strongest ``count`` combinations of the strongest columns."""
    strongest = np.argsort(-(data**2).sum(axis=0))[: 4 * max(count, N_COMPONENTS)]
    vectors = np.linalg.eigh(data[:, strongest].T @ data[:, strongest])[1][:, -count:]
    courses = np.zeros((data.shape[1], vectors.shape[1]))
    courses[strongest] = vectors
    return courses
