"""BESA's ``.avr`` and ``.mul``, in µV. MNE's reader takes a truncated file as whole."""

import re
from pathlib import Path

import numpy as np

from ...._utils.files import read_text
from ....head.electrodes.files.dialects import BESA_TYPES, read_elp
from .channels import MICROVOLT, OtherContentError
from .stored import Stored

# The header's names for the samples, the channels, the first time and the step (ms),
# and the bins per µV.
FIELDS = {
    ".avr": ("npts", "nchan", "tsb", "di", "sb"),
    ".mul": (
        "timepoints",
        "channels",
        "beginsweep[ms]",
        "samplinginterval[ms]",
        "bins/uv",
    ),
}


def read_besa(path: Path) -> list[Stored]:
    """Read the average; an ``.elp`` of the same name has its electrodes."""
    lines = read_text(path).replace("\0", "").splitlines()
    top, *rows = list(filter(str.strip, lines)) or [""]
    header = {
        key.casefold(): value for key, value in re.findall(r"(\S+)\s*=\s*(\S+)", top)
    }
    n_times, n_channels, start, step, bins = (
        float(header.get(key, "nan").replace(",", "."))
        for key in FIELDS[path.suffix.lower()]
    )
    if np.isnan([n_times, start, step, bins]).any():
        raise OtherContentError(
            f"The first line of {path} is not that of a BESA {path.suffix} file. "
            "Export the average again."
        )
    if "time" in header:  # of day, which only an export of continuous data states
        raise OtherContentError(
            f"{path} holds a continuous recording. Export an average; or export it as "
            "EDF, and make epochs with mne.io.read_raw and mne.Epochs."
        )
    sidecar = path.with_suffix(".elp")
    types = _listed(sidecar) if sidecar.exists() else {}
    # The oldest files have neither the number of channels nor their names.
    names = list(types) if np.isnan(n_channels) else rows.pop(0).split()
    cells = [row.replace(",", ".").split() for row in rows]
    if len(set(map(len, cells))) > 1:
        raise EOFError("its rows differ in length")
    data = np.array(cells, float)
    data = data.T if path.suffix.lower() == ".mul" else data
    names = names or [f"E{number + 1}" for number in range(len(data))]
    if data.shape != (len(names), n_times):
        raise EOFError(f"it should have {len(names)} channels of {n_times:.0f} samples")
    named = re.search(r"SegmentName\s*=(.*)", top, re.IGNORECASE)
    return [
        Stored(
            names=names,
            data=MICROVOLT * data / bins,
            times=(start + step * np.arange(n_times)) / 1e3,
            comment=(named and named[1].strip()) or path.stem,
            types=types,
            electrodes=read_elp(sidecar) if types else None,
        )
    ]


def _listed(path: Path) -> dict[str, str]:
    """List the channels of an ``.elp`` in their order, with their types."""
    rows = [row for row in map(str.split, read_text(path).splitlines()) if len(row) > 2]
    rows = [row if row[0].casefold() in BESA_TYPES else ["eeg", *row] for row in rows]
    return {
        name: kind for kind, name, *_ in rows if kind.casefold() not in ("fid", "ref")
    }
