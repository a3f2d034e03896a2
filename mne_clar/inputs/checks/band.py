"""A band, its time window and its reference, against the recording."""

from typing import Any

import mne
import numpy as np
import scipy

from ..._utils.checks import check_number
from ...rhythms.band import Band, within
from ...sensors.trials import iter_chunks, time_window

MIN_CYCLES = 2  # of the lowest frequency, in a segment
# Steps of the spectral resolution: across the band; and, if its neighbours are the
# reference, across the band and across each of them.
MIN_STEPS, MIN_STEPS_BESIDE_FLANKS = 1, 1.5
# The least power beyond a high-pass and a low-pass that is not there, against that
# within. The brain's falls with the frequency, by less than 30 times in 1.2 octaves.
UNFILTERED = (1.0, 0.03)
N_SURVEYED = 10  # epochs

Limits = tuple[float, float]


def check_limits(band: Any) -> Limits:
    """Validate ``band``."""
    low, high = (check_number(f, "band") for f in _pair(band, "band", "(8, 13), in Hz"))
    if not 0 < low < high:
        raise ValueError(
            f"band needs a frequency above 0 and then a higher one, got {band!r}. For "
            "one frequency, give a narrow band around it, such as (11, 13)."
        )
    return low, high


def check_baseline(baseline: Any) -> tuple[float | None, float | None]:
    """Validate ``baseline``; None is an end of the epochs."""
    start, stop = (
        None if time is None else check_number(time, "baseline")
        for time in _pair(baseline, "baseline", "(-1, 0), in s")
    )
    return start, stop


def _pair(value: Any, name: str, example: str) -> tuple[Any, Any]:
    try:
        first, second = value
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must be two numbers, such as {example}; got {value!r}."
        ) from None
    return first, second


def choose_band(epochs: mne.BaseEpochs, options: Any) -> Band:
    """Refuse what cannot show the band of the `Options`."""
    limits, info = check_limits(options.band), epochs.info
    passed = _passband(epochs, limits)
    _check_filters(limits, passed, info["sfreq"])
    window, baseline = time_window(epochs, options.tmin, options.tmax), None
    if options.baseline is not None:
        window, baseline = _beside_baseline(epochs, window, options)
    else:
        options.question.check_without_baseline()
    by_flanks = baseline is None and not options.question.compares
    band = Band(limits, info["sfreq"], window, baseline)
    _check_length(band, MIN_STEPS_BESIDE_FLANKS if by_flanks else MIN_STEPS)
    if by_flanks:
        return Band(limits, info["sfreq"], window, flanks=_flanks(band, passed))
    return band


def _passband(epochs: mne.BaseEpochs, limits: Limits) -> Limits:
    """Give the stated filters, but not one near the band that the data contradict.

    An EDF file's are the narrowest of any channel, which may be that of a muscle.
    """
    info = epochs.info
    low, high = info["highpass"] or 0, info["lowpass"] or info["sfreq"] / 2
    picks = mne.pick_types(info, meg=True, eeg=True, ref_meg=False)
    if not len(picks) or (
        low <= limits[0] / 2 and high >= min(2 * limits[1], info["sfreq"] / 2)
    ):
        return low, high
    trials = np.nan_to_num(next(iter_chunks(epochs))[0][:N_SURVEYED, picks])
    frequencies, powers = scipy.signal.periodogram(
        trials, info["sfreq"], "blackmanharris", detrend="linear"
    )
    powers = powers.mean(axis=0) + np.finfo(float).tiny

    def ratio(beyond: Limits, inside: Limits) -> float:
        # The lowest two frequencies hold what the taper leaves of an offset.
        own, other = (
            within(frequencies, each) & (frequencies > frequencies[:2].max())
            for each in (beyond, inside)
        )
        if not (own.any() and other.any()):
            return 0.0
        return np.median(np.median(powers[:, own], 1) / np.median(powers[:, other], 1))

    return (
        0 if ratio((low / 8, low / 3), (low, 2 * low)) > UNFILTERED[0] else low,
        info["sfreq"] / 2
        if ratio((1.5 * high, 2 * high), (high / 2, high)) > UNFILTERED[1]
        else high,
    )


def _check_filters(limits: Limits, passed: Limits, sfreq: float) -> None:
    (low, high), name = limits, "The band from {:g} to {:g} Hz".format(*limits)
    if high >= sfreq / 2:
        raise ValueError(
            f"{name} is not below half of the sampling rate of {sfreq:g} Hz. "
            "Choose a lower band, or use the data from before they were resampled."
        )
    if low < passed[0] - 1e-6 or high > passed[1] + 1e-6:
        raise ValueError(
            f"{name} reaches beyond the data's filters, which pass "
            f"{passed[0]:g} to {passed[1]:g} Hz. Choose a band within "
            "those, or use the data from before they were filtered."
        )


def _beside_baseline(
    epochs: mne.BaseEpochs, window: slice, options: Any
) -> tuple[slice, slice]:
    """Find the baseline. A window whose start was not given begins after it."""
    times, (start, stop) = epochs.times, check_baseline(options.baseline)
    try:
        baseline = time_window(epochs, start, stop)
    except ValueError:
        raise ValueError(
            f"The baseline from {start} to {stop} is empty: the epochs run from "
            f"{times[0]:g} to {times[-1]:g} s. Give times in seconds."
        ) from None
    if options.tmin is None and baseline.stop < window.stop:
        window = slice(baseline.stop, window.stop)
    # The two may meet at one time, such as 0, whose sample is then the window's.
    if baseline.stop - 1 <= window.start:
        return window, slice(baseline.start, min(baseline.stop, window.start))
    if window.stop - 1 <= baseline.start:
        return window, slice(max(baseline.start, window.stop), baseline.stop)
    own, other = (
        f"{times[each.start]:g} to {times[each.stop - 1]:g} s"
        for each in (baseline, window)
    )
    raise ValueError(
        f"The baseline, {own}, overlaps the time window, {other}, so they would be "
        "compared with themselves. Set tmin and tmax outside the baseline."
    )


def _check_length(band: Band, n_steps: float) -> None:
    low, high = band.limits
    needed = max(MIN_CYCLES / low, n_steps / (high - low))
    for name, part in zip(("time window", "baseline"), band.parts, strict=False):
        if (count := part.stop - part.start) < needed * band.sfreq - 1e-6:
            raise ValueError(
                f"The {name} of {count / band.sfreq:.3g} s is too short for the band "
                f"from {low:g} to {high:g} Hz, which needs {needed:.3g} s. Make it "
                "longer, or choose a higher or wider band."
            )


def _flanks(band: Band, passed: Limits) -> Limits:
    """Choose neighbours as wide as the band, where the filters and the window allow."""
    (low, high), step = band.limits, band.sfreq / band.length
    lowest = max(low - (high - low), low / 2, passed[0])
    highest = min(high + (high - low), passed[1], band.sfreq / 2)
    if min(low - lowest, highest - high) < MIN_STEPS_BESIDE_FLANKS * step - 1e-6:
        raise ValueError(
            f"Without a baseline or a contrast, the band from {low:g} to {high:g} Hz "
            f"is compared with its neighbouring frequencies, here {lowest:g} to "
            f"{highest:g} Hz. The data's filters, or a time window that is too short, "
            "leave too little of those. Give baseline or contrast, or use longer "
            "epochs with wider filters."
        )
    return lowest, highest
