"""Which channels to use, and whether the forward was made for them."""

from typing import Any

import mne
import numpy as np

from ..._utils.messages import list_names, warn
from ..._utils.types import Array
from ...head.electrodes.names import is_not_scalp, refuse_derivations, unplaceable

DATA_TYPES = ("mag", "grad", "eeg")


def pick_channels(info: mne.Info, picks: Any, modelled: list[str]) -> Array:
    """Return the indices of the good MEG and EEG channels among ``picks``.

    Eye channels typed as EEG go too, unless the forward has ``modelled`` them.
    """
    chosen = np.arange(info["nchan"])
    types = info.get_channel_types(chosen)
    if picks is not None:
        numbered = mne.EvokedArray(chosen[:, None], info, verbose="error")
        chosen = np.sort(numbered.get_data(picks)[:, 0].astype(int))
    bads = set(info["bads"])
    good = [i for i in np.unique(chosen) if info.ch_names[i] not in bads]
    refuse_derivations(info, good)
    kept = [i for i in good if types[i] in DATA_TYPES]
    eyes = [
        i
        for i in kept
        if types[i] == "eeg"
        and is_not_scalp(info.ch_names[i])
        and info.ch_names[i] not in modelled
    ]
    if eyes:
        warn(
            f"Leaving out {list_names(info.ch_names[i] for i in eyes)}: by their "
            "names they are eye, heart or "
            "muscle channels, though typed as EEG. Correct them with set_channel_types."
        )
        kept = [i for i in kept if i not in eyes]
    electrodes = [info["chs"][i] for i in kept if types[i] == "eeg"]
    if any(ch["ch_name"] not in modelled for ch in electrodes) and (
        lost := [name for name in unplaceable(electrodes) if name not in modelled]
    ):
        warn(
            f"Leaving out {list_names(lost)}, which have no position and no standard "
            'name. Give them a position, or add them to info["bads"].'
        )
        kept = [i for i in kept if info.ch_names[i] not in lost]
    if not kept:
        raise ValueError(
            f"No good MEG or EEG channel is left with picks={picks!r}. Check picks, "
            'the channel types and info["bads"].'
        )
    return np.array(kept)


def forward_rows(forward: mne.Forward, names: list[str]) -> Array:
    """Find the row of each channel in the gain."""
    rows = {name: i for i, name in enumerate(forward["sol"]["row_names"])}
    missing = [name for name in names if name not in rows]
    if missing:
        spellings = {_plain(name): name for name in rows}
        described = [
            f"{name!r} (the forward has {spellings[_plain(name)]!r})"
            if _plain(name) in spellings
            else repr(name)
            for name in missing
        ]
        raise ValueError(
            f"The forward lacks {len(missing)} of the data's channels: "
            f"{list_names(described, 40)}. Rename them with rename_channels, leave "
            "them out with picks, or compute the forward from epochs.info."
        )
    return np.array([rows[name] for name in names])


def _plain(name: str) -> str:
    return "".join(name.split()).casefold()
