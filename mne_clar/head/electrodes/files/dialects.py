"""The formats that come in more dialects than MNE reads."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...._utils.files import read_text
from ...._utils.messages import warn
from ...._utils.types import Array
from ..axes import mirror_misses
from ..names import plain_name
from .digitised import UNITS, Digitised, ElectrodeFileError, collect, on_sphere
from .table import number_in, read_table, split_rows

BESA_TYPES = {"eeg", "scp", "fid", "ref", "com", "pol", "pgr", "icr", "meg"}
BESA_FIDUCIALS = {"t9": "lpa", "nz": "nasion", "t10": "rpa"}
# BIDS's coordinate systems, by how their names begin.
BIDS_AXES = {
    "head": ("captrak", "elekta", "neuromag", "chietiitab"),
    "nose first": ("ctf", "4dbti", "kityokogawa", "eeglab"),
    "mni": ("mni", "fsaverage", "icbm", "ixi", "talairach", "acpc"),
}


def _lines(path: Path) -> list[tuple[int, list[str]]]:
    """Cut the lines that are neither empty nor comments into words, and number them."""
    return [
        (number, line.split())
        for number, line in enumerate(read_text(path).splitlines(), 1)
        if line.strip() and not line.lstrip().startswith(("#", "//"))
    ]


def _numbers(words: list[str]) -> Array | None:
    values = [number_in(word) for word in words]
    return None if None in values else np.array(values, float)


def _bad_line(path: Path, number: int, wanted: str) -> ElectrodeFileError:
    return ElectrodeFileError(
        f"Line {number} of {path} is not {wanted}. Correct or remove that line."
    )


def read_elp(path: Path) -> Digitised:
    """Read ``.elp``, which is the ending of two formats."""
    lines = _lines(path)
    is_polhemus = any(words[0].upper() in ("%F", "%S") for _, words in lines)
    return (_read_polhemus if is_polhemus else _read_besa)(path, lines)


def _read_besa(path: Path, lines: list[tuple[int, list[str]]]) -> Digitised:
    """Read a type, a name, two angles and a radius; all but the angles are optional."""
    rows, fiducials = [], {}
    for number, words in lines:
        if len(words) == 1 and words[0].isdecimal():  # the count
            continue
        typed = words[0].casefold() in BESA_TYPES and (
            len(words) > 3 or _numbers(words[1:2]) is None
        )
        kind, words = (words[0].casefold(), words[1:]) if typed else ("eeg", words)
        if len(words) < 3 or (angles := _numbers(words[1:3])) is None:
            raise _bad_line(path, number, "a name and two angles")
        name, place = words[0], on_sphere(*angles)
        if kind == "fid":
            fiducials[BESA_FIDUCIALS.get(plain_name(name), name)] = place
        elif kind in ("eeg", "scp", "ref", "com"):
            rows.append((number, name, place))
    return Digitised(collect(path, rows), "head", 1.0, fiducials)


def _read_polhemus(path: Path, lines: list[tuple[int, list[str]]]) -> Digitised:
    """Read metres with x to the nose; the fiducials are the nasion, left and right."""
    rows: list[tuple[int, str, Array]] = []
    marks, name, waiting = [], "", False
    for number, (first, *rest) in lines:
        if first.upper() == "%S":
            name, waiting = "", True
        elif first.upper() == "%N":
            name = " ".join(rest)
        elif first.upper() == "%F" or (waiting and not first.startswith("%")):
            place = _numbers((rest if first.upper() == "%F" else [first, *rest])[:3])
            if place is None or len(place) < 3:
                raise _bad_line(path, number, "three numbers")
            if first.upper() == "%F":
                marks.append(place)
            else:
                rows.append((number, name or str(len(rows) + 1), place))
                waiting = False
    fiducials = dict(zip(("nasion", "lpa", "rpa"), marks, strict=False))
    return Digitised(collect(path, rows), "nose first", 1.0, fiducials)


def read_elc(path: Path) -> Digitised:
    """Read ASA's ``.elc``. ANT puts x to the nose, and the common templates y."""
    section, unit, count, labels, rows = "", None, None, [], []
    for number, words in _lines(path):
        key, *values = " ".join(words).replace("=", " ").casefold().split()
        if key == "unitposition" and values:
            unit = UNITS.get(values[0])
        elif key == "numberpositions" and values:
            count = int(values[0])
        elif re.match("positions$|labels$|number|unit|headshape|polygons|type", key):
            section = key
        elif section == "labels":
            labels.append(words)
        elif section == "positions":
            name, _, rest = " ".join(words).rpartition(":")
            if (place := _numbers(rest.split())) is None or len(place) != 3:
                raise _bad_line(path, number, "three numbers")
            rows.append((number, name.strip(), place))
    one_per_line = len(labels) == len(rows)
    names = [" ".join(words) for words in labels] if one_per_line else sum(labels, [])
    if count not in (None, len(rows)) or not (
        all(name for _, name, _ in rows) or len(names) == len(rows)
    ):
        raise ElectrodeFileError(
            f"{path} has {len(rows)} positions, but states {count} and has "
            f"{len(names)} labels. Export it again."
        )
    if all(name for _, name, _ in rows):  # as only ANT writes them
        return Digitised(collect(path, rows), "nose first", unit)
    rows = [(n, name, place) for (n, _, place), name in zip(rows, names, strict=True)]
    places = collect(path, rows)
    across_x, across_y = mirror_misses(np.array(list(places.values())), [0, 90])
    # A cap mirrors itself from left to right; if that does not tell, the format does.
    return Digitised(places, None if 2 * across_x < across_y else "nose first", unit)


