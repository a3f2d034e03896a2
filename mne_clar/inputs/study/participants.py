"""What a ``participants.tsv`` says of each person."""

import csv
import io
import math
import os
from pathlib import Path
from typing import Any

from mne.utils import logger

from ..._utils.files import read_text
from ..._utils.messages import list_names, warn
from .members import Member
from .names import entity, stem_of

NAME, KEY = "participants.tsv", "participant_id"
# From sub-01/ses-1/eeg, in a pipeline's derivatives, up to the root of the study.
MAX_LEVELS = 6


def read_participants(members: list[Member], given: Any) -> dict[str, list[Any]]:
    """List each column's values, from a table that was given or lies above the data."""
    tables = dict[Path, dict[str, dict[str, str]]]()
    known = None if given is None else _read_given(given)
    rows = []
    for member in members:
        files = member.data if isinstance(member.data, list) else [member.data]
        file = next((each for each in files if isinstance(each, Path)), None)
        labels = [_label(member.name), *([_label(stem_of(file))] if file else [])]
        if (table := known) is None:
            if (path := _above(file)) and path not in tables:
                tables[path] = _read_found(path)
            table = tables[path] if path else {}
        rows.append(next((table[each] for each in labels if each in table), {}))
    lacking = [each.name for each, row in zip(members, rows, strict=True) if not row]
    if lacking and (given is not None or any(rows)):
        warn(
            f"The table of participants lacks {list_names(lacking)}, so their columns "
            f"in the measures are empty. Check its {KEY}."
        )
    columns = dict.fromkeys(key for row in rows for key in row if key != KEY)
    return {key: _typed([row.get(key, "") for row in rows]) for key in columns}


def _label(name: str) -> str:
    return entity(name, "sub") or name


def _above(file: Path | None) -> Path | None:
    places = [] if file is None else [up / NAME for up in file.parents[:MAX_LEVELS]]
    return next((place for place in places if place.is_file()), None)


def _read_given(given: Any) -> dict[str, dict[str, str]]:
    """Read a file, or a DataFrame whose names are in a column or else its index."""
    if isinstance(given, str | os.PathLike):
        return _read(Path(given).expanduser())
    if not hasattr(given, "to_csv"):
        raise TypeError(
            "participants must be a pandas.DataFrame or the path of a "
            f"participants.tsv, got {type(given).__name__}."
        )
    by_index = KEY not in given and (
        given.index.name == KEY or given.index.dtype.kind == "O"
    )
    text = given.to_csv(sep="\t", index=by_index, index_label=KEY, lineterminator="\n")
    return _parse(text, "participants")


def _read_found(path: Path) -> dict[str, dict[str, str]]:
    """Read one that nobody asked for, and that must not stop a fit."""
    logger.info(f"Reading the participants from {path}")
    try:
        return _read(path)
    except (OSError, ValueError) as error:
        warn(f"{error} The measures go without its columns.")
        return {}


def _read(path: Path) -> dict[str, dict[str, str]]:
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check participants.")
    return _parse(read_text(path), str(path))


def _parse(text: str, path: str) -> dict[str, dict[str, str]]:
    lines = csv.reader(io.StringIO(text, newline=None), delimiter="\t")
    try:
        cells = [[cell.strip() for cell in line] for line in lines]
    except csv.Error:
        cells = []
    header, *rows = [line for line in cells if any(line)] or [[]]
    header = [KEY if name.lower() == KEY else name for name in header]
    named = [name for name in header if name]
    if KEY not in header or len(set(named)) < len(named):
        raise ValueError(
            f"{path} needs a first row of different names, with {KEY} among them, and "
            "tabs between its columns."
        )
    table = {}
    for row in rows:
        own = {key: cell for key, cell in zip(header, row, strict=False) if key}
        if len(row) < len(named) or any(row[len(header) :]):
            raise ValueError(
                f"In {path}, the row of {row[0]!r} has {len(row)} cells for "
                f"{len(named)} columns. Write n/a for what is not known."
            )
        if not (label := _label(own.get(KEY, ""))) or label in table:
            fault = f"{own[KEY]!r} twice" if label else f"a row without a {KEY}"
            raise ValueError(f"{path} has {fault}. Keep one row for each person.")
        table[label] = own
    return table


def _typed(cells: list[str]) -> list[Any]:
    """Make numbers of a column that holds nothing else; None is what is missing."""
    texts = [None if cell.lower() in ("", "n/a") else cell for cell in cells]
    try:
        numbers = [None if text is None else float(text) for text in texts]
    except ValueError:
        return texts
    return [
        each if each is not None and math.isfinite(each) else None for each in numbers
    ]
