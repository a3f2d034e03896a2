"""An average that BrainVision Analyzer has exported, in binary or as text.

MNE's raw reader takes no text with a row for each channel, and reads a unit that it
does not know as volts.
"""

import re
from pathlib import Path

import numpy as np

from ...._utils.files import read_text
from ...._utils.types import Array
from ....head.electrodes.files.digitised import Digitised, on_sphere
from ....head.electrodes.scalp import HEAD_RADIUS
from .channels import OtherContentError, volts_per
from .stored import Stored

BINARY = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}

Section = dict[str, str]


def read_vhdr(path: Path) -> list[Stored]:
    """Read the average, whose time zero is the marker ``Time 0``."""
    sections = _sections(path)
    common = sections.get("common infos", {})
    _check_content(path, common)
    count, step = int(common["numberofchannels"]), float(common["samplinginterval"])
    channels = [
        [*sections["channel infos"][f"ch{number + 1}"].split(","), "", "", ""][:4]
        for number in range(count)
    ]
    names = [name.replace(r"\1", ",") for name, *_ in channels]
    units = [unit.strip() or "µV" for *_, unit in channels]
    sizes = [
        float(resolution.strip() or 1) * (volts_per(unit) or 1.0)
        for (_, _, resolution, _), unit in zip(channels, units, strict=True)
    ]
    data = _samples(path, sections, names)
    return [
        Stored(
            names=names,
            data=data * np.array(sizes)[:, None],
            times=(np.arange(data.shape[1]) - _time_zero(path, common)) * step / 1e6,
            comment=path.stem,
            nave=int(common.get("averagedsegments", 0)),
            units=dict(zip(names, units, strict=True)),
            electrodes=_electrodes(names, sections.get("coordinates", {})),
        )
    ]


def _sections(path: Path) -> dict[str, Section]:
    """Read the settings of each section, by names in lower case."""
    lines = "\n".join(read_text(path).splitlines())
    _, *parts = re.split(r"^\s*\[(.+)\]\s*$", lines, flags=re.MULTILINE)
    return {
        name.casefold(): {
            key.casefold(): value.strip()
            for key, value in re.findall(r"^\s*(\w+)\s*=(.*)$", text, re.MULTILINE)
        }
        for name, text in zip(parts[::2], parts[1::2], strict=True)
    }


def _check_content(path: Path, common: Section) -> None:
    if "datafile" not in common:
        raise EOFError("it names no data file")
    if (kind := common.get("datatype", "TIMEDOMAIN").upper()) != "TIMEDOMAIN":
        what = "spectra" if "FREQUENCY" in kind else f"data of the type {kind}"
        raise OtherContentError(f"{path} holds {what}. Export the average in time.")
    if common.get("averaged", "").upper() != "YES":
        cut = common.get("segmentationtype", "NOTSEGMENTED").upper() != "NOTSEGMENTED"
        raise OtherContentError(
            f"{path} holds {'single trials' if cut else 'a raw recording'}. Export an "
            "average, or make epochs with mne.io.read_raw_brainvision and mne.Epochs."
        )


def _beside(path: Path, name: str) -> Path:
    """Find a file that the header names. A renamed set keeps the old names in it."""
    named = path.with_name(re.split(r"[\\/]", name)[-1].replace("$b", path.stem))
    renamed = path.with_suffix(named.suffix)
    return renamed if renamed.exists() and not named.exists() else named


def _samples(path: Path, sections: dict[str, Section], names: list[str]) -> Array:
    """Read the stored numbers, to the shape (n_channels, n_times)."""
    common, count, labels = sections["common infos"], len(names), ""
    file = _beside(path, common["datafile"])
    by_channel = common.get("dataorientation", "").upper() == "VECTORIZED"
    if common.get("dataformat", "ASCII").upper() == "ASCII":
        width = int(common.get("datapoints", 0)) if by_channel else count
        values, labels = _text(file, sections.get("ascii infos", {}), width)
    else:
        binary = sections.get("binary infos", {})
        order = ">" if binary.get("usebigendianorder", "").upper() == "YES" else "<"
        kind = order + BINARY[binary.get("binaryformat", "INT_16").upper()]
        values = np.fromfile(file, kind, offset=int(binary.get("dataoffset", 0)))
    n_times = int(common.get("datapoints", 0)) or values.size // count
    if values.size != count * n_times:
        raise EOFError(f"its data should be {count} channels of {n_times} samples")
    data = values.reshape((count, n_times), order="C" if by_channel else "F")
    # Text that names its channels may have been sorted after the export.
    found = [labels.find(f" {' '.join(_cells(name))} ") for name in names]
    if min(found) >= 0 and len(set(found)) == count:
        data = data[np.argsort(np.argsort(found))]
    return data.astype(float)


def _text(path: Path, settings: Section, width: int) -> tuple[Array, str]:
    """Read rows of ``width`` numbers, and the words above and before them."""
    lines, first = read_text(path).splitlines(), int(settings.get("skiplines", 0))
    point = settings.get("decimalsymbol", ".")
    skips = int(settings.get("skipcolumns", 0))
    values, words = [], _cells(" ".join(lines[:first]))
    for line in filter(str.strip, lines[first:]):
        cells = _cells(line.replace(point, "."))
        start = max(len(cells) - width, skips) if skips and width else skips
        words += cells[:start]  # a name may have spaces
        values += cells[start:]
    return np.array(values, float), f" {' '.join(words)} "


def _cells(line: str) -> list[str]:
    return re.findall(r'[^\s;,"]+', line)


def _time_zero(path: Path, common: Section) -> int:
    marks: Section = {}
    if "markerfile" in common:
        marks = _sections(_beside(path, common["markerfile"])).get("marker infos", {})
    rows = [mark.split(",") for mark in marks.values()]
    zeros = [int(row[2]) - 1 for row in rows if row[0].strip() == "Time 0"]
    if len(zeros) != 1:
        raise OtherContentError(
            f"{path} has {len(zeros)} markers Time 0, so its time zero is unknown. "
            "Export one average, with its marker file."
        )
    return zeros[0]


def _electrodes(names: list[str], coordinates: Section) -> Digitised:
    """Read a radius in mm, 1 on an ideal sphere or 0 if unknown, and BESA's angles."""
    places = {}
    for number, name in enumerate(names, 1):
        cells = coordinates.get(f"ch{number}", "0,0,0").split(",")
        radius, theta, phi = map(float, cells)
        size = 1.0 if radius == 1 else radius / 1e3 / HEAD_RADIUS
        places[name] = size * on_sphere(theta, phi)
    return Digitised(places, "head", 1.0)