def read_ced(path: Path) -> Digitised:
    """Read EEGLAB's table, in which x is to the nose, and the unit is any."""
    (_, header), *body = split_rows(path)
    titles, rows = [title.casefold() for title in header], []
    if "labels" not in titles:
        return replace(read_table(path), axes="nose first")
    for number, cells in body:
        row = dict(zip(titles, cells, strict=False))
        place, polar = (
            _numbers([row.get(key, "") for key in keys])
            for keys in ("xyz", ("theta", "radius"))
        )
        if place is None or polar is None or not row.get("labels"):
            raise _bad_line(path, number, "a label and its numbers")
        if not np.isfinite(place).all():  # a radius of 0.5 is the equator
            place = on_sphere(180 * polar[1], -polar[0])
        rows.append((number, row["labels"], place))
    return Digitised(collect(path, rows), "nose first")


def read_bids(path: Path) -> Digitised:
    """Read ``_electrodes.tsv``, with the frame and fiducials of its sidecar."""
    found, own = read_table(path), set(path.name.split("_")[:-1])
    sidecars = [
        each
        for each in sorted(path.parent.glob("*coordsystem.json"))
        if own >= set(each.name.split("_")[:-1])
    ]
    if not sidecars:
        warn(
            f"{path} has no _coordsystem.json beside it, so its frame is guessed. Keep "
            "the two files together."
        )
        return found
    sidecar = max(sidecars, key=lambda each: each.name.count("_"))
    try:
        said = json.loads(read_text(sidecar))
        system = str(said.get("EEGCoordinateSystem", "")).casefold()
        unit = UNITS.get(said.get("EEGCoordinateUnits"))
        fiducials: dict[str, Array] = {}
        for kind in ("Fiducials", "AnatomicalLandmark"):
            if str(said.get(f"{kind}CoordinateSystem", system)).casefold() == system:
                own_unit = UNITS.get(said.get(f"{kind}CoordinateUnits"), unit)
                scale = own_unit / unit if own_unit and unit else 1.0
                fiducials |= {
                    name: scale * np.array(place, float).reshape(3)
                    for name, place in said.get(f"{kind}Coordinates", {}).items()
                }
    except (ValueError, TypeError, AttributeError) as error:
        raise ElectrodeFileError(
            f"{sidecar} is not the JSON that BIDS prescribes. Correct it."
        ) from error
    axes = next(
        (key for key, names in BIDS_AXES.items() if system.startswith(names)), None
    )
    return Digitised(found.places, axes, unit, fiducials)
