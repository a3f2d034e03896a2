"""The terms of a formula in a rhythm, from each trial's power in decibels."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from typing_extensions import override

from .._utils.types import Array
from .band import Band, within
from .power import PADDING, TINY, PowerMeter, Rhythm

PER_DB = np.log(10) / 20  # the relative change of an amplitude


class SlopeMeter(PowerMeter):
    """Measures the mean of all trials as the intercept, and each other coefficient.

    The weights that it is given are each trial's own times its regressors, of which the
    first is 1.

    Parameters
    ----------
    gram : ndarray, shape (n_coefficients, n_coefficients)
        The weighted products of the regressors.
    scales : ndarray, shape (n_coefficients,)
        The factor from each coefficient to its own unit.
    effect : callable
        From all the coefficients to the effect, or else to the intercept.
    """

    def __init__(
        self,
        band: Band,
        times: Array,
        gram: Array,
        scales: Array,
        effect: Callable[[Array], Array],
    ) -> None:
        super().__init__(band, times, 1)
        self._gram, self._scales, self._effect = gram, scales, effect
        self._products: list[Array] = []

    @override
    def _add(self, weights: Array, power: Array, spectra: Array, maps: Array) -> None:
        super()._add(weights[:, :1], power, spectra, maps)
        frequencies = self._frequencies(self._band.length, PADDING)[0]
        in_band = spectra[..., within(frequencies, self._band.limits)].sum(axis=3)
        powers = power, in_band, spectra, maps
        logs = [10 * np.log10(each + TINY) for each in powers]
        sums = [np.tensordot(weights.T, each, 1) for each in logs]
        sums.append(np.tensordot(weights[:, 0], logs[0] ** 2, 1))
        self._products = list(map(np.add, self._products, sums)) or sums

    def _coefficients(self, index: int) -> Array:
        return np.tensordot(np.linalg.inv(self._gram), self._products[index], 1)

    def _in_units(self, coefficients: Array) -> Array:
        return (coefficients.T * self._scales).T

    @override
    def amplitudes(self) -> tuple[Array, Array]:
        means, errors = super().amplitudes()
        slopes, count = self._coefficients(0), self._gram[0, 0]
        left = self._products[4] - (slopes * self._products[0]).sum(axis=0)
        variance = np.maximum(left, 0) / max(count - len(slopes), 1)
        own = np.sqrt(np.multiply.outer(np.linalg.inv(self._gram).diagonal(), variance))
        # The change of the mean amplitude that so many decibels make.
        slopes, own = (self._in_units(x) * means[0] * PER_DB for x in (slopes, own))
        return np.r_[means, slopes[1:]], np.r_[errors, own[1:]]

    @override
    def rhythm(self, contrast: Array | None = None) -> Rhythm:
        mean = super().rhythm()
        change, spectra, maps = map(self._coefficients, (1, 2, 3))
        if self._band.baseline is None:
            change, spectra = change[..., 0], spectra[:, :, 0]
        else:
            change = change[..., 0] - change[..., 1]
            spectra = spectra[:, :, 0] - spectra[:, :, 1]
            maps = maps - self._in_baseline(maps)
        # A slope's spectrum is that of one standard deviation, which suits any unit.
        rows = [self._in_units(change), spectra, self._in_units(maps)]
        change, spectra, maps = (np.r_[self._effect(each)[None], each] for each in rows)
        other = np.broadcast_to(mean.spectra[0, :, 0], spectra.shape)
        own = other * 10 ** (spectra / 10)
        measured = {
            "power_change": change,
            "peak_frequency": self._peaks(change, own, other),
            "spectra": np.stack([own, other], axis=2),
            "maps": maps.astype(np.float32),
        }
        # The whole is the mean too, unless it is an effect.
        of_the_mean = [1] if contrast is not None else [0, 1]
        for name, values in measured.items():
            values[of_the_mean] = getattr(mean, name)[0]
        return replace(mean, **measured)
