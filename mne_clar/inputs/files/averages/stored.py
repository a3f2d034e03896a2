"""What every reader of averages returns, and the way from it to an Evoked."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ...._utils.extras import require
from ...._utils.messages import warn
from ...._utils.types import Array
from ....head.electrodes.files.digitised import Digitised, to_montage
from ....head.electrodes.names import has_position, standard_places
from ....head.electrodes.scalp import MIN_ANCHORS
from .channels import OtherContentError, channel_types

# One stretch of data that begins at zero and lasts longer (s) looks like a recording.
LONGEST = 5.0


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
    types, units : dict
        What the file calls the type and the unit of each channel, if anything.
    electrodes : Digitised | None
        Their positions, as the file has them.
    """

    names: list[str]
    data: Array
    times: Array
    comment: str
    nave: int = 0
    types: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    electrodes: Digitised | None = None

    def to_evoked(self, path: Path) -> mne.Evoked:
        """Build MNE's class; ``path`` is for messages."""
        steps = np.diff(self.times)
        if len(steps) < 1 or np.ptp(steps) > 0.01 * steps.mean() or steps.mean() <= 0:
            raise OtherContentError(
                f"The samples of {path} are not evenly spaced in time, or are fewer "
                "than two. Export the whole average."
            )
        if self.times[0] >= 0 and self.times[-1] > LONGEST and self.nave < 2:
            warn(
                f"{path} lasts {self.times[-1]:.0f} s, has no baseline, and states no "
                "number of trials. If it is a continuous recording and no average, cut "
                "it into epochs, and give those."
            )
        kinds = channel_types(path, self.names, self.data, self.types, self.units)
        info = mne.create_info(self.names, round(1 / steps.mean(), 6), kinds)
        evoked = mne.EvokedArray(
            self.data, info, self.times[0], self.comment.strip(), max(self.nave, 1)
        )
        set_electrodes(evoked, self.electrodes, path)
        return evoked


def set_electrodes(
    inst: mne.BaseEpochs | mne.Evoked, found: Digitised | None, path: Path
) -> None:
    """Give the channels their positions, if the file has any."""
    if found is None or not any(map(has_position, found.places.values())):
        return
    montage = to_montage(found, path)
    n_named = np.isfinite(standard_places(montage.ch_names)[:, 0]).sum()
    has_fiducials = montage.get_positions()["nasion"] is not None
    if found.axes is None and n_named < MIN_ANCHORS and not has_fiducials:
        warn(
            f"{path} states no known axes for its electrodes, and they have neither "
            "standard names nor fiducials. So x was taken to go to the right, and y to "
            "the nose. Check that with plot_sensors, or set another montage."
        )
    inst.set_montage(montage, on_missing="ignore", verbose="error")


def read_matlab(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    """Read the variables of a MATLAB file of any version, or those ``names``."""
    reader = require("pymatreader", "eeglab", f"Reading {path.suffix} files")
    try:
        return reader.read_mat(str(path), variable_names=names)
    except MemoryError:
        raise
    except Exception as error:  # a damaged file can fail a reader in any way
        raise EOFError(error) from error


def texts(value: Any) -> list[str]:
    """List the texts of a MATLAB cell, which comes as a bare text if it has one."""
    cells = [value] if isinstance(value, str) else list(value)
    return [each.strip() if isinstance(each, str) else "" for each in cells]
