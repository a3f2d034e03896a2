"""The samples and frequencies that are compared, and the Fourier transform of each."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq

from .._utils.types import Array

# The fraction of a segment that is tapered. It keeps about 85% of the samples' worth.
TAPERED = 0.25
# A window that is longer than its segments by less than this fraction gets no more.
SLACK = 0.1
EYES_BELOW = 4.0  # Hz: the delta band, where blinks have most of their power


@dataclass(frozen=True, eq=False)
class Band:
    """A band of frequencies in a time window, and what it is compared with.

    The window and the baseline are cut out before anything is filtered, so that neither
    leaks into the other. The longer is cut into segments as long as the shorter, so
    that both have the same spectral resolution.

    Attributes
    ----------
    limits : tuple of float
        Its lowest and highest frequency, in Hz.
    sfreq : float
        The sampling rate.
    window : slice
        The samples to localise.
    baseline : slice | None
        The samples of the reference, if that is a baseline.
    flanks : tuple of float | None
        The outer limits of the neighbouring frequencies, if those are the reference.
    """

    limits: tuple[float, float]
    sfreq: float
    window: slice
    baseline: slice | None = None
    flanks: tuple[float, float] | None = None

    @property
    def parts(self) -> list[slice]:
        """The window, and then any baseline."""
        return [self.window] if self.baseline is None else [self.window, self.baseline]

    @property
    def length(self) -> int:
        """The number of samples in a segment."""
        return min(part.stop - part.start for part in self.parts)

    @property
    def span(self) -> int:
        """The number of samples from the first that is used to the last."""
        return max(p.stop for p in self.parts) - min(p.start for p in self.parts)

    @cached_property
    def frequencies(self) -> Array:
        """Those of the `coefficients`: the band, and its flanks if it has any."""
        return self._all_frequencies[self._bins]

    @property
    def _size(self) -> int:
        return next_fast_len(self.length - 1, real=True)

    @cached_property
    def _all_frequencies(self) -> Array:
        return rfftfreq(self._size, 1 / self.sfreq)

    @cached_property
    def _bins(self) -> Array:
        return np.flatnonzero(within(self._all_frequencies, self.flanks or self.limits))

    def segments(self, data: Array, part: slice) -> Array:
        """Cut ``data`` to the shape (n_trials, n_rows, n_segments, length)."""
        count = math.ceil((part.stop - part.start) / self.length - SLACK)
        starts = np.linspace(part.start, part.stop - self.length, count).round()
        cut = [data[..., at : at + self.length] for at in starts.astype(int)]
        return np.stack(cut, axis=2) if count > 1 else cut[0][:, :, None]

    def coefficients(self, data: Array, part: slice) -> tuple[Array, Array]:
        """Transform the `segments`: at the `frequencies`, and at those of the eyes.

        The squares of all coefficients would sum to a segment's variance. Differences
        are transformed, and undone afterwards. A steep spectrum would otherwise leak,
        and detrending would take power from the lower flank, as if there were a peak.
        """
        steps, size = np.diff(self.segments(data, part)), self._size
        steps -= steps.mean(axis=-1, keepdims=True)
        steps *= taper(self.length - 1)
        spectra = rfft(steps, size)
        slow = np.arange(1, max(int(np.sum(self._all_frequencies <= EYES_BELOW)), 2))
        own, of_eyes = (
            spectra.take(bins, axis=-1)
            / (np.sqrt(2 * size) * np.sin(np.pi * bins / size))
            for bins in (self._bins, slow)
        )
        return own, of_eyes


def taper(length: int) -> Array:
    """Give a Tukey window of unit norm."""
    edges = np.minimum(ramp := np.arange(length) + 0.5, ramp[::-1])
    window = np.sin(np.pi * np.minimum(edges / (TAPERED * length), 0.5)) ** 2
    return window / np.linalg.norm(window)


def within(frequencies: Array, limits: tuple[float, float]) -> Array:
    """Mark the frequencies between two limits, which are included despite rounding."""
    return (frequencies >= limits[0] - 1e-9) & (frequencies <= limits[1] + 1e-9)


def detrended(data: Array) -> Array:
    """Remove each row's offset and drift, which would leak into every frequency."""
    lines = np.linalg.qr(np.vander(np.linspace(-1, 1, data.shape[-1]), 2))[0]
    flat = data.reshape(-1, len(lines))
    trend = flat @ lines @ lines.T
    return np.subtract(flat, trend, out=trend).reshape(data.shape)
