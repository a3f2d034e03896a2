"""The noise of an average, which has no trials to show it.

Across the sensors it is the mixture of shapes that predicts the average's baseline
best; a given covariance is one of them. In time it has the baseline's spectrum, or less
where the rest of the average is quieter.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import uniform_filter1d

from .. import tuning
from .._utils.types import ROUNDING, Array
from .covariance import sensor_noise
from .mixture import fit_mixture, halved_scatter
from .model import Noise, window_means
from .spectra import choose_frequencies, with_floor
from .trials import Trials

N_DRAWN = 60  # units for a test, of each response
MIN_SAMPLES = 8  # each half then has a few coefficients to predict the other's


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
    band : float
        The fraction of the frequencies that the filters left.
    """

    covariance: Array | None
    quiet: Array
    delays: Array
    centred: slice | None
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
    fraction : float
        Of that noise's power, the part that has its shape; 0 if none was given.
    level : float
        That power, against what the covariance and ``nave`` predict.
    lacking : int
        The number of the data's directions in which it has no noise.
    """

    fraction: float = 0.0
    level: float = 1.0
    lacking: int = 0


@dataclass(frozen=True, eq=False)
class AverageNoise(Noise):
    """The `Noise` of averages. It has no ``deviations``.

    Attributes
    ----------
    in_time : ndarray, shape (n_frequencies, n_frequencies)
        A root of the covariance between the coefficients that a test assumes.
    known : NoiseOfAverages
        What it was learnt from, in the space of the fit.
    agreement : Agreement
        How far a given covariance held.
    """

    in_time: Array = field(kw_only=True)
    known: NoiseOfAverages = field(kw_only=True)
    agreement: Agreement = field(kw_only=True)

    def head_error(self, usual: float) -> float:
        """Allow for more where the shape of the noise is partly a guess."""
        return usual + (1 - self.agreement.fraction) * (tuning.AVERAGE_ERROR - usual)

    def steady_fields(self, responses: Array) -> list[Array]:
        """Give what fills the baseline too, and so would drown the rest."""
        if not self.known.quiet.size:
            return []
        samples = np.hstack([*self.rotation.T @ self.known.quiet])
        samples = np.c_[samples, responses * self.trials.precisions.max()]
        powers, fields = np.linalg.eigh(np.cov(samples))
        return [fields[:, -1]] if powers[-1] > powers.sum() / 3 else []

    def units(self, rng: np.random.Generator, margin: float = 1) -> tuple[Array, Array]:
        """Draw units whose sums are the responses, with a ``margin`` on their noise."""
        rank, n_responses, n_frequencies = self.responses.shape
        drawn = rng.standard_normal((rank, n_responses, N_DRAWN, n_frequencies))
        drawn = (drawn - drawn.mean(axis=2, keepdims=True)) @ self.in_time.T
        drawn *= np.sqrt(margin * self.variances / N_DRAWN)[:, None, None, None]
        drawn += self.responses[:, :, None] / N_DRAWN
        units = np.tensordot(self.rotation, drawn, 1).astype(np.float32)
        return units, np.ones((n_responses, N_DRAWN), bool)


def learn_from_averages(
    averages: Trials,
    known: NoiseOfAverages,
    operator: Array,
    probes: Array,
    axes: Array,
    types: Array,
) -> AverageNoise:
    """Do as `learn_noise`, with what is ``known`` in the place of trials."""
    known, frequencies = known.mapped(operator), choose_frequencies(averages, operator)
    scaled = operator @ averages.means * np.sqrt(averages.totals)[:, None, None]
    covariance, spectrum, agreement = _measure(scaled, known, probes, axes, types)
    variances, rotation = _decompose(covariance)
    # An axis's sign is arbitrary, and would make draws depend on the channels' order.
    rotation *= np.copysign(1, rotation.T @ probes.sum(axis=1))
    # The further from the baseline, the less it tells. So a test allows more noise at
    # a sample that is far from it, and at all samples if it looks that far.
    far = 1 + known.delays
    margins = tuning.AVERAGE_MARGIN * np.sqrt(far * far.max())
    expected, allowed = (
        _in_window(spectrum * variances.mean(), factors, averages, known, frequencies)
        for factors in (1.0, np.maximum(margins, 1))
    )
    spreads = np.sqrt(with_floor(expected.diagonal()))
    sizes, directions = _decompose(allowed / np.outer(spreads, spreads))
    return AverageNoise(
        trials=replace(averages, sums=np.empty(0)),
        frequencies=frequencies,
        spreads=spreads,
        rotation=rotation,
        variances=variances / variances.mean(),
        scatter=covariance / variances.mean(),
        means=window_means(averages, operator, frequencies) / spreads,
        deviations=np.empty((len(operator), 0, len(frequencies))),
        in_time=directions * np.sqrt(sizes) @ directions.T,
        known=known,
        agreement=agreement,
    )


def _in_window(
    spectrum: Array,
    factors: Array | float,
    averages: Trials,
    known: NoiseOfAverages,
    frequencies: Array,
) -> Array:
    """Give the covariance of the window's coefficients, from a longer ``spectrum``."""
    cosines = np.zeros((len(frequencies), len(spectrum)))
    inside = cosines[:, averages.window]
    inside[range(len(frequencies)), frequencies] = 1
    inside[:] = idct(inside, norm="ortho") * np.sqrt(factors)
    if known.centred is not None:
        baseline = cosines[:, known.centred]
        baseline -= cosines.sum(axis=1, keepdims=True) / baseline.shape[1]
    mixes = dct(cosines, norm="ortho")
    return mixes * spectrum @ mixes.T


