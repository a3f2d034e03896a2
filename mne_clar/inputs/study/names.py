"""Who is who in a list of files."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ..._utils.messages import list_names, warn
from .members import is_path

PIECE = re.compile(r"_(run|split)-\d+")


def stem_of(path: Path) -> str:
    """Take the endings off a file's name."""
    return re.sub(r"([-_](epo|ave))?\.\w+(\.gz)?$", "", path.name)


def entity(name: str, key: str) -> str | None:
    """Read a label such as that of ``sub`` in a BIDS name."""
    return match[1] if (match := re.search(rf"(?:^|_){key}-([^_]+)", name)) else None


def without_later_parts(listed: Sequence[Any]) -> list[Any]:
    """Leave out the parts of a split file that reading its first part will open."""
    paths = {Path(each) for each in listed if is_path(each)}

    def follows(path: Path) -> bool:
        first = re.sub(r"(?<=[-_]epo)-\d+(?=\.fif)", "", path.name)
        first = re.sub(r"_split-\d+", "_split-01", first)
        return first != path.name and path.with_name(first) in paths

    return [each for each in listed if not (is_path(each) and follows(Path(each)))]


def name_people(recordings: Sequence[Any]) -> dict[str, Any]:
    """Name each person; files that differ only in their run are one person's."""
    if not all(map(is_path, recordings)):
        return {f"person-{n + 1}": each for n, each in enumerate(recordings)}
    paths = [Path(each) for each in without_later_parts(recordings)]
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("A file is listed twice, which would count one person as two.")
    people: dict[tuple[Path, str], list[Path]] = {}
    for path in paths:
        whole = path.with_name(PIECE.sub("", path.name))
        people.setdefault((whole.parent, whole.name), []).append(path)
    firsts = [runs[0] for runs in people.values()]
    if twins := same_subject(firsts):
        raise ValueError(
            f"{list_names(path.name for path in twins)} are of one person, but are no "
            "runs of one recording. Choose one session, task and step of cleaning; or, "
            "to join them, give a dict with a list of files for each person."
        )
    if len({entity(stem_of(path), "proc") for path in firsts}) > 1:
        warn(
            "The people's files are from different steps of processing (proc-), so "
            "some may not be cleaned. Check that this is meant."
        )
    names = [
        PIECE.sub("", stem_of(runs[0])) if len(runs) > 1 else stem_of(runs[0])
        for runs in people.values()
    ]
    names = names if len(set(names)) == len(names) else list(map(str, firsts))
    return dict(zip(names, people.values(), strict=True))


def same_subject(paths: Iterable[Path]) -> list[Path]:
    """Find files that have one BIDS subject, in one study's folder."""
    found: dict[tuple[Path, str], list[Path]] = {}
    for path in paths:
        if label := entity(stem_of(path), "sub"):
            own = (up.parent for up in path.parents if up.name == f"sub-{label}")
            found.setdefault((next(own, path.parent), label), []).append(path)
    return next((each for each in found.values() if len(each) > 1), [])
