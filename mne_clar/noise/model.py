"""`learn_noise`: all that the trials say about their noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.fft import dct

from .. import tuning
from .._utils.types import Array
from .cells import Cells, waveforms
from .covariance import sensor_noise, shrinkage_target, split_scatter
from .spectra import choose_frequencies, to_spectra, with_floor
from .trials import Trials


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of a recording, and the DCT coefficients of its time window.

    Attributes
    ----------
    trials : Trials
        The weights and the design of the batches, without their data.
    frequencies, spreads : ndarray, shape (n_frequencies,)
        The number of each coefficient, and the size of one trial's noise in it.
    rotation : ndarray, shape (rank, rank)
        The principal axes of the noise, as columns in the space of the fit.
    variances : ndarray, shape (rank,)
        The noise along those axes, with a mean of 1.
    scatter : ndarray, shape (rank, rank)
        That of the trials, before any shrinkage, in the space of the fit.
    means : ndarray, shape (rank, n_coefficients, n_frequencies)
        The averages in that space, divided by the ``spreads``.
    deviations : ndarray, shape (rank, n_batches, n_frequencies)
        Likewise, those of the batches from their averages.
    measured : bool
        Whether the recording shows its noise. If not, white noise is assumed.
    """

    trials: Trials
    frequencies: Array
    spreads: Array
    rotation: Array
    variances: Array
    scatter: Array
    means: Array
    deviations: Array
    measured: bool = True

    @cached_property
    def responses(self) -> Array:
        """The responses on the principal axes, (rank, n_responses, n_frequencies).

        Each column has the noise ``variances``.
        """
        return np.tensordot(self.rotation.T, self.trials.to_white @ self.means, 1)

    @property
    def live(self) -> Array:
        """Whether a frequency has more noise than a filter's edge effects."""
        return (self.spreads > self.spreads.min()) | (np.ptp(self.spreads) == 0)

    @property
    def n_times(self) -> int:
        """The number of samples in the time window."""
        return self.trials.window.stop - self.trials.window.start

    def light(self) -> "Noise":
        """Leave out the single trials, which only a test needs."""
        return replace(self, deviations=np.empty(0))

    def cosines(self, samples: Array) -> Array:
        """Evaluate the frequencies at ``samples`` of the window, one in each column."""
        length = self.n_times
        norms = np.sqrt(np.where(self.frequencies > 0, 2, 1) / length)[:, None]
        return norms * np.cos(
            np.pi / length * np.outer(self.frequencies, samples + 0.5)
        )

    def colours(self, left: float) -> Array:
        """Give the factors on the `responses` that bring back some of their spectrum.

        That is its power ``left``. Whitening makes a large wave ring, so it stops at
        noise that is negligible beside the response.
        """
        floor = tuning.TAIL * np.mean((self.responses * self.spreads) ** 2)
        sizes = self.spreads * (self.spreads**2 + floor) ** ((left - 1) / 2)
        return sizes / sizes.max()

    def within(self, stretch: slice) -> "Noise":
        """Go over to the DCT of a ``stretch`` of the window, with the same noise."""
        mixes = dct(self.cosines(np.arange(stretch.start, stretch.stop)), norm="ortho")
        mixes *= self.live[:, None]
        covered = (mixes**2).sum(axis=0)
        kept = np.sort(np.argsort(-covered)[: int(covered.sum()) + 2])
        mixes = self.colours(tuning.COLOUR)[:, None] * mixes[:, kept]
        spreads = np.sqrt(with_floor((mixes**2).sum(axis=0)))
        means = self.means @ mixes / spreads
        return replace(self.light(), frequencies=kept, spreads=spreads, means=means)

    def bend(self, fields: Array) -> Array:
        """Keep of ``fields``, on the principal axes, what lies in the strong noise."""
        return strong_shares(self.variances)[:, None] * fields

    def taper(self, weigh: Callable[[], Array]) -> Array:
        """Give the weight of each column of the responses, as ``weigh`` finds it."""
        return weigh()

    def head_error(self, usual: float) -> float:
        """Give the error that the likelihood allows for, beside this noise."""
        return usual

    def steady_fields(self, responses: Array) -> list[Array]:
        """List fields in the ``responses`` that were taken for noise, if any can be."""
        return []

    def tested_dipoles(self, probes: Array) -> Array:
        """Choose the fields in which a test looks for a response."""
        chosen = np.linspace(0, probes.shape[1] - 1, tuning.N_DIPOLES, dtype=int)
        return probes[:, np.unique(chosen)]

    def cells(
        self, units: Array, white: Array, sizes: Array, shapes: Array | None = None
    ) -> tuple[Array, Cells]:
        """Choose what a test reads: the `units`, or the same made ``white`` in time.

        ``sizes`` is what each frequency had before that, and 0 if it was left out.
        ``shapes`` has the DCT of a waveform in each row; by default, of many.
        """
        kept = self.frequencies[sizes > 0]
        if shapes is None:
            return white, Cells(waveforms(kept, sizes[sizes > 0]))
        return white, Cells(shapes[:, kept].T)

    def units(self, rng: np.random.Generator, margin: float = 1) -> tuple[Array, Array]:
        """Give the units whose signs a test may flip, and which of them exist.

        The shapes are (rank, n_responses, n_units, n_frequencies), in the space of
        the fit, and that of `Trials.flipped`. Real ones need no ``margin``.
        """
        trials, mixes = self.trials, np.concatenate(self.trials.to_units)
        of_means = (mixes * trials.weights) @ trials.regressors
        parts = np.concatenate([self.deviations, self.means], axis=1, dtype=np.float32)
        mixes = np.c_[mixes * np.sqrt(trials.weights), of_means]
        units = mixes.astype(np.float32) @ parts
        shape = (len(units), *trials.to_units.shape[:2], -1)
        return units.reshape(shape), trials.flipped


