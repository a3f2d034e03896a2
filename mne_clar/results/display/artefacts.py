"""Name an artefact by its time course, and give the cure."""

import numpy as np

from ..._utils.messages import counted, warn
from ..._utils.types import Array
from ...search.select import Selection
from ...sensors.prepared import Prepared

MAINS = (50.0, 60.0)  # Hz
# A pulse rings for up to this long (s). Where its field could be a source's, it must be
# briefer than any spike, and earlier than any response of the cortex.
RINGING, BRIEFEST, EARLIEST = 0.02, 0.004, 0.01
N_PERIODS = 4  # the fewest that tell an oscillation from a response's peaks
PULSE = "It is a pulse"
UNKNOWN = (
    "Look at the average for bad channels, muscle or a device, and check the "
    "positions and the order of the channels."
)


def report_artefacts(prepared: Prepared, found: Selection) -> None:
    """Name those that were projected out, and any that was fitted as a source."""
    trials, sensors = prepared.trials, prepared.sensors
    steps = np.arange(trials.sums.shape[2]) - trials.window.start
    times = prepared.times[0] + steps / sensors.info["sfreq"]
    causes = [_cause(each, times, False) for each in prepared.artefacts]
    if count := len(causes):
        warn(
            f"The average holds an artefact, with {counted(count, 'field')} "
            "that no source in the forward can make. It was projected out, and stays "
            f"in the residual. {' '.join(sorted(set(causes) - {''})) or UNKNOWN}"
        )
    if found.weighting is None:
        return
    weights = found.weighting.weights
    filters = np.linalg.pinv(weights[:, None] * found.fields) * weights
    courses = filters[: len(found.sources)] @ sensors.operator @ trials.means
    for number, own in enumerate(trials.design @ courses.swapaxes(0, 1), 1):
        # A pulse has several fields, and not all of them need be out of reach.
        at_peak = [
            cause
            for cause, each in zip(causes, prepared.artefacts, strict=True)
            if cause.startswith(PULSE)
            and abs(_peak(each, times) - _peak(own, times)) <= BRIEFEST
        ]
        if cause := max([_cause(own, times, True), *at_peak]):
            warn(f"Source {number} may be an artefact. {cause}")


def _centred(courses: Array) -> Array:
    return courses - np.median(courses, axis=1, keepdims=True)


def _peak(courses: Array, times: Array) -> float:
    return float(times[(_centred(courses) ** 2).sum(axis=0).argmax()])


def _cause(courses: Array, times: Array, of_source: bool) -> str:
    """Describe the kind that explains most of ``courses``, if that is over half.

    They have a row for each response. A source is given the benefit of the doubt.
    """
    if len(times) < 2 * N_PERIODS:
        return ""
    if not of_source and np.sum(_centred(courses) ** 2) < np.sum(courses**2) / 10:
        return "It consists of constant offsets: call apply_baseline((None, 0))."
    courses = _centred(courses)
    kinds = [kind(courses, times, of_source) for kind in (_pulse, _mains, _drift)]
    energy, text = max(kinds)
    return text if energy > np.sum(courses**2) / 2 else ""


def _pulse(courses: Array, times: Array, of_source: bool) -> tuple[float, str]:
    powers, width = (courses**2).sum(axis=0), BRIEFEST if of_source else RINGING
    peak = _peak(courses, times)
    inside = np.abs(times - peak) <= width / 2
    is_brief = inside.mean() < 1 / N_PERIODS and (not of_source or abs(peak) < EARLIEST)
    return is_brief * powers[inside].sum(), (
        f"{PULSE} at {round(1e3 * peak)} ms, such as a stimulator makes: crop "
        "it away with tmin and tmax, or use mne.preprocessing.fix_stim_artifact."
    )


def _mains(courses: Array, times: Array, of_source: bool) -> tuple[float, str]:
    step, length = times[1] - times[0], 8 * len(times)
    powers = (np.abs(np.fft.rfft(courses, length)) ** 2).sum(axis=0) * 2 / len(times)
    frequencies = np.fft.rfftfreq(length, step)
    peak, duration = frequencies[powers.argmax()], step * len(times)
    is_mains = np.abs(peak - np.array(MAINS)).min() < 0.5 / duration
    oscillates = peak * duration > N_PERIODS and (is_mains or not of_source)
    return powers.max() if oscillates else 0.0, (
        f"It oscillates at {peak:.0f} Hz in step with the event, as the mains or a "
        "device can: use a notch or a low-pass filter."
    )


def _drift(courses: Array, times: Array, of_source: bool) -> tuple[float, str]:
    # A slow response begins after the event; a drift has the same slope before it.
    samples = times < 0 if of_source else np.ones(len(times), bool)
    energy = 0.0
    if samples.sum() >= 2 * N_PERIODS and times[-1] > 0:
        slopes = np.polyfit(times[samples], courses[:, samples].T, 1)[0]
        left = courses - np.outer(slopes, times)
        # Over nine tenths, since the rise of any response is a little like a line.
        energy = np.sum(courses**2) - 5**of_source * left.var(axis=1).sum() * len(times)
    return energy, (
        "It is a steady drift, as of the electrodes: use a high-pass filter, or "
        "detrend the epochs."
    )
