"""EEGLAB's epochs, each in the condition of its event at time zero."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._utils.extras import require
from ..checks.conditions import trigger_of

# Events without a trigger's number get codes from here on, which no amplifier sends.
FIRST_FREE_CODE = 100_001


def read_eeglab(path: Path, verbose: str) -> mne.BaseEpochs:
    """Read a ``.set``; MNE alone would name an epoch by all the events in it."""
    reader = require("pymatreader", "eeglab", "Reading EEGLAB files")
    epochs = mne.read_epochs_eeglab(path, verbose=verbose)
    stored = reader.read_mat(str(path), variable_names=["EEG", "epoch"])
    marks = stored.get("EEG", stored).get("epoch")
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
