"""Which channels of another program's file are EEG."""

import re
from pathlib import Path

import numpy as np

from ...._utils.messages import list_names, warn
from ...._utils.types import Array
from ....head.electrodes.names import is_not_scalp

MICROVOLT = 1e-6
VOLTS = {"v": 1.0, "mv": 1e-3, "μv": 1e-6, "uv": 1e-6, "microv": 1e-6, "nv": 1e-9}
LEAST_VOLTS = 1e-10  # by which an average of EEG varies; MEG in T is far below
# What a channel's stated type, or else its name, may say that it is.
OTHER_TYPES = {"ecg": "ecg", "ekg": "ecg", "emg": "emg", "eog": "eog", "eye": "eog"}
ELECTRODES = {"", "eeg", "scp", "scalp", "ref", "com", "unknown", "n/a"}
NO_ELECTRODES = re.compile(
    "misc|stim|trig.*|status|pol|pgr|icr|gsr|resp.*|aux.*|bio|temp.*|audio|clock|fid"
    "|seeg|ieeg|ecog|dbs|lfp|f?nirs|hb[ort]|other"
)
# The types and units of MEG, and its makers' names for the channels.
MEG_TYPE, MEG_UNIT = re.compile(".*(meg|mag|grad).*"), re.compile("[fpn]?T(/c?m)?")
MEG_NAME = re.compile(r"MEG[ _-]?\d+.*|M[LRZ][CFOPT]\d\d(-\d+)?|[AP]G\d{3}")
DENSITY = (
    "holds current source density, which is no voltage. Give the data from before the "
    "surface Laplacian."
)


class OtherContentError(ValueError):
    """A file is whole, but holds no average that can be fitted; the message says so."""


def volts_per(unit: str) -> float | None:
    """Read a unit of voltage; None if it is another. Both kinds of mu fold to one."""
    return VOLTS.get(re.sub("volts?$", "v", unit.strip().casefold()))


def channel_types(
    path: Path,
    names: list[str],
    data: Array,
    types: dict[str, str],
    units: dict[str, str],
) -> list[str]:
    """Give MNE's type of each channel, and name those that cannot be used or known.

    ``data`` are in V where the ``units`` are of voltage, or not stated.
    """
    sizes, stated = np.nan_to_num(data).std(axis=1), [types.get(n, "") for n in names]
    kinds = [
        _kind(name, text.casefold(), units.get(name, "V"), size)
        for name, text, size in zip(names, stated, sizes, strict=True)
    ]

    def listed(wanted: str) -> str:
        return list_names(
            (n for n, k in zip(names, kinds, strict=True) if k == wanted), 5
        )

    faults = {
        "meg": "are MEG, or too small for EEG in the unit of this format. MEG needs "
        "its coils: read the recording itself with mne.io.read_raw",
        "unit": "have a unit that is no voltage, or is not known. Export them in µV",
    }
    for kind, fault in faults.items():
        if kind in kinds and not {"eeg", "type"} & set(kinds):
            raise OtherContentError(f"{path} holds no EEG: {listed(kind)} {fault}.")
        if kind in kinds:
            warn(f"Some channels of {path} are not used: {listed(kind)} {fault}.")
    if "type" in kinds:
        odd = {repr(text) for text, k in zip(stated, kinds, strict=True) if k == "type"}
        warn(
            f"{path} gives {listed('type')} a type that is not known "
            f"({list_names(sorted(odd), 5)}), and they were taken for EEG. If they are "
            "not, correct them with set_channel_types, or leave them out with picks."
        )
    return [{"meg": "misc", "unit": "misc", "type": "eeg"}.get(k, k) for k in kinds]


def _kind(name: str, stated: str, unit: str, size: float) -> str:
    for text in (stated, name.casefold()):
        if known := [kind for word, kind in OTHER_TYPES.items() if word in text]:
            return known[0]
    if NO_ELECTRODES.fullmatch(stated):
        return "misc"
    if (
        MEG_TYPE.fullmatch(stated)
        or MEG_UNIT.fullmatch(unit)
        or MEG_NAME.fullmatch(name)
    ):
        return "meg"
    if not volts_per(unit):
        return "unit"
    if is_not_scalp(name):
        return "eog"
    if 0 < size < LEAST_VOLTS:
        return "meg"
    return "eeg" if stated in ELECTRODES else "type"
