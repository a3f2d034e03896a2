"""EEGLAB's epochs, each in the condition of its event at time zero."""

import re
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._utils.messages import list_names
from ..checks.conditions import trigger_of
from .averages.channels import OtherContentError, channel_types
from .averages.eeglab import read_channels, read_dataset
from .averages.stored import set_electrodes

# Events without a trigger's number get codes from here on, which no amplifier sends.
FIRST_FREE_CODE = 100_001


def read_eeglab(path: Path) -> mne.BaseEpochs:
    """Read a ``.set``; MNE alone would name an epoch by all the events in it."""
    dataset = read_dataset(path, ["trials", "epoch", "chanlocs", "chaninfo"])
    stated = read_channels(dataset, 0)
    if meg := [
        n for n, kind in stated.get("types", {}).items() if kind.upper() == "MEG"
    ]:
        raise OtherContentError(
            f"{path} has MEG channels ({list_names(meg, 5)}), whose coils it does not "
            "describe. Remove them in EEGLAB, or use the recording itself in MNE."
        )
    try:
        epochs = mne.read_epochs_eeglab(path, verbose="error")
    except (RuntimeError, ValueError) as error:
        if re.search("samples|reshape", str(error)):  # too few in the .fdt
            raise EOFError(error) from error
        raise
    _correct_channels(epochs, stated, path)
    marks = dataset.get("epoch")
    if not isinstance(marks, dict) or not {"eventtype", "eventlatency"} <= set(marks):
        return epochs
    names = list(map(_at_zero, marks["eventtype"], marks["eventlatency"]))
    triggers = {name: trigger_of(name) for name in names}
    numbers = list(triggers.values())
    epochs.event_id = {
        name: number if number and numbers.count(number) == 1 else FIRST_FREE_CODE + i
        for i, (name, number) in enumerate(triggers.items())
    }
    epochs.events[:, 2] = [epochs.event_id[name] for name in names]
    return epochs


def _correct_channels(
    epochs: mne.BaseEpochs, stated: dict[str, Any], path: Path
) -> None:
    """MNE takes a type that it does not know for EEG, and puts the nose along +X."""
    if "types" not in stated or len(stated["names"]) != len(names := epochs.ch_names):
        return
    own = dict(zip(stated["names"], names, strict=True))
    types = {own[name]: text for name, text in stated["types"].items()}
    kinds = channel_types(path, names, epochs.get_data(item=0)[0], types, {})
    pairs = zip(names, kinds, epochs.get_channel_types(), strict=True)
    other = {name: kind for name, kind, was in pairs if (kind, was) == ("misc", "eeg")}
    epochs.set_channel_types(other, on_unit_change="ignore")
    if stated["electrodes"].axes != "nose first":
        set_electrodes(epochs, stated["electrodes"], path)


def _at_zero(kinds: Any, latencies: Any) -> str:
    """Name the event that is closest to zero; several at once become MNE's tags."""
    kinds, delays = np.array(kinds, object).ravel(), np.abs(np.ravel(latencies))
    if not len(delays):
        return "none"
    chosen = kinds[np.isclose(delays, delays.min(), rtol=0, atol=0.01)]
    names = (
        kind.strip() if isinstance(kind, str) else f"{kind:.15g}" for kind in chosen
    )
    return "/".join(dict.fromkeys(names))
