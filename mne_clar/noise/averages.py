"""The noise of an average, as trials that could have given it.

The rest of a fit then treats them as it treats real ones. Across the sensors the noise
is the mixture of shapes that predicts the average's baseline best; a given covariance
is one of them. Its level and spectrum are what the average shows once its strongest
patterns are set aside, up to a limit that the baseline sets.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct, idct

from .._utils.types import Array
from .covariance import sensor_noise
from .mixture import fit_mixture, halved_scatter
from .spectra import SPECTRUM_FLOOR
from .trials import Trials

N_DRAWN = 48  # batches, shared by the conditions
N_PATTERNS = 6  # that may be signal, if there are four times as many to tell them from
MIN_SAMPLES = 8  # each half then has a few cosines to predict the other's
# At no frequency is the noise more than this many times the baseline's. Without the
# limit, smooth responses pass for noise; docs/method.md has the measurement.
MOST_GROWTH = 2.0


@dataclass(frozen=True, eq=False)
class NoiseOfAverages:
    """Where the noise of averages is known from.

    Attributes
    ----------
    covariance : ndarray, shape (n_channels, n_channels) | None
        What was given as that of one trial.
    quiet : ndarray, shape (n_conditions, n_channels, n_quiet)
        The baseline, scaled to one trial; perhaps it has no samples.
    delays : ndarray, shape (n_times,)
        How far each sample of the window is from it, in lengths of the baseline.
    centred : slice | None
        The samples whose mean was removed, if that is known.
    sfreq, band : float
        The sampling rate, and the share of the frequencies that the filters left.
    """

    covariance: Array | None
    quiet: Array
    delays: Array
    centred: slice | None
    sfreq: float
    band: float

    def mapped(self, operator: Array) -> "NoiseOfAverages":
        """Take it to other channels, or to the space of the fit."""
        given = self.covariance
        given = None if given is None else operator @ given @ operator.T
        return replace(self, covariance=given, quiet=operator @ self.quiet)


@dataclass(frozen=True)
class Agreement:
    """How a given covariance compares with the noise that the average shows.

    Attributes
    ----------
    share : float
        Of that noise's power, the part that has its shape; 0 if none was given.
    level : float
        That power, against what the covariance and ``nave`` predict.
    lacking : int
        The number of the data's directions in which it has no noise.
    """

    share: float = 0.0
    level: float = 1.0
    lacking: int = 0


def draw_trials(
    averages: Trials, known: NoiseOfAverages, probes: Array, axes: Array, types: Array
) -> tuple[Trials, Agreement]:
    """Draw batches whose averages are exactly those given; always the same ones.

    All is in the space of the fit, and the last arguments are as in `learn_noise`.
    """
    means, totals = averages.means, averages.totals
    scaled = means * np.sqrt(totals)[:, None, None]
    root, spectrum, agreement = _measure(scaled, known, probes, axes, types)
    count, rng = max(N_DRAWN // len(means), 16), np.random.default_rng(0)
    noise = rng.standard_normal((len(means), count, *means.shape[1:]), np.float32)
    noise = idct(noise * np.sqrt(spectrum, dtype=np.float32), norm="ortho")
    if known.centred is not None:
        noise -= noise[..., known.centred].mean(axis=-1, keepdims=True)
    noise -= noise.mean(axis=1, keepdims=True)
    weights = (totals / count)[:, None, None, None]
    noise = np.sqrt(weights * count / (count - 1)) * (root @ noise)
    trials = replace(
        averages,
        sums=np.concatenate(weights * means[:, None] + noise),
        weights=np.repeat(totals / count, count),
        groups=np.repeat(np.arange(len(means)), count),
    )
    return trials, agreement


def _measure(
    scaled: Array, known: NoiseOfAverages, probes: Array, axes: Array, types: Array
) -> tuple[Array, Array, Agreement]:
    """Find a root of the noise across sensors, and the spectrum that goes with it."""
    given, quiet, n_samples = known.covariance, known.quiet, scaled.shape[2]
    samples = quiet if quiet.size else scaled
    if samples.shape[2] < MIN_SAMPLES or not np.ptp(samples, axis=2).any():
        assert given is not None  # which there is nothing to check with
        live = np.arange(n_samples) < known.band * n_samples
        return _roots(given)[0], live / live.mean(), Agreement(1.0)
    halves = halved_scatter(samples)
    shapes = [sensor_noise(halves.sum(axis=0), axes, types), probes @ probes.T]
    shapes += [] if given is None else [given]
    covariance, shares = fit_mixture(halves, shapes, own=quiet.size > 0)
    # What few samples say of the shape is too sharp for smooth responses.
    unknown = np.trace(covariance) * (1 - shares[2:].sum())
    covariance += unknown * sum(shape / np.trace(shape) for shape in shapes[:2])
    root, whitener = _roots(covariance)
    spectrum = _spectrum(dct(whitener @ scaled, norm="ortho"), known.band)
    if quiet.size:
        spectrum = np.minimum(
            spectrum, MOST_GROWTH * _extend(whitener @ quiet, n_samples)
        )
    if given is None:
        return root, spectrum, Agreement()
    power = spectrum.mean() * np.trace(covariance)
    if quiet.size:
        power = quiet.var(axis=2).sum(axis=1).mean()
    variances = np.linalg.eigvalsh(given)
    lacking = int(np.sum(variances < 1e-10 * variances.max()))
    level = power / np.trace(given)
    return root, spectrum, Agreement(shares[-1], level, lacking)


def _extend(quiet: Array, n_samples: int) -> Array:
    """Predict the power of longer cosines from a baseline; below its own, as 1/f."""
    powers = (dct(quiet, norm="ortho")[..., 1:] ** 2).mean(axis=(0, 1))
    cycles = np.maximum(np.arange(n_samples), 0.5) * quiet.shape[2] / n_samples
    return np.interp(cycles, 1 + np.arange(len(powers)), powers) / np.minimum(cycles, 1)


def _roots(covariance: Array) -> tuple[Array, Array]:
    """Give a root of a covariance, and its inverse."""
    variances, directions = np.linalg.eigh(covariance)
    roots = np.sqrt(np.maximum(variances, 1e-6 * variances.mean()))
    return directions * roots, (directions / roots).T


def _spectrum(white: Array, band: float) -> Array:
    """Measure the noise at each frequency of whitened cosines."""
    total = (white**2).mean(axis=(0, 1))
    live = total >= SPECTRUM_FLOOR * np.median(
        total[: max(round(band * len(total)), 1)]
    )
    count = min(N_PATTERNS, white.shape[1] // 4, len(white) * live.sum() // 4)
    spectrum = total
    if count > 1 and total[live].all():
        left, even = np.empty_like(total), np.arange(len(total)) % 2 == 0
        for own in (even, ~even):
            # Patterns that a frequency has helped to choose would take its noise too.
            flat = np.hstack(white[..., live & ~own] / np.sqrt(total[live & ~own]))
            patterns = np.linalg.svd(flat, full_matrices=False)[0][:, :count]
            part = white[..., own]
            left[own] = ((part - patterns @ (patterns.T @ part)) ** 2).mean(axis=(0, 1))
        left = np.maximum(left, 1e-12 * total)
        # They still hold some noise, as the frequencies without a signal show.
        spectrum = left * np.median(total[live] / left[live])
    return spectrum
