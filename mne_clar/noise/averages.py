"""The noise of an average, as trials that could have given it.

The rest of a fit then treats them as it treats real ones. Across the sensors the noise
is that of a covariance, or of the time before the event. In time it has the spectrum
that the average itself shows once its strongest patterns are set aside.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct, idct

from .._utils.types import Array
from .covariance import sensor_noise, shrinkage_target
from .spectra import SPECTRUM_FLOOR, smooth
from .trials import Trials

N_DRAWN = 48  # batches, shared by the conditions
N_PATTERNS = 6  # that may be signal, if there are four times as many to tell them from
# Some dipole always has more noise than its estimate says, most of all if that is from
# the few samples of a baseline. So much more is drawn, which holds false alarms near
# 5% between simulated and real noise; see docs/benchmarks.md.
COVARIANCE_MARGIN, BASELINE_MARGIN = 1.3, 2.8


@dataclass(frozen=True, eq=False)
class NoiseOfAverages:
    """Where the noise of averages is known from.

    Attributes
    ----------
    covariance : ndarray, shape (n_channels, n_channels) | None
        That of one trial, if it was given.
    before : ndarray, shape (n_conditions, n_channels, n_before)
        Otherwise the samples before the event, scaled to one trial.
    baseline : slice | None
        The samples whose mean was removed, if that is known.
    band : float
        The share of the frequencies that the filters left.
    """

    covariance: Array | None
    before: Array
    baseline: slice | None
    band: float

    def pick(self, channels: Array) -> "NoiseOfAverages":
        """Keep some of the channels."""
        given = self.covariance
        given = None if given is None else given[np.ix_(channels, channels)]
        return replace(self, covariance=given, before=self.before[:, channels])


def draw_trials(
    averages: Trials,
    known: NoiseOfAverages,
    operator: Array,
    probes: Array,
    axes: Array,
    types: Array,
) -> Trials:
    """Draw batches in the space of the fit, whose averages are exactly those given.

    The arguments are as in `learn_noise`. The draws are always the same.
    """
    if known.covariance is None:
        covariance = _from_before(operator @ known.before, probes, axes, types)
    else:
        covariance = operator @ known.covariance @ operator.T
    variances, directions = np.linalg.eigh(covariance)
    roots = np.sqrt(np.maximum(variances, 1e-6 * variances.mean()))
    means, totals = operator @ averages.means, averages.totals
    white = (directions / roots).T @ means * np.sqrt(totals)[:, None, None]
    spectrum = _spectrum(
        dct(white, norm="ortho"), known.band, known.covariance is not None
    )
    spectrum *= BASELINE_MARGIN if known.covariance is None else COVARIANCE_MARGIN

    count, rng = max(N_DRAWN // len(means), 16), np.random.default_rng(0)
    noise = rng.standard_normal((len(means), count, *means.shape[1:]), np.float32)
    noise = idct(noise * np.sqrt(spectrum, dtype=np.float32), norm="ortho")
    if known.baseline is not None:
        noise -= noise[..., known.baseline].mean(axis=-1, keepdims=True)
    noise -= noise.mean(axis=1, keepdims=True)
    weights = (totals / count)[:, None, None, None]
    noise = np.sqrt(weights * count / (count - 1)) * (directions * roots @ noise)
    return replace(
        averages,
        sums=np.concatenate(weights * means[:, None] + noise),
        weights=np.repeat(totals / count, count),
        groups=np.repeat(np.arange(len(means)), count),
    )


def _from_before(before: Array, probes: Array, axes: Array, types: Array) -> Array:
    """Shrink the scatter of a baseline, by what odd cosines say of even ones."""
    cosines = dct(before, norm="ortho")[..., 1:]
    power = (cosines**2).mean(axis=(0, 1))
    cosines /= np.sqrt(np.maximum(smooth(power), SPECTRUM_FLOOR * power.mean()))
    first, second = (
        half @ half.T for half in (np.hstack(cosines[..., i::2]) for i in (0, 1))
    )
    scatter = (first + second) / 2
    noise = sensor_noise(scatter, axes, types)
    return scatter + shrinkage_target(first, second, probes @ probes.T, noise)


def _spectrum(white: Array, band: float, absolute: bool) -> Array:
    """Measure the noise at each frequency of whitened cosines.

    If their scale is ``absolute``, the noise has at least the variance 1.
    """
    total = (white**2).mean(axis=(0, 1))
    live = total >= SPECTRUM_FLOOR * np.median(
        total[: max(round(band * len(total)), 1)]
    )
    count = min(N_PATTERNS, white.shape[1] // 4, len(white) * live.sum() // 4)
    spectrum = np.zeros_like(total) if absolute else total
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
    lacking = max(1 - spectrum.mean(), 0) * absolute
    return spectrum + lacking / band * (np.arange(len(total)) < band * len(total))
