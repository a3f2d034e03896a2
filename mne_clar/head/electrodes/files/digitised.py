"""What a file says about a cap, and how that becomes a montage in the head frame."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import mne
import numpy as np
from mne.utils import logger
from scipy.spatial.transform import Rotation

from ...._utils.files import decode
from ...._utils.messages import list_names, warn
from ...._utils.types import Array
from ...template.subject import unscaled_to_head
from ..names import has_position, is_not_scalp, plain_name, standard_places
from ..scalp import HEAD_RADIUS, MIN_ANCHORS, fiducial_frame, guess_unit

UNITS = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "inch": 0.0254}
# The head frame has x to the right and y to the nose. Others have x to the nose.
NOSE_FIRST = np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]])
FIDUCIALS = {
    "lpa": ("lpa", "fidt9", "left", "leftear", "lhj", "le", "lpap"),
    "nasion": ("nasion", "nas", "fidnz", "nz", "na", "nose"),
    "rpa": ("rpa", "fidt10", "right", "rightear", "rhj", "re", "rpap"),
}

Row = tuple[int, str, Array]  # the number of a line, its name and its place
SUMMARY = re.compile(r"(grand |sub)?(total|sum|mean|average)s?\b", re.IGNORECASE)
ROUNDED = 0.01  # of the largest coordinate; no electrode is so close to their centre


@dataclass(frozen=True, eq=False)
class Digitised:
    """The points of a file, as it has them.

    Attributes
    ----------
    places : dict of ndarray
        By name. Fiducials under their usual names may be among them.
    axes : "head" | "nose first" | "mni" | None
        What the format says, if anything.
    unit : float | None
        Likewise, in m.
    fiducials : dict of ndarray
        Those that the format keeps apart, by any of their usual names.
    """

    places: dict[str, Array]
    axes: str | None = None
    unit: float | None = None
    fiducials: dict[str, Array] = field(default_factory=dict)


def stated_axes(found: Digitised, directions: str) -> Digitised:
    """Turn points whose x, y and z have these ``directions``, such as "als".

    The letters are right or left, anterior or posterior, and superior or inferior.
    Other text leaves the axes unknown.
    """
    letters = np.array([*directions], str)
    turn = np.array(
        [1.0 * (letters == a) - (letters == b) for a, b in ("rl", "ap", "si")]
    )
    if len(letters) != 3 or not np.linalg.det(turn):
        return found
    places, fiducials = (
        {name: turn @ point for name, point in each.items()}
        for each in (found.places, found.fiducials)
    )
    return replace(found, places=places, axes="head", fiducials=fiducials)


def on_sphere(theta: float, phi: float) -> Array:
    """Place BESA's angles, in degrees: from the vertex, and from the right ear."""
    theta, phi = np.radians([theta, phi])
    return HEAD_RADIUS * np.array(
        [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    )


def collect(path: Path, rows: list[Row]) -> dict[str, Array]:
    """Gather numbered lines of a name and a place; a name may have only one place."""
    places: dict[str, Array] = {}
    spellings, unplaced = dict[str, str](), []
    for number, name, place in _without_summaries(rows):
        _check_encoding(path, number, name)
        first = spellings.setdefault(plain_name(name), name)
        if 0 < np.isnan(place).sum() < len(place):
            raise ElectrodeFileError(
                f"Line {number} of {path} lacks a number of the position of {name!r}. "
                "Fill it in, or remove that line."
            )
        if plain_name(name) == "headshape":
            continue
        if not has_position(place):
            unplaced.append(name)
            continue
        if not np.array_equal(places.setdefault(first, place), place):
            raise ElectrodeFileError(
                f"Line {number} of {path} gives {name!r} a second position. Remove one."
            )
    unplaced = [n for n in unplaced if n not in places and not is_not_scalp(n)]
    if places and unplaced:
        warn(f"{path} has no position for {list_names(unplaced)}, which are left out.")
    return places


def _without_summaries(rows: list[Row]) -> list[Row]:
    """Leave out last rows that a spreadsheet has summed or averaged from the others."""
    while len(rows) > MIN_ANCHORS:
        (_, name, last), others = rows[-1], np.array([row[2] for row in rows[:-1]])
        total, size = np.nansum(others, axis=0), np.nanmax(np.abs(others))
        misses = np.abs(last - [total, total / len(others)]).max(axis=1)
        if not (SUMMARY.match(name) or (misses < ROUNDED * size).any()):
            break
        logger.info(f"The row {name!r} sums up the others, and is no electrode")
        rows = rows[:-1]
    return rows


def _check_encoding(path: Path, number: int, name: str) -> None:
    """Refuse a name that was decoded by a guess, unless it looks Western."""
    if name.isascii() or decode(path).encoding != "cp1252":
        return
    guessed = [letter for letter in name if not letter.isascii()]
    plain = sum(letter.isalpha() for letter in name if letter.isascii())
    fault = f"{path} does not state its encoding, and line {number} reads as {name!r}."
    if plain <= len(guessed) or not all(map(str.isalpha, guessed)):
        raise ElectrodeFileError(f"{fault} Save the file as UTF-8.")
    warn(f"{fault} If that is wrong, save the file as UTF-8.")


class ElectrodeFileError(ValueError):
    """A file cannot be used; the message says why, and what to do."""


def to_montage(found: Digitised, path: Path) -> mne.channels.DigMontage:
    """Convert to metres and to the head frame; guess only what the file leaves open."""
    places = {name: p for name, p in found.places.items() if has_position(p)}
    marks = _take_fiducials(places, found.fiducials)
    if not places:
        raise ElectrodeFileError(
            f"{path} holds no electrode positions. It needs a row per electrode with a "
            "name, x, y and z, or a header that names such columns."
        )
    points, move = np.array(list(places.values()), float), np.eye(4)
    if 2 * len(np.unique(points, axis=0)) <= len(points):
        raise ElectrodeFileError(
            f"Most electrodes of {path} are at the same place. Check that its columns "
            "of positions are filled and have their usual titles."
        )
    unit = guess_unit(points)
    if found.unit is not None and found.unit != unit:
        # A few electrodes close together say little about the size of the head.
        if len(points) < MIN_ANCHORS or guess_unit(found.unit * points) == 1:
            unit = found.unit
        else:
            logger.info(f"In the unit that {path} states, the cap would fit no head")
    points, marks = unit * points, None if marks is None else unit * marks
    if marks is not None and (frame := fiducial_frame(points, marks)) is not None:
        move = frame
        if mne.transforms.apply_trans(move, points)[:, 2].mean() < 0:
            raise ElectrodeFileError(
                f"By the fiducials of {path}, the cap is upside down: the ears are "
                "swapped, or an axis is mirrored. Correct the file."
            )
    else:
        if marks is not None:
            warn(f"The fiducials of {path} do not lie on its cap, and were ignored.")
        marks = None
        if found.axes == "mni":
            move = unscaled_to_head()
        elif found.axes != "head":
            move[:3, :3] = _turn(list(places), points, found.axes == "nose first")
    points = mne.transforms.apply_trans(move, points)
    named = {} if marks is None else mne.transforms.apply_trans(move, marks)
    return mne.channels.make_dig_montage(
        dict(zip(places, points, strict=True)),
        coord_frame="head",
        **dict(zip(FIDUCIALS, named, strict=False)),
    )


def _take_fiducials(places: dict[str, Array], apart: dict[str, Array]) -> Array | None:
    """Return LPA, nasion and RPA if all are there; they are then no electrodes."""
    for points in (apart, places):
        plain = {plain_name(name): name for name in points}
        names = [
            next((plain[alias] for alias in aliases if alias in plain), None)
            for aliases in FIDUCIALS.values()
        ]
        if None not in names:
            marks = np.array([points[name or ""] for name in names], float)
            for name in names if points is places else ():
                if name and plain_name(name) != "nz":  # which is an electrode too
                    del places[name]
            return marks
    return None


def _turn(names: list[str], points: Array, nose_first: bool) -> Array:
    """Choose the axes by standard names, or else as the format usually has them."""
    standard = standard_places(names)
    known = np.isfinite(standard[:, 0])
    if known.sum() < MIN_ANCHORS:
        return NOSE_FIRST if nose_first else np.eye(3)
    given, usual = (
        each[known] - each[known].mean(axis=0) for each in (points, standard)
    )
    turns = np.rint(Rotation.create_group("O").as_matrix())
    return turns[np.einsum("tab,jb,ja->t", turns, given, usual).argmax()]
