"""The recordings and forwards in a folder that MNE-BIDS-Pipeline wrote."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
from mne.utils import logger

from ..._utils.extras import require
from ..._utils.messages import list_names, warn
from ..files.averages.reader import read_averages
from ..files.reader import read_covariance

# What can tell two files of one person apart, and the command's flag for each.
ENTITIES = ("task", "session", "run", "acquisition", "recording", "space", "processing")
NOT_PEOPLE = ("average", "emptyroom")
NONE = "none"  # stands for an entity that a file's name lacks
# The pipeline's tasks for a covariance that is not of the epochs, the better first.
NOISE_TASKS = ("rest", "noise", "emptyroom")
ARTEFACTS = re.compile(r"(ica\+?)?(eog|ecg)")  # its averages of blinks and heartbeats


Found = dict[str, Any]  # by person


def find_study(folder: Path, wanted: Mapping[str, Any]) -> tuple[Found, Found, Found]:
    """Find each person's runs, and their forward and covariance if there are any.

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
    recordings, forwards, covariances, faults = {}, {}, {}, []
    for name in (f"sub-{label}" for label in labels):
        try:
            own = _choose(folder / name, wanted)
            recordings[name], forwards[name], covariances[name] = own
        except ValueError as error:
            faults.append(f"\n{name}: {error}")
    if faults:
        raise ValueError(f"The files in {folder} need a choice:{''.join(faults)}")
    _refuse_unlike({name: _entities(runs[0]) for name, runs in recordings.items()})
    for found, lack in (
        (forwards, "forward, and get the template's"),
        (covariances, "covariance, so their noise is learnt from the data"),
    ):
        lacking = [name for name, path in found.items() if not path]
        if 0 < len(lacking) < len(found):
            warn(f"{list_names(lacking)} have no {lack}.")
    return recordings, forwards, covariances


def _entities(path: Path) -> dict[str, Any]:
    bids = require("mne_bids", "bids", "Reading a BIDS folder")
    return bids.get_entities_from_fname(path.name, on_error="ignore", verbose="error")


def _choose(
    folder: Path, wanted: Mapping[str, Any]
) -> tuple[list[Path], Path | None, Path | None]:
    def listed(suffix: str, values: Mapping[str, Any]) -> dict[Path, dict[str, Any]]:
        found = {p: _entities(p) for p in sorted(folder.rglob(f"*_{suffix}.fif*"))}
        may_lack = suffix in ("fwd", "cov")
        found = {
            path: own
            for path, own in found.items()
            if int(own.get("split") or 1) == 1
            and all(_agree(own[key], values.get(key), may_lack) for key in ENTITIES)
        }
        if values.get("processing") is None:
            steps = {path: own["processing"] or "" for path, own in found.items()}
            found = {
                p: e for p, e in found.items() if not ARTEFACTS.fullmatch(steps[p])
            }
        # The pipeline keeps what it had before each step of cleaning too.
        return {p: e for p, e in found.items() if e["processing"] == "clean"} or found

    epochs = listed("epo", wanted)
    if not (found := epochs or listed("ave", wanted)):
        raise ValueError(
            "There are no such epochs or averages. To go on without this person, name "
            "the others with --subjects."
        )
    _refuse_mixture(found, [key for key in ENTITIES if key != "run"])
    runs = [own["run"] for own in found.values()]
    if None in runs:  # which may hold the others
        _refuse_mixture(found, ["run"])
    beside = next(iter(found.values())) | {"processing": None}
    beside["run"] = runs[0] if len(runs) == 1 else None
    forwards = listed("fwd", beside)
    covariances = {} if epochs else listed("cov", beside)
    for task in () if epochs else NOISE_TASKS:
        others = listed("cov", beside | {"task": task, "run": None})
        covariances = covariances or _covering(others, next(iter(found)))
    _refuse_mixture(forwards | covariances if len(runs) > 1 else {}, ["run"])
    for files, most in ((found, len(set(runs))), (forwards, 1), (covariances, 1)):
        if len(files) > most:
            raise ValueError(
                f"No flag tells these apart: {list_names(p.name for p in files)}. Give "
                "the files themselves."
            )
    return list(found), next(iter(forwards), None), next(iter(covariances), None)


def _covering(covariances: dict[Path, Any], average: Path) -> dict[Path, Any]:
    """Keep those with all the average's channels: an empty room has no EEG."""
    kept = {}
    for path, own in covariances.items():
        info, noise = read_averages(average)[0].info, read_covariance(path)
        picks = mne.pick_types(info, meg=True, eeg=True, ref_meg=False)
        if lacking := {info.ch_names[i] for i in picks} - {
            *noise.ch_names,
            *noise["bads"],
        }:
            warn(
                f"{path.name} is not used, and the noise is learnt from the average: "
                f"it lacks {list_names(sorted(lacking), 5)}."
            )
        else:
            logger.info(f"Using {path.name} as the noise of {average.name}")
            kept[path] = own
    return kept


def _agree(own: str | None, wanted: Any, may_lack: bool) -> bool:
    if wanted is None or (own is None and may_lack):
        return True
    return (own or NONE).lstrip("0") == str(wanted).lstrip("0")


def _refuse_mixture(files: dict[Path, dict[str, Any]], keys: list[str]) -> None:
    for key in keys:
        if len(values := {own[key] or NONE for own in files.values()}) > 1:
            raise ValueError(
                f"The {key} may be {' or '.join(sorted(values))}. Choose with --{key}, "
                f'or in Python with entities={{"{key}": ...}}.'
            )


def _refuse_unlike(people: dict[str, dict[str, Any]]) -> None:
    """Refuse people whose files are of another task, session or step of cleaning."""
    for key in ("task", "session", "processing"):
        having: dict[str, list[str]] = {}
        for name, own in people.items():
            having.setdefault(own[key] or NONE, []).append(name)
        if len(having) > 1:
            listed = "; ".join(f"{v} for {list_names(n, 5)}" for v, n in having.items())
            raise ValueError(
                f"The {key} differs between people: {listed}. Choose with --{key} and "
                "--subjects, or in Python with entities; or give the files themselves."
            )
