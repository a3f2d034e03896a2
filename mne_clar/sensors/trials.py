"""Reading MNE's data in chunks, which leaves them untouched."""

from collections.abc import Iterator

import mne
import numpy as np

from .._utils.checks import check_number
from .._utils.messages import progress_bar
from .._utils.types import Array

CHUNK_BYTES = 2**23


def time_window(
    epochs: mne.BaseEpochs | mne.Evoked, tmin: float | None, tmax: float | None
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


def check_finite(
    trials: Array, indices: Array | None, names: list[str], times: Array
) -> None:
    """Refuse NaN and infinity, naming the first channel or gap that has one."""
    if not (faulty := ~np.isfinite(trials)).any():
        return
    epoch, channel, _ = np.argwhere(faulty)[0]
    where = "" if indices is None else f" in epoch {indices[epoch]}"
    if len(gap := times[faulty[epoch].all(axis=0)]):
        raise ValueError(
            f"All channels have NaN or infinity{where}, between {gap[0]:.4g} and "
            f"{gap[-1]:.4g} s. Leave that gap out of the time window, or fill it, as "
            "mne.preprocessing.fix_stim_artifact does."
        )
    raise ValueError(
        f"Channel {names[channel]} has NaN or infinity{where}. Add "
        'the channel to info["bads"], or leave those data out.'
    )


def iter_trials(
    inst: mne.BaseEpochs | mne.Evoked | mne.io.BaseRaw, picks: Array
) -> Iterator[Array]:
    """Yield the picked channels of each good trial, or of all the data."""
    names = [inst.ch_names[i] for i in picks]
    if not isinstance(inst, mne.BaseEpochs):
        data = inst.get_data(picks)[None]
        check_finite(
            take_channels(data, np.arange(len(picks))), None, names, inst.times
        )
        yield data[0]
        return
    for data, indices in iter_chunks(inst):
        trials = take_channels(data, picks)
        check_finite(trials, indices, names, inst.times)
        yield from trials
