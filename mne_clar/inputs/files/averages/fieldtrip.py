"""FieldTrip's timelock structures, in a ``.mat``."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ....head.electrodes.files.digitised import UNITS, Digitised
from .stored import MICROVOLT, OtherContentError, Stored, read_matlab, texts

# A timelock has the unit of its raw file, and its electrodes say "V" regardless. No
# average of EEG varies by this many V, or by so few µV.
MOST_VOLTS = 1e-3
AXES = {"ctf": "nose first", "4d": "nose first", "eeglab": "nose first", "mni": "mni"}
OTHERS = {
    "trial": "FieldTrip's single trials. Read them with mne.read_epochs_fieldtrip",
    "individual": "several people's averages. Save each person's timelock",
    "powspctrm": "FieldTrip's spectra. Save the output of ft_timelockanalysis",
    "stat": "FieldTrip's statistics. Save the output of ft_timelockanalysis",
}


def read_timelocks(path: Path) -> list[Stored]:
    """Read every timelock, named by its variable, and by its place in a cell."""
    found = dict(_structures(read_matlab(path)))
    averages = [_read(path, *each) for each in found.items() if "avg" in each[1]]
    if not averages:
        fields = {name for each in found.values() for name in each}
        what = next(
            (text for name, text in OTHERS.items() if name in fields),
            "no FieldTrip average. Save the output of ft_timelockanalysis",
        )
        raise OtherContentError(f"{path} holds {what}.")
    return averages


def _structures(variables: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    if "label" in variables:  # saved with -struct
        yield "average", variables
    for name, value in variables.items():
        cells = value if isinstance(value, list) else [value]
        for number, each in enumerate(cells, 1):
            if isinstance(each, dict) and "label" in each and name != "elec":
                yield name + f" {number}" * (len(cells) > 1), each


def _read(path: Path, name: str, timelock: dict[str, Any]) -> Stored:
    names, times = texts(timelock["label"]), np.ravel(timelock["time"]).astype(float)
    if (order := timelock.get("dimord", "chan_time")) not in (
        "chan_time",
        "rpt_chan_time",
    ):
        raise OtherContentError(
            f"{name} in {path} is ordered as {order}. Save one of chan_time."
        )
    if set(names) & set(texts(timelock.get("grad", {}).get("label", []))):
        raise OtherContentError(
            f"{name} in {path} holds MEG, whose coils MNE cannot take from it. "
            "Read it with mne.read_evoked_fieldtrip and the raw file's info."
        )
    data = np.reshape(timelock["avg"], (len(names), len(times))).astype(float)
    if np.nanmedian(data.std(axis=1)) > MOST_VOLTS:
        data *= MICROVOLT
    types, electrodes = {}, None
    if isinstance(cap := timelock.get("elec"), dict):
        labels = texts(cap["label"])
        key = next(key for key in ("elecpos", "chanpos", "pnt") if key in cap)
        places = dict(zip(labels, np.reshape(cap[key], (-1, 3)), strict=False))
        axes = AXES.get(str(cap.get("coordsys")).casefold())
        electrodes = Digitised(places, axes, UNITS.get(str(cap.get("unit"))))
        types = dict(zip(labels, texts(cap.get("chantype", [])), strict=False))
    return Stored(
        names=names,
        data=data,
        times=times,
        comment=name,
        nave=int(np.median(timelock.get("dof", 0))),
        types=types,
        electrodes=electrodes,
    )
