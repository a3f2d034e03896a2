"""Tables of electrodes, however they are separated, titled and encoded."""

import csv
import re
from pathlib import Path

import numpy as np

from ...._utils.files import read_text
from ..names import plain_name
from .digitised import Digitised, ElectrodeFileError, collect, on_sphere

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


def number_in(cell: str) -> float | None:
    """Read a number as any locale writes it; NaN if it is missing, None for text."""
    if cell.casefold() in MISSING:
        return np.nan
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None


def split_rows(path: Path) -> list[tuple[int, list[str]]]:
    """Cut the lines into cells, and number them; what is empty, or a comment, goes."""
    lines = [
        (n, line)
        for n, line in enumerate(read_text(path).splitlines(), 1)
        if line.strip(' \t,;|"') and not line.lstrip().startswith(("#", "//", "%"))
    ]
    texts = [line for _, line in lines]
    # A comma that only ever stands between digits, beside spaces, is a decimal one.
    marks = ";\t|," if any(re.search(r"\D,|,\D", text) for text in texts) else ";\t|"
    usual = (m for m in marks if 2 * sum(t.count(m) >= 2 for t in texts) > len(texts))
    mark = next(usual, None)
    # A name may stand before three numbers with a space, and they apart with tabs.
    if mark == "\t" and all(t.count(mark) == 2 and len(t.split()) == 4 for t in texts):
        mark = None
    rows = []
    for number, line in lines:
        cells = (
            next(csv.reader([line], delimiter=mark, skipinitialspace=True))
            if mark
            else re.sub(r"^\s*(EEG|Ch) (?=\d+(\s+\S+){3}\s*$)", r"\1", line).split()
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
                others = [i for i, title in enumerate(titles) if title in NAME_COLUMNS]
                others += [i for i in range(len(titles) + 1) if i not in columns]
                return index + 1, others[0], columns
    for index, (_, cells) in enumerate(rows):
        while cells and not cells[-1]:
            cells = cells[:-1]
        texts = [i for i, cell in enumerate(cells) if number_in(cell) is None]
        if (
            len(cells) in (4, 5)
            and len(texts) == 1
            and texts[0] in (len(cells) - 4, len(cells) - 1)
        ):
            last = len(cells) - (texts[0] == len(cells) - 1)
            return index, texts[0], list(range(last - 3, last))
        if len(cells) in (4, 5) and not texts:  # electrodes that are named by numbers
            body = [each for _, each in rows[index:]]
            if len(cells) == 5:
                return index, 4, [1, 2, 3]
            # Cartool's layout begins with the count and the radius, and ends in names.
            counted = index and len(rows[index - 1][1]) == 2
            if _are_labels(body, 3) and (counted or not _are_labels(body, 0)):
                return index, 3, [0, 1, 2]
            return index, 0, [1, 2, 3]
    return len(rows), 0, []


def _are_labels(rows: list[list[str]], column: int) -> bool:
    cells = [row[column] for row in rows if len(row) > column]
    return all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)


def read_table(path: Path) -> Digitised:
    """Read names with x, y and z, or with theta and phi in degrees."""
    rows = split_rows(path)
    start, name_column, columns = _columns(rows)
    found = []
    for number, cells in rows[start:]:
        values = [number_in(cells[i]) if i < len(cells) else None for i in columns]
        if None in values or name_column >= len(cells):
            raise ElectrodeFileError(
                f"Line {number} of {path} is not a name and {len(columns)} numbers: "
                f"{' '.join(cells)[:80]!r}. Correct or remove that line."
            )
        place = np.array(values, float)
        found.append(
            (
                number,
                cells[name_column],
                on_sphere(*place) if len(place) == 2 else place,
            )
        )
    titles = {cell.casefold() for _, cells in rows[:start] for cell in cells}
    axes = "head" if len(columns) == 2 else None
    return Digitised(
        collect(path, found), "nose first" if "sph_theta" in titles else axes
    )
