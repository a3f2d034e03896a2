"""``--montage``: one of MNE's by name, or a file of electrode positions."""

import csv
import re
import tempfile
from pathlib import Path

import mne
import numpy as np

from .._utils.files import read_text
from .._utils.messages import list_names
from .._utils.types import Array
from .names import plain_name
from .scalp import HEAD_RADIUS, guess_unit

# Formats with a layout of their own, which MNE reads once they are plain UTF-8.
MNE_FORMATS = (".elc", ".loc", ".locs", ".eloc", ".elp", ".bvef", ".csd")
FIDUCIALS = {
    "nasion": ("nasion", "nas", "fidnz", "nz"),
    "lpa": ("lpa", "fidt9", "left"),
    "rpa": ("rpa", "fidt10", "right"),
}
NAME_COLUMNS = {
    "name",
    "names",
    "label",
    "labels",
    "site",
    "channel",
    "electrode",
    "chname",
}
MISSING = {"", "n/a", "na", "nan", "#n/a"}


def set_montage(epochs: mne.BaseEpochs, montage: str) -> None:
    """Give the EEG channels their positions, whatever their letter case or padding."""
    places = {plain_name(name): place for name, place in _read(montage).items()}
    names = [
        epochs.ch_names[i] for i in mne.pick_types(epochs.info, eeg=True, exclude=())
    ]
    known = {
        name: places[plain_name(name)] for name in names if plain_name(name) in places
    }
    if 2 * len(known) <= len(names):
        raise ValueError(
            f"The montage {montage} has {len(known)} of the {len(names)} EEG "
            "channels. It "
            f"names {list_names(places, 4)}, and the epochs {list_names(names, 4)}. "
            "Use "
            "the montage of this cap."
        )
    unit = guess_unit(np.array(list(known.values())))
    landmarks = {
        key: unit * places[name]
        for key, aliases in FIDUCIALS.items()
        for name in aliases[::-1]
        if name in places
    }
    frame = landmarks if len(landmarks) == len(FIDUCIALS) else {"coord_frame": "head"}
    made = mne.channels.make_dig_montage(
        {name: unit * p for name, p in known.items()}, **frame
    )
    epochs.set_montage(made, on_missing="ignore", verbose="error")


def _read(montage: str) -> dict[str, Array]:
    builtin = {name.casefold(): name for name in mne.channels.get_builtin_montages()}
    path = Path(montage).expanduser()
    if not path.is_file():
        name = builtin.get(montage.casefold(), montage)
        try:
            return _positions(mne.channels.make_standard_montage(name))
        except ValueError:
            raise ValueError(
                f"{montage} is neither a file nor one of MNE's montages, which are: "
                f"{', '.join(builtin.values())}."
            ) from None
    suffix = path.suffix.lower()
    if suffix not in (*MNE_FORMATS, ".fif"):
        return _read_table(path)
    try:
        with mne.use_log_level("error"), tempfile.TemporaryDirectory() as folder:
            if suffix == ".fif":
                return _positions(mne.io.read_info(path).get_montage())
            lines = [line.strip() for line in read_text(path).splitlines()]
            plain = Path(folder, f"montage{suffix}")
            plain.write_text("".join(f"{line}\n" for line in lines if line), "utf-8")
            return _positions(mne.channels.read_custom_montage(plain))
    except Exception as error:  # a damaged file can fail a reader in any way
        raise ValueError(
            f"Cannot read electrodes from {path} ({str(error).rstrip('.')}). Export it "
            "again, or give a table of name, x, y and z."
        ) from error


def _positions(montage: mne.channels.DigMontage) -> dict[str, Array]:
    found = montage.get_positions()
    places = found["ch_pos"] | {key: found[key] for key in FIDUCIALS}
    return {
        name: p for name, p in places.items() if p is not None and np.isfinite(p).all()
    }


def _number(cell: str) -> float | None:
    if cell.casefold() in MISSING:
        return np.nan
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None