def strong_shares(variances: Array) -> Array:
    """Weigh the main components alike, so that not even the loudest draws a field."""
    least = np.sort(variances)[-2 * tuning.N_TOPOGRAPHIES :][0]
    return variances / (variances + least)


def learn_noise(
    trials: Trials, operator: Array, probes: Array, axes: Array, types: Array
) -> Noise:
    """Learn the noise in time, then across the sensors.

    Parameters
    ----------
    trials : Trials
        The data.
    operator : ndarray, shape (rank, n_channels)
        From their channels to the space of the fit.
    probes : ndarray, shape (rank, n_probes)
        A sample of the gain in that space. Ongoing activity looks like many of them.
    axes : ndarray, shape (n_sensors, rank)
        That space, as orthonormal combinations of the rescaled sensors.
    types : ndarray, shape (n_sensors,)
        The type of each sensor.

    Returns
    -------
    noise : Noise
        The model.
    """
    frequencies, rank = choose_frequencies(trials, operator), len(operator)
    deviations, spreads = to_spectra(trials, trials.window, operator, frequencies)
    means = window_means(trials, operator, frequencies)
    scatter = covariance = np.eye(rank)
    if measured := bool(spreads.any()):
        # A short window has few samples, and the response's own variation fills them.
        around, length = deviations, trials.sums.shape[2]
        if trials.window != slice(0, length):
            lowest = np.arange(min(length, tuning.N_FREQUENCIES))
            around = to_spectra(trials, slice(None), operator, lowest)[0]
        first, second = split_scatter(around)
        scatter = (first + second) / 2
        covariance = scatter + shrinkage_target(
            first, second, probes @ probes.T, sensor_noise(scatter, axes, types)
        )
    else:
        spreads += _weakest_level(means * np.sqrt(trials.totals)[:, None])
    variances, rotation = np.linalg.eigh(covariance)
    return Noise(
        trials=replace(trials, sums=np.empty(0)),
        frequencies=frequencies,
        spreads=spreads,
        rotation=rotation,
        variances=variances / variances.mean(),
        scatter=scatter / scatter.diagonal().mean(),
        means=means / spreads,
        deviations=deviations,
        measured=measured,
    )


def window_means(trials: Trials, operator: Array, frequencies: Array) -> Array:
    """Transform the averages, to the shape (rank, n_conditions, n_frequencies)."""
    means = dct(trials.means[..., trials.window], norm="ortho")[..., frequencies]
    return (operator @ means).transpose(1, 0, 2)


def _weakest_level(means: Array) -> float:
    """Take the median singular value for white noise, as in Gavish and Donoho, 2014."""
    flat = means.reshape(len(means), -1)
    sizes = np.linalg.svd(flat, compute_uv=False)
    level = np.median(sizes) if len(sizes) > 2 else 0.0
    return max(level, tuning.SPECTRUM_FLOOR**3 * sizes[0]) / max(flat.shape) ** 0.5 or 1
