"""What every reader of averages returns, and the way from it to an Evoked."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ...._utils.extras import require
from ...._utils.types import Array
from ....head.electrodes.files.digitised import Digitised, to_montage
from ....head.electrodes.names import has_position, is_not_scalp

MICROVOLT = 1e-6
# What a channel's stated type, or else its name, may say that it is.
OTHER_TYPES = {"ecg": "ecg", "ekg": "ecg", "emg": "emg", "eog": "eog", "eye": "eog"}
NO_ELECTRODES = {"misc", "stim", "trig", "trigger", "pol", "pgr", "icr", "gsr", "resp"}


class OtherContentError(ValueError):
    """A file is whole, but holds no average that can be fitted; the message says so."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Stored:
    """One average of EEG.

    Attributes
    ----------
    data : ndarray, shape (n_channels, n_times)
        In V.
    times : ndarray, shape (n_times,)
        In s.
    nave : int
        The number of trials; 0 if the file does not say.
    types : dict
        What the file calls the type of each channel, if anything.
    electrodes : Digitised | None
        Their positions, as the file has them.
    """

    names: list[str]
    data: Array
    times: Array
    comment: str
    nave: int = 0
    types: dict[str, str] = field(default_factory=dict)
    electrodes: Digitised | None = None

    def to_evoked(self, path: Path) -> mne.Evoked:
        """Build MNE's class; ``path`` is for messages."""
        steps = np.diff(self.times)
        if len(steps) < 1 or np.ptp(steps) > 0.01 * steps.mean() or steps.mean() <= 0:
            raise OtherContentError(
                f"The samples of {path} are not evenly spaced in time, or are fewer "
                "than two. Export the whole average."
            )
        kinds = [_kind(name, self.types.get(name, "")) for name in self.names]
        info = mne.create_info(self.names, round(1 / steps.mean(), 6), kinds)
        evoked = mne.EvokedArray(
            self.data, info, self.times[0], self.comment.strip(), max(self.nave, 1)
        )
        found = self.electrodes
        if found is not None and any(map(has_position, found.places.values())):
            evoked.set_montage(to_montage(found, path), on_missing="ignore")
        return evoked


def _kind(name: str, stated: str) -> str:
    stated = stated.casefold()
    for text in (stated, name.casefold()):
        if known := [kind for word, kind in OTHER_TYPES.items() if word in text]:
            return known[0]
    return "misc" if stated in NO_ELECTRODES else "eog" if is_not_scalp(name) else "eeg"


def read_matlab(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    """Read the variables of a MATLAB file of any version, or those ``names``."""
    reader = require("pymatreader", "eeglab", f"Reading {path.suffix} files")
    return reader.read_mat(str(path), variable_names=names)


def texts(value: Any) -> list[str]:
    """List the texts of a MATLAB cell, which comes as a bare text if it has one."""
    cells = [value] if isinstance(value, str) else list(value)
    return [each.strip() if isinstance(each, str) else "" for each in cells]
