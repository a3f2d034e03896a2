"""The recordings and forwards in a folder that MNE-BIDS-Pipeline wrote."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mne.utils import logger

from .._utils.extras import require
from .._utils.messages import list_names

# What can tell two files of one person apart, and the command's flag for each.
ENTITIES = ("task", "session", "run", "acquisition", "recording", "space", "processing")
NOT_PEOPLE = ("average", "emptyroom")


def find_study(
    folder: Path, wanted: Mapping[str, Any]
) -> tuple[dict[str, Path], dict[str, Path | None]]:
    """Find each person's recording, and their forward if there is one.

    ``wanted`` has values of `ENTITIES`, and perhaps a list of ``subjects``.
    """
    if not folder.is_dir():
        raise NotADirectoryError(
            f"{folder} is no folder. Give a BIDS folder, or each person's file."
        )
    if unknown := set(wanted) - {*ENTITIES, "subjects"}:
        raise ValueError(
            f"entities takes subjects, {', '.join(ENTITIES)}; not {min(unknown)}."
        )
    if not any(folder.glob("sub-*")) and (folder / "mne-bids-pipeline").is_dir():
        folder /= "mne-bids-pipeline"
    present = sorted(p.name[4:] for p in folder.glob("sub-*") if p.is_dir())
    labels = [str(s).removeprefix("sub-") for s in wanted.get("subjects") or ()]
    labels = labels or [label for label in present if label not in NOT_PEOPLE]
    if not labels:
        raise ValueError(
            f"{folder} has no sub-* folders. Give the pipeline's derivatives."
        )
    recordings, forwards, faults = {}, {}, []
    for name in (f"sub-{label}" for label in labels):
        try:
            recordings[name], forwards[name] = _choose(folder / name, wanted)
        except ValueError as error:
            faults.append(f"\n{name}: {error}")
    if faults:
        raise ValueError(f"The files in {folder} need a choice:{''.join(faults)}")
    _refuse_mixture({path: _entities(path) for path in recordings.values()}, ("task",))
    if (
        0
        < len(lacking := [n for n, path in forwards.items() if not path])
        < len(forwards)
    ):
        logger.warning(f"{list_names(lacking)} have no forward, and get the template's")
    return recordings, forwards


def _entities(path: Path) -> dict[str, Any]:
    bids = require("mne_bids", "bids", "Reading a BIDS folder")
    return bids.get_entities_from_fname(path.name, on_error="ignore", verbose="error")


def _choose(folder: Path, wanted: Mapping[str, Any]) -> tuple[Path, Path | None]:
    def listed(suffix: str, values: Mapping[str, Any]) -> dict[Path, dict[str, Any]]:
        found = {p: _entities(p) for p in sorted(folder.rglob(f"*_{suffix}.fif*"))}
        return {
            path: own
            for path, own in found.items()
            if int(own.get("split") or 1) == 1
            and all(
                _agree(own[key], values.get(key), suffix == "fwd") for key in ENTITIES
            )
        }

    if not (found := listed("epo", wanted) or listed("ave", wanted)):
        raise ValueError(
            "There are no such epochs or averages. To go on without this person, name "
            "the others with --subjects."
        )
    # The pipeline keeps the epochs from before each step of cleaning too.
    found = {
        p: own for p, own in found.items() if own["processing"] == "clean"
    } or found
    _refuse_mixture(found, ENTITIES)
    (path, own), *others = found.items()
    forwards = listed("fwd", own | {"processing": None})
    if others or len(forwards) > 1:
        names = list_names(each.name for each in (found if others else forwards))
        raise ValueError(
            f"No flag tells these apart: {names}. Give the files themselves."
        )
    return path, next(iter(forwards), None)


def _agree(own: str | None, wanted: Any, may_lack: bool) -> bool:
    if wanted is None or (own is None and may_lack):
        return True
    return own is not None and own.lstrip("0") == str(wanted).lstrip("0")


def _refuse_mixture(files: dict[Path, dict[str, Any]], keys: tuple[str, ...]) -> None:
    for key in keys:
        if len(values := {own[key] or "none" for own in files.values()}) > 1:
            raise ValueError(
                f"The {key} may be {' or '.join(sorted(values))}. Choose with --{key}, "
                f'or in Python with entities={{"{key}": ...}}.'
            )
