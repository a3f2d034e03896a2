"""FieldTrip's timelock structures, in a ``.mat``."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...._utils.messages import list_names, warn
from ...._utils.types import Array
from ....head.electrodes.files.digitised import UNITS, Digitised, stated_axes
from .channels import DENSITY, LEAST_VOLTS, MICROVOLT, OtherContentError, volts_per
from .stored import Stored, read_matlab, texts

# A timelock has the unit of its raw file, and its electrodes say "V" regardless. No
# average of EEG varies by the first in V, or by less than the second in µV.
MOST_VOLTS, LEAST_MICROVOLTS = 1e-3, 0.05
# The directions of x, y and z in FieldTrip's coordinate systems. Those that it names by
# their directions need no entry.
DIRECTIONS = {
    **dict.fromkeys(("ctf", "4d", "bti", "yokogawa", "eeglab", "eeglab-hj"), "als"),
    **dict.fromkeys(("neuromag", "itab", "captrak", "besa", "scanras", "nifti"), "ras"),
    **dict.fromkeys(("dicom", "scanlps"), "lps"),
    "paxinos": "rsp",
}
IN_MNI = ("mni", "spm", "fsaverage", "acpc", "tal")  # how their names begin
# Its function, its channel type, or a voltage per area.
IS_DENSITY = re.compile(r"ft_scalpcurrentdensity|^(scd|csd)$|V/[cdm]?m", re.IGNORECASE)
OTHERS = {
    "trial": "FieldTrip's single trials. Read them with mne.read_epochs_fieldtrip",
    "individual": "several people's averages. Save each person's timelock",
    "powspctrm": "FieldTrip's spectra. Save the output of ft_timelockanalysis",
    "stat": "FieldTrip's statistics. Save the output of ft_timelockanalysis",
}


def read_timelocks(path: Path) -> list[Stored]:
    """Read every timelock, named by its variable, and by its place in a cell."""
    variables = read_matlab(path)
    found = {"average": variables} if "label" in variables else {}  # saved with -struct
    for name, value in variables.items():
        if name not in ("elec", "grad", "hdr"):
            found |= dict(_structures(name, value))
    averages = [_read(path, *each) for each in found.items() if "avg" in each[1]]
    if not averages:
        fields = {name for each in found.values() for name in each}
        what = next(
            (text for name, text in OTHERS.items() if name in fields),
            "no FieldTrip average. Save the output of ft_timelockanalysis",
        )
        raise OtherContentError(f"{path} holds {what}.")
    return averages


def _structures(name: str, value: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """Look through cells of any shape, and through the fields of plain structures."""
    if isinstance(value, dict):
        if "label" in value:
            yield name, value
        else:
            for field, each in value.items():
                yield from _structures(f"{name}.{field}", each)
    elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
        cells = list(np.atleast_1d(value) if isinstance(value, np.ndarray) else value)
        for number, each in enumerate(cells, 1):
            yield from _structures(f"{name} {number}" if len(cells) > 1 else name, each)


def _read(path: Path, name: str, timelock: dict[str, Any]) -> Stored:
    names, times = texts(timelock["label"]), np.ravel(timelock["time"]).astype(float)
    order = timelock.get("dimord", "chan_time")
    if order not in ("chan_time", "rpt_chan_time"):
        raise OtherContentError(
            f"{name} in {path} is ordered as {order}. Save one of chan_time."
        )
    coils = timelock.get("grad")
    if isinstance(coils, dict) and set(names) & set(texts(coils.get("label", []))):
        raise OtherContentError(
            f"{name} in {path} holds MEG, whose coils MNE cannot take from it. "
            "Read it with mne.read_evoked_fieldtrip and the raw file's info."
        )
    data = np.reshape(timelock["avg"], (len(names), len(times))).astype(float)
    cap = timelock.get("elec")
    units, types = (_by_label(timelock, key) for key in ("chanunit", "chantype"))
    stated = [each.get(own, "") for each in (units, types) for own in names]
    if any(map(IS_DENSITY.search, [*stated, *_history(timelock.get("cfg"))])):
        raise OtherContentError(f"{name} in {path} {DENSITY}")
    return Stored(
        names=names,
        data=data * _volts(path, data, [units.get(each, "") for each in names]),
        times=times,
        comment=name,
        nave=int(np.median(timelock.get("dof", 0))),
        types=types,
        electrodes=_electrodes(path, cap) if isinstance(cap, dict) else None,
    )


def _history(cfg: Any) -> Iterator[str]:
    """List the functions that made the data, as their configurations record them."""
    if isinstance(cfg, dict):
        for version in np.ravel(np.array(cfg.get("version", []), object)):
            if isinstance(version, dict):
                yield from texts(version.get("name", ""))
        yield from _history(cfg.get("previous"))
    elif isinstance(cfg, list | np.ndarray):
        for each in cfg:
            yield from _history(each)


def _by_label(timelock: dict[str, Any], field: str) -> dict[str, str]:
    """Read what the header, or else the electrodes, state of each channel."""
    stated: dict[str, str] = {}
    for part in (timelock.get("elec"), timelock.get("hdr")):
        if isinstance(part, dict):
            both = zip(
                *(texts(part.get(key, [])) for key in ("label", field)), strict=False
            )
            stated |= {name: text for name, text in both if text not in ("", "unknown")}
    return stated


def _volts(path: Path, data: Array, units: list[str]) -> Array | float:
    """Take stated units if they give the size of EEG; else the size must tell them."""
    sizes = np.nan_to_num(data).std(axis=1)
    if not (usable := sizes > LEAST_VOLTS).any():
        return 1.0
    size = np.median(sizes[usable])
    factors = np.array([volts_per(unit) or np.nan for unit in units])
    if (known := usable & np.isfinite(factors)).any():
        stated = np.median((sizes * factors)[known])
        if LEAST_MICROVOLTS * MICROVOLT < stated < MOST_VOLTS:
            return np.nan_to_num(factors, nan=np.median(factors[known]))[:, None]
    if MOST_VOLTS < size < LEAST_MICROVOLTS:
        warn(
            f"{path} states no usable unit, and its channels vary by {size:.1g}, which "
            "is usual neither in V nor in µV. They were taken as µV, so the amplitudes "
            "may be wrong. Multiply the data to give µV."
        )
    return MICROVOLT if size > MOST_VOLTS else 1.0


def _electrodes(path: Path, cap: dict[str, Any]) -> Digitised:
    system = "".join(texts(cap.get("coordsys", ""))).casefold()
    unit, marks = UNITS.get("".join(texts(cap.get("unit", "")))), cap.get("fid")
    fiducials = _rows(marks, "label", "pos") or _rows(marks, "label", "pnt")
    found = Digitised(_places(path, cap), None, unit, fiducials)
    if system.startswith(IN_MNI):
        return Digitised(found.places, "mni", unit, fiducials)
    return stated_axes(found, DIRECTIONS.get(system, system))


def _rows(part: Any, labels: str, points: str) -> dict[str, Array]:
    """Pair two fields, if they are as long; leave out the positions that are NaN."""
    if not isinstance(part, dict):
        return {}
    names, rows = texts(part.get(labels, [])), np.reshape(part.get(points, []), (-1, 3))
    both = zip(names, rows, strict=True) if len(names) == len(rows) else ()
    return {name: row for name, row in both if np.isfinite(row).all()}


def _places(path: Path, cap: dict[str, Any]) -> dict[str, Array]:
    """Find the positions: ``label`` names the rows of ``chanpos`` and of ``tra``.

    ``elecpos`` goes with the columns of ``tra``. It keeps its order when a montage,
    such as that of cleaning by ICA, changes the order of the channels.
    """
    key = "elecpos" if "elecpos" in cap else "pnt"
    names, points = texts(cap["label"]), np.reshape(cap.get(key, []), (-1, 3))
    places = {} if "tra" in cap else _rows(cap, "label", key)
    mixes = cap.get("tra", np.empty(0))
    mixes = mixes.toarray() if hasattr(mixes, "toarray") else np.asarray(mixes)
    if mixes.shape == (len(names), len(points)):
        # A channel is an electrode's if it has most of that one, and of no other.
        main = mixes > 0.5
        for row in np.flatnonzero(
            (main.sum(axis=1) == 1) & (main.sum(axis=0) @ main.T == 1)
        ):
            places[names[row]] = points[main[row].argmax()]
    for age in ("org", "old", ""):  # a montage may keep the earlier ones beside its own
        places |= _rows(cap, f"label{age}", f"chanpos{age}")
    if lost := [name for name in names if name not in places]:
        warn(f"The electrodes of {path} give no position for {list_names(lost)}.")
    return places
