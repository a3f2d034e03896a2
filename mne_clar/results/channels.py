"""The sources as channels, for MNE's own measures, statistics and plots."""

import mne
import numpy as np
from mne.io.constants import FIFF

from .._utils.messages import list_names, warn
from .._utils.types import Array
from .records.fit import Findings
from .records.sensors import with_times

# Beyond this fraction of a time course, a difference in it may be another source's.
MOST_LEAKED = 0.5


def source_info(count: int, sfreq: float) -> mne.Info:
    """Describe a channel for each source. MNE's plots refuse the type ``dipole``."""
    if not count:
        raise ValueError(
            "No source was found, so there is no channel to give. To force some, give "
            "n_sources as a number."
        )
    info = mne.create_info([f"Source {n + 1}" for n in range(count)], sfreq, "misc")
    for channel in info["chs"]:
        channel["unit"] = FIFF.FIFF_UNIT_AM
    return info


def by_name(found: Findings, courses: Array) -> dict[str, Array]:
    """Name the rows of `Waveforms.courses`: the parts, or else the whole."""
    return dict(zip(found.conditions, courses[1:], strict=True)) or {"all": courses[0]}


def as_evoked(
    courses: Array, times: Array, tstep: float, comment: str, nave: int
) -> mne.Evoked:
    """Put the time courses of all the sources into an Evoked."""
    info = source_info(len(courses), 1 / tstep)
    evoked = mne.EvokedArray(
        courses.copy(), info, times[0], comment, nave, verbose="error"
    )
    return with_times(evoked, times)


def as_epochs(trials: Array, epochs: mne.BaseEpochs, kept: Array) -> mne.EpochsArray:
    """Give the sources' ``trials`` the events and metadata of the epochs ``kept``."""
    events, selection = epochs.events[kept], epochs.selection[kept]
    lost = set(epochs.selection) - set(selection)
    result = mne.EpochsArray(
        trials,
        source_info(trials.shape[1], epochs.info["sfreq"]),
        events,
        epochs.tmin,
        dict(epochs.event_id),
        on_missing="ignore",
        metadata=None if epochs.metadata is None else epochs.metadata.iloc[kept].copy(),
        selection=selection,
        drop_log=tuple(
            ("REJECTED",) if n in lost else log for n, log in enumerate(epochs.drop_log)
        ),
        verbose="error",
    )
    return with_times(result, epochs.times)


def warn_of_leakage(found: Findings) -> None:
    """Name the sources whose time courses may be mostly another's."""
    if found.leakage is None:
        return
    sizes = np.linalg.norm(found.activity.side_by_side, axis=(1, 2))
    leaked = (found.leakage - np.eye(len(sizes))) * sizes
    if len(pairs := np.argwhere(leaked > MOST_LEAKED * sizes[:, None])):
        listed = list_names(
            (f"that of source {a + 1} from source {b + 1}" for a, b in pairs), 5
        )
        warn(
            f"Over half of a time course may have leaked in: {listed}. These sources "
            "cannot be compared, and their connectivity means nothing. See leakage."
        )
