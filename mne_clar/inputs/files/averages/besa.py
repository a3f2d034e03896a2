"""BESA's ``.avr`` and ``.mul``, which MNE reads once they are plain and whole."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import mne

from ...._utils.files import read_text
from ....head.electrodes.files.dialects import BESA_TYPES, read_elp
from .channels import OtherContentError
from .stored import Stored

# The header's names for the samples, the first time, the step, and the bins per µV.
FIELDS = {
    ".avr": ("Npts", "TSB", "DI", "SB"),
    ".mul": ("TimePoints", "BeginSweep[ms]", "SamplingInterval[ms]", "Bins/uV"),
}


def read_besa(path: Path) -> list[Stored]:
    """Read the average; an ``.elp`` of the same name has its electrodes."""
    lines, ending = read_text(path).replace("\0", "").splitlines(), path.suffix.lower()
    top, *rows = list(filter(str.strip, lines)) or [""]
    stated = {
        key.casefold(): text for key, text in re.findall(r"(\S+)\s*=\s*(\S+)", top)
    }
    header = {key: stated.get(key.casefold()) for key in FIELDS[ending]}
    if None in header.values():
        raise OtherContentError(
            f"The first line of {path} is not that of a BESA {ending} file. Export the "
            "average again."
        )
    if "time" in stated:  # of day, which only an export of continuous data states
        raise OtherContentError(
            f"{path} holds a continuous recording. Export an average; or export it as "
            "EDF, and make epochs with mne.io.read_raw and mne.Epochs."
        )
    sidecar = path.with_suffix(".elp")
    n_times = int(stated[FIELDS[ending][0].casefold()])
    types = _listed(sidecar) if sidecar.exists() else {}
    # The oldest files have no names, and some that have them do not count them.
    named = (
        ending == ".mul"
        or "nchan" in stated
        or re.search(r"[^-+\d.,eE\s]|\b[eE]", "".join(rows[:1]))
    )
    names = rows.pop(0).split() if named else list(types)
    names = names or [f"E{number + 1}" for number in range(len(rows))]
    shape = (len(names), n_times) if ending == ".avr" else (n_times, len(names))
    if [len(row.split()) for row in rows] != [shape[1]] * shape[0]:
        raise EOFError(f"it should have {len(names)} channels of {n_times} samples")
    first = " ".join(f"{key}= {text}" for key, text in header.items())
    plain = [
        f"{first} Nchan= {len(names)}",
        " ".join(map(str, range(len(names)))),
        *rows,
    ]
    with TemporaryDirectory() as folder:  # with MNE's encoding and decimal point
        (copy := Path(folder, f"plain{ending}")).write_text(
            "\n".join(plain).replace(",", ".")
        )
        read = mne.read_evoked_besa(copy, verbose="error")
    comment = re.search(r"SegmentName\s*=(.*)", top, re.IGNORECASE)
    return [
        Stored(
            names=names,
            data=read.data,
            times=read.times,
            comment=(comment and comment[1].strip()) or path.stem,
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
