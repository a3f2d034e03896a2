"""The power of the sources' time courses: over time, over frequency, and its change."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct, ifft, next_fast_len, rfft, rfftfreq

from .._utils.types import Array
from .band import Band, detrended, taper, within
from .reference import power_law

PADDING = 4  # of a spectrum, so that its peak need not lie on a coarse step
N_FRAMES = 80  # of a time-frequency map
FRAME_CYCLES = 4  # of the band's lowest frequency, in each
MOST_VALUES = 2**18  # that are transformed at a time
TINY = np.finfo(float).tiny


@dataclass(frozen=True, eq=False, kw_only=True)
class Rhythm:
    """What the sources do in a band. The first axis is the whole, then each condition.

    Attributes
    ----------
    window : ndarray, shape (2,)
        The first and the last time that was fitted, in s.
    power_change, peak_frequency : ndarray, shape (1 + n_conditions, n_sources)
        Against the reference, in dB; and where that change is largest, in Hz.
    frequencies : ndarray, shape (n_frequencies,)
        Those of the spectra, in Hz.
    spectra : ndarray, shape (1 + n_conditions, n_sources, 2, n_frequencies)
        The density of the power in the window, and in its reference, in (A·m)² / Hz.
    map_frequencies, map_times : ndarray
        Those of the maps. There are no times if the epochs have no event.
    maps : ndarray, shape (1 + n_conditions, n_sources, n_map_frequencies, n_map_times)
        The power against the reference, in dB.
    """

    window: Array
    power_change: Array
    peak_frequency: Array
    frequencies: Array
    spectra: Array
    map_frequencies: Array
    map_times: Array
    maps: Array

    def in_window(self, times: Array) -> Array:
        """Mark the ``times`` that were fitted."""
        return within(times, (self.window[0], self.window[1]))


class PowerMeter:
    """Averages the power of time courses over the trials of each condition."""

    def __init__(self, band: Band, times: Array, n_conditions: int) -> None:
        self._band, self._times = band, times
        low, high = band.limits
        self._shown = (low / 2, max(1.5 * high, band.flanks[1] if band.flanks else 0))
        frame = max(FRAME_CYCLES / low, 2 / (high - low)) * band.sfreq
        self._frame = min(round(frame), len(times) // 2 + 1)
        has_event = band.baseline is not None or times[0] < 0
        starts = np.linspace(0, len(times) - self._frame, N_FRAMES * has_event)
        self._starts = np.unique(starts.astype(int))
        self._sums: list[Array] = []
        self._weights = np.zeros((2, n_conditions))

    def add(self, courses: Array, weights: Array) -> None:
        """Add ``courses`` (n_trials, n_sources, n_times), with weights by condition."""
        # The frames of a narrow band are long, and hold each sample many times.
        size = courses[:1].size + courses.shape[1] * len(self._starts) * self._frame
        step = max(MOST_VALUES // (size or 1), 1)
        for start in range(0, len(courses) or 1, step):
            self._add_courses(
                courses[start : start + step], weights[start : start + step]
            )

    def _add_courses(self, courses: Array, weights: Array) -> None:
        band = self._band
        spectra = [
            self._density(detrended(each) * taper(band.length), PADDING).mean(axis=2)
            for each in (band.segments(courses, part) for part in band.parts)
        ]
        whole = _without_gaps(courses)
        frames = sliding_window_view(whole, self._frame, axis=2)[:, :, self._starts]
        hann = np.hanning(self._frame + 2)[1:-1]
        frames = detrended(frames) * (hann / np.linalg.norm(hann))
        maps = self._density(frames, 2).swapaxes(2, 3)
        analytic = ifft(dct(whole) * self._gains, 2 * whole.shape[2])
        power = 4 * np.abs(analytic[..., : whole.shape[2]]) ** 2
        self._add(weights, power, np.stack(spectra, axis=2), maps)

    def _add(self, weights: Array, power: Array, spectra: Array, maps: Array) -> None:
        parts = power, power**2, spectra, maps
        sums = [np.tensordot(weights.T, each, 1) for each in parts]
        self._sums = list(map(np.add, self._sums, sums)) or sums
        self._weights += weights.sum(axis=0), (weights**2).sum(axis=0)

    @cached_property
    def _gains(self) -> Array:
        """Filter the DCT to an analytic signal. Sharp edges would ring for seconds."""
        (low, high), count = self._band.limits, len(self._times)
        frequencies = np.arange(count) * self._band.sfreq / (2 * count)
        beyond = np.maximum(low - frequencies, frequencies - high).clip(0)
        edge = min(low / 4, (high - low) / 2)
        gains = np.cos(np.pi / 2 * np.minimum(beyond / edge, 1)) ** 2
        return gains * np.exp(0.5j * np.pi * np.arange(count) / count)

    def _frequencies(self, length: int, padding: int) -> tuple[Array, Array]:
        every = rfftfreq(next_fast_len(padding * length, True), 1 / self._band.sfreq)
        return every[shown := within(every, self._shown)], shown

    def _density(self, tapered: Array, padding: int) -> Array:
        length = tapered.shape[-1]
        spectra = rfft(tapered, next_fast_len(padding * length, True))
        shown = spectra[..., self._frequencies(length, padding)[1]]
        return 2 * np.abs(shown) ** 2 / self._band.sfreq

    def _mean(self, index: int) -> Array:
        """Average one of the sums: over all the trials, then in each condition."""
        sums, totals = self._sums[index], self._weights[0]
        both = np.concatenate([sums.sum(axis=0, keepdims=True), sums])
        return (both.T / np.append(totals.sum(), totals)).T

    def amplitudes(self) -> tuple[Array, Array]:
        """Give the root mean square of the envelopes, and its standard error."""
        power, squares = self._mean(0), self._mean(1)
        totals, of_squares = np.c_[self._weights.sum(axis=1), self._weights]
        n_free = np.maximum(totals**2 / of_squares - 1, 1)[:, None, None]
        errors = np.sqrt(np.maximum(squares - power**2, 0) / n_free)
        return np.sqrt(power), errors / (2 * np.sqrt(power + TINY))

    def rhythm(self, contrast: Array | None = None) -> Rhythm:
        """Compare the power with its reference; a ``contrast`` weighs the decibels."""
        band, spectra, maps = self._band, self._mean(2) + TINY, self._mean(3) + TINY
        frequencies = self._frequencies(band.length, PADDING)[0]
        map_frequencies = self._frequencies(self._frame, 2)[0]
        own = spectra[:, :, 0]
        if band.baseline is not None:
            other, of_maps = spectra[:, :, 1], self._in_baseline(maps)
        elif band.flanks is not None:
            other = _background(band, frequencies, own, frequencies)
            of_maps = _background(band, frequencies, own, map_frequencies)[..., None]
        else:  # what is subtracted is the reference, also of itself
            shares = np.ones(1) if contrast is None else _side(-contrast)
            other, of_maps = (
                np.broadcast_to(_log_mean(shares, each[1:]), each.shape)
                for each in (own, maps)
            )
        maps = 10 * np.log10(maps / of_maps)
        inside = within(frequencies, band.limits)
        change = 10 * np.log10(own[..., inside].sum(2) / other[..., inside].sum(2))
        if contrast is not None:
            change[0] = contrast @ change[1:]
            maps[0] = np.tensordot(contrast, maps[1:], 1)
            ratio = _log_mean(contrast / np.abs(contrast).max(), own[1:] / other[1:])
            own, other = own.copy(), other.copy()
            own[0] = _log_mean(_side(contrast), own[1:])
            other[0] = own[0] / ratio
        return Rhythm(
            window=self._times[band.window][[0, -1]],
            power_change=change,
            peak_frequency=self._peaks(change, own, other),
            frequencies=frequencies,
            spectra=np.stack([own, other], axis=2),
            map_frequencies=map_frequencies,
            map_times=self._times[0] + self._centres / band.sfreq,
            maps=maps.astype(np.float32),
        )

    @property
    def _centres(self) -> Array:
        return self._starts + (self._frame - 1) / 2

    def _in_baseline(self, maps: Array) -> Array:
        assert self._band.baseline is not None
        frames = _frames_within(self._band.baseline, self._centres, self._frame)
        return maps[..., frames].mean(axis=3, keepdims=True)

    def _peaks(self, change: Array, own: Array, other: Array) -> Array:
        """Find where in the band the spectra ``own`` and ``other`` differ most."""
        frequencies = self._frequencies(self._band.length, PADDING)[0]
        inside = within(frequencies, self._band.limits)
        signs = np.sign(change)[..., None]
        # Per octave, or a change of all of a 1/f spectrum peaks at the band's edge.
        excess = frequencies * np.where(signs, signs * (own - other), own)
        return frequencies[inside][excess[..., inside].argmax(axis=2)]


def _side(contrast: Array) -> Array:
    """Give the shares of the conditions that a contrast adds; if none, of all."""
    added = contrast.clip(0) if contrast.max() > 0 else -contrast
    return added / added.sum()


def _log_mean(shares: Array, powers: Array) -> Array:
    return np.prod(powers.T**shares, axis=-1).T


def _without_gaps(courses: Array) -> Array:
    """Detrend, and bridge what is missing outside the window and the baseline."""
    if not (finite := np.isfinite(courses)).all():
        courses, samples = courses.copy(), np.arange(courses.shape[2])
        for row in np.argwhere(~finite.all(axis=2)):
            course, known = courses[tuple(row)], finite[tuple(row)]
            course[:] = np.interp(samples, samples[known], course[known])
    return detrended(courses)


def _frames_within(part: slice, centres: Array, length: int) -> Array:
    """Mark the frames that lie in ``part``, or else those that come closest to it."""
    offsets = np.abs(centres - (part.start + part.stop - 1) / 2)
    return offsets <= max((part.stop - part.start - length) / 2, offsets.min())


def _background(band: Band, frequencies: Array, spectra: Array, at: Array) -> Array:
    """Give the power law through the spectra's flanks, ``at`` some frequencies."""
    assert band.flanks is not None
    used = within(frequencies, band.flanks)
    logs = np.log(spectra[..., used])
    return np.exp(power_law(frequencies[used], logs, band.limits, at))