def _measure(
    scaled: Array, known: NoiseOfAverages, probes: Array, axes: Array, types: Array
) -> tuple[Array, Array, Agreement]:
    """Find the noise across sensors, and the spectrum that goes with it."""
    given, quiet, n_samples = known.covariance, known.quiet, scaled.shape[2]
    samples = quiet if quiet.size else scaled
    if samples.shape[2] < MIN_SAMPLES or not np.ptp(samples, axis=2).any():
        assert given is not None  # which there is nothing to check with
        live = np.arange(n_samples) < known.band * n_samples
        return given, live / live.mean(), Agreement(1.0)
    halves = halved_scatter(samples)
    shapes = [sensor_noise(halves.sum(axis=0), axes, types), probes @ probes.T]
    shapes += [] if given is None else [given]
    covariance, shares = fit_mixture(halves, shapes, own=quiet.size > 0)
    # What few samples say of the shape is too sharp for smooth responses. And whitened
    # by its own scatter, a baseline would look quieter than the rest.
    usual = shapes[0] / np.trace(shapes[0]) * tuning.USUAL_WHITE
    usual += shapes[1] / np.trace(shapes[1])
    covariance += np.trace(covariance) * (1 - shares[2:].sum()) * usual
    # The level must be right where dipoles are looked for.
    variances, directions = _decompose(shapes[1])
    whitener = np.linalg.solve(usual, directions * np.sqrt(variances)).T
    whitener /= np.sqrt(np.vdot(whitener @ covariance, whitener) / len(whitener))
    spectrum = _spectrum(dct(whitener @ scaled, norm="ortho"), known.band)
    if quiet.size:
        # A short baseline can be taken for drifts that the whole does not show.
        spectrum = np.minimum(2 * spectrum, _extend(whitener @ quiet, n_samples))
    if given is None:
        return covariance, spectrum, Agreement()
    power = spectrum.mean() * np.trace(covariance)
    if quiet.size:
        power = quiet.var(axis=2).sum(axis=1).mean()
    variances = np.linalg.eigvalsh(given)
    lacking = int(np.sum(variances < ROUNDING**2 * variances.max()))
    level = power / np.trace(given)
    return covariance, spectrum, Agreement(shares[-1], level, lacking)


def _extend(quiet: Array, n_samples: int) -> Array:
    """Predict the power of longer cosines from a baseline; as drifts, below its own."""
    powers = (dct(quiet, norm="ortho")[..., 1:] ** 2).mean(axis=(0, 1))
    powers = np.maximum(powers, uniform_filter1d(powers, 3))  # a dip may be chance
    cycles = np.maximum(np.arange(n_samples), 0.5) * quiet.shape[2] / n_samples
    resolved = np.interp(cycles, 1 + np.arange(len(powers)), powers)
    return resolved / np.minimum(cycles, 1) ** 3


def _decompose(covariance: Array) -> tuple[Array, Array]:
    """Give the eigenvalues of a covariance, kept above 0, and its eigenvectors."""
    variances, directions = np.linalg.eigh(covariance)
    return np.maximum(variances, ROUNDING * variances.mean()), directions


def _spectrum(white: Array, band: float) -> Array:
    """Measure the noise at each frequency of whitened cosines."""
    total = (white**2).mean(axis=(0, 1))
    passed = total[: max(round(band * len(total)), 1)]
    live = total >= tuning.SPECTRUM_FLOOR * np.median(passed)
    room = min(white.shape[1], len(white) * live.sum()) // 4
    count = min(2 * tuning.N_TOPOGRAPHIES, room)
    spectrum = total
    if count > 1 and total[live].all():
        left, even = np.empty_like(total), np.arange(len(total)) % 2 == 0
        for own in (even, ~even):
            # What a frequency has helped to choose would take its noise too.
            flat = np.hstack(white[..., live & ~own] / np.sqrt(total[live & ~own]))
            strong = np.linalg.svd(flat, full_matrices=False)[0][:, :count]
            part = white[..., own]
            left[own] = ((part - strong @ (strong.T @ part)) ** 2).mean(axis=(0, 1))
        left = np.maximum(left, ROUNDING**2 * total)
        # They still hold some noise, as the frequencies without a signal show.
        spectrum = left * np.median(total[live] / left[live])
    return spectrum
