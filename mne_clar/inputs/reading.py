"""One pass over the epochs, in chunks, that leaves them untouched."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import mne
import numpy as np

from .._checks import check_number
from .._progress import progress_bar
from .._types import Array
from ..solver.statistics import Accumulator, Statistics

CHUNK_BYTES = 2**23
N_BATCHES = 60  # few enough for a pattern of signs to fit in one integer
# Below this many samples per channel, the noise also learns from outside the window.
ENOUGH_SAMPLES = 50
MIN_INSIDE_WEIGHT = 0.25


@dataclass(frozen=True)
class Recording:
    """What is kept of the epochs.

    Attributes
    ----------
    stats : Statistics
        Of the time window, in sensor units.
    noise : ndarray, shape (n_channels, n_channels)
        The scatter, blended with that from around the window if it is short.
    window_share : float
        The window's weight in that blend.
    sums : ndarray, shape (n_batches, n_channels, n_times)
        The trials, dealt in turn into batches and summed.
    event_codes : ndarray, shape (n_epochs,)
        The event of each trial that was read.
    """

    stats: Statistics
    noise: Array
    window_share: float
    sums: Array
    event_codes: Array

    @property
    def counts(self) -> Array:
        """The number of trials in each batch."""
        return np.bincount(np.arange(self.stats.n_epochs) % len(self.sums))

    def pick(self, channels: Array) -> "Recording":
        """Keep some of the channels."""
        return replace(
            self,
            stats=self.stats.pick(channels),
            noise=self.noise[np.ix_(channels, channels)],
            sums=self.sums[:, channels],
        )


def time_window(
    epochs: mne.BaseEpochs, tmin: float | None, tmax: float | None
) -> slice:
    """Find the samples from ``tmin`` to ``tmax``, rounding as ``crop`` does."""
    times, sfreq = epochs.times, epochs.info["sfreq"]
    start = times[0] if tmin is None else check_number(tmin, "tmin")
    stop = times[-1] if tmax is None else check_number(tmax, "tmax")
    first = (round(start * sfreq) - 0.5) / sfreq
    last = (round(stop * sfreq) + 0.5) / sfreq
    inside = np.flatnonzero((times >= first) & (times <= last))
    if start > stop or len(inside) == 0:
        raise ValueError(
            f"The time window from tmin={tmin} to tmax={tmax} is empty: the epochs run "
            f"from {times[0]:g} to {times[-1]:g} s. Give times in seconds."
        )
    return slice(int(inside[0]), int(inside[-1]) + 1)


def iter_chunks(epochs: mne.BaseEpochs) -> Iterator[tuple[Array, Array]]:
    """Yield the good epochs a few at a time, with their indices in ``events``."""
    total = len(epochs.events)
    step = max(CHUNK_BYTES // (8 * len(epochs.ch_names) * len(epochs.times)), 1)
    loaded = epochs.get_data(copy=False, verbose="error") if epochs.preload else None
    n_read = 0
    with progress_bar(total, "Reading", "epoch") as bar:
        for start in range(0, total, step):
            indices = np.arange(start, min(start + step, total))
            if loaded is not None:
                data = loaded[start : start + step]
            else:
                # Reading drops bad epochs in place, so it is done on a copy.
                part = epochs[start : start + step]
                data = part.get_data(verbose="error")
                indices = indices[np.isin(epochs.selection[indices], part.selection)]
            bar.update(min(step, total - start))
            n_read += len(indices)
            if len(indices):
                yield data, indices
    if n_read == 0:
        raise ValueError(
            "No epochs are left: all were dropped or rejected. See epochs.drop_log "
            "after drop_bad(), and loosen reject, flat or the selection."
        )


def take_channels(data: Array, picks: Array) -> Array:
    """Select channels of an array of epochs, without a copy if they are adjacent."""
    if np.iscomplexobj(data):
        raise TypeError("The data are complex. Use them from before apply_hilbert.")
    if (np.diff(picks) == 1).all():
        return data[:, picks[0] : picks[-1] + 1]
    return data[:, picks]


def check_finite(trials: Array, indices: Array, names: list[str]) -> None:
    """Refuse NaN and infinity, naming the first channel and epoch that has one."""
    if np.isfinite(trials).all():
        return
    epoch, channel, _ = np.argwhere(~np.isfinite(trials))[0]
    raise ValueError(
        f"Channel {names[channel]} has NaN or infinity in epoch {indices[epoch]}. Add "
        'the channel to info["bads"], or drop the epoch.'
    )


def read_epochs(
    epochs: mne.BaseEpochs, picks: Array, window: slice, n_batches: int = N_BATCHES
) -> Recording:
    """Gather the statistics of the picked channels."""
    names = [epochs.ch_names[i] for i in picks]
    n_times, n_events = window.stop - window.start, len(epochs.events)
    around = _samples_around(window, len(epochs.times), len(picks), n_events)
    inside, outside = (
        Accumulator(len(picks), n_times),
        Accumulator(len(picks), len(around)),
    )
    sums = np.zeros((min(n_batches, n_events), len(picks), n_times))
    codes = []
    for data, indices in iter_chunks(epochs):
        trials = take_channels(data[:, :, window], picks)
        n_before = inside.n_epochs
        with np.errstate(invalid="ignore", over="ignore"):
            inside.add(trials)
            if len(around):
                outside.add(take_channels(data[:, :, around], picks))
        if not inside.is_finite():
            check_finite(trials, indices, names)
        for number, trial in enumerate(trials, n_before):
            sums[number % len(sums)] += trial
        codes.append(epochs.events[indices, 2])
    stats = inside.result()
    if not stats.mean.any():
        raise ValueError(
            "The average of the epochs is all zero in the time window, so there is "
            "nothing to localise. Check picks, tmin and tmax, and the preprocessing."
        )
    noise, share = stats.scatter, 1.0
    if len(around) and outside.is_finite():
        share = max(n_times / (n_times + len(around)), MIN_INSIDE_WEIGHT)
        noise = share * noise + (1 - share) * outside.result().scatter
    return Recording(stats, noise, share, sums[: stats.n_epochs], np.concatenate(codes))


def _samples_around(window: slice, n_all: int, n_channels: int, n_epochs: int) -> Array:
    """List as many samples outside the window as are lacking, nearest first."""
    lacking = (
        ENOUGH_SAMPLES * n_channels // max(n_epochs, 1) - window.stop + window.start
    )
    others = np.r_[: window.start, window.stop : n_all]
    distances = np.abs(others - (window.start + window.stop - 1) / 2)
    return np.sort(others[np.argsort(distances, kind="stable")[: max(lacking, 0)]])


def iter_trials(inst: mne.BaseEpochs | mne.Evoked, picks: Array) -> Iterator[Array]:
    """Yield the picked channels of each good trial, or of an average."""
    names = [inst.ch_names[i] for i in picks]
    single = isinstance(inst, mne.Evoked)
    for data, indices in (
        [(inst.data[None], np.zeros(1, int))] if single else iter_chunks(inst)
    ):
        trials = take_channels(data, picks)
        check_finite(trials, indices, names)
        yield from trials