def _split(path: Path) -> list[tuple[int, list[str]]]:
    """Cut the lines into cells, and number them; what is empty, or a comment, goes."""
    lines = [
        (n, line)
        for n, line in enumerate(read_text(path).splitlines(), 1)
        if line.strip(' \t,;|"') and not line.lstrip().startswith(("#", "//", "%"))
    ]
    texts = [line for _, line in lines]
    # A comma that only ever stands between digits, beside spaces, is a decimal one.
    marks = [";", "\t", "|"] + [","] * any(
        re.search(r"\D,|,\D", text) for text in texts
    )
    mark = next(
        (
            m
            for m in marks
            if 2 * sum(text.count(m) >= 2 for text in texts) > len(texts)
        ),
        None,
    )
    rows = []
    for number, line in lines:
        cells = (
            next(csv.reader([line], delimiter=mark, skipinitialspace=True))
            if mark
            else line.split()
        )
        rows.append((number, [cell.strip().strip("\"'\0") for cell in cells]))
    width = max((len(cells) for _, cells in rows), default=0)
    filled = [
        i
        for i in range(width)
        if any(cells[i : i + 1] not in ([], [""]) for _, cells in rows)
    ]
    return [(n, [cells[i] for i in filled if i < len(cells)]) for n, cells in rows]


def _columns(rows: list[tuple[int, list[str]]]) -> tuple[int, int, list[int]]:
    """Find the first row of data, the column of names, and those of the position."""
    for index, (_, cells) in enumerate(rows):
        titles = [
            plain_name(re.sub(r"\s*[(\[].*|[ _](mm|cm|m)$", "", cell)) for cell in cells
        ]
        for wanted in (["x", "y", "z"], ["theta", "phi"]):
            if set(wanted) <= set(titles):
                columns = [titles.index(title) for title in wanted]
                others = [
                    i for i, title in enumerate(titles) if title in NAME_COLUMNS
                ] + [i for i in range(len(titles) + 1) if i not in columns]
                return index + 1, others[0], columns
    for index, (_, cells) in enumerate(rows):
        while cells and not cells[-1]:
            cells = cells[:-1]
        texts = [i for i, cell in enumerate(cells) if _number(cell) is None]
        if (
            len(cells) in (4, 5)
            and len(texts) == 1
            and texts[0] in (len(cells) - 4, len(cells) - 1)
        ):
            last = len(cells) - (texts[0] == len(cells) - 1)
            return index, texts[0], list(range(last - 3, last))
        if len(cells) == 4 and not texts:  # electrodes that are named by numbers
            return index, 0, [1, 2, 3]
    return len(rows), 0, []


def _read_table(path: Path) -> dict[str, Array]:
    """Read names with x, y and z, or with theta and phi in degrees."""
    rows = _split(path)
    start, name_column, columns = _columns(rows)
    places: dict[str, Array] = {}
    for number, cells in rows[start:]:
        values = [_number(cells[i]) if i < len(cells) else None for i in columns]
        if None in values or name_column >= len(cells):
            raise ValueError(
                f"Line {number} of {path} is not a name and {len(columns)} numbers: "
                f"{' '.join(cells)[:80]!r}. Correct or remove that line."
            )
        name, place = plain_name(cells[name_column]), np.array(values, float)
        if len(place) == 2:
            theta, phi = np.radians(place)
            place = (
                HEAD_RADIUS
                * np.r_[
                    np.sin(theta) * np.cos(phi),
                    np.sin(theta) * np.sin(phi),
                    np.cos(theta),
                ]
            )
        if (
            name in places
            and name != "headshape"
            and not np.array_equal(place, places[name])
        ):
            raise ValueError(
                f"Line {number} of {path} gives {cells[name_column]!r} a second "
                "position. Remove one."
            )
        if np.isfinite(place).all():
            places[name] = place
    if not places:
        raise ValueError(
            f"{path} holds no electrode positions. It needs a row per electrode with a "
            "name, x, y and z, or a header that names such columns."
        )
    return places
