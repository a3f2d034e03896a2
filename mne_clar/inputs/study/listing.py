"""From the arguments of `fit_group` to its people."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne

from ..._utils.messages import list_names, warn
from .bids import find_study
from .members import Member, anchored, is_path, open_forward
from .names import name_people, same_subject, without_later_parts


def list_members(
    recordings: Any, fwd: Any, noise_cov: Any, montage: Any, entities: Any
) -> tuple[list[Member], Any]:
    """Name the people, and give each their own; also return a forward they share."""
    if is_path(recordings):
        recordings, *found = find_study(anchored(recordings), entities or {})
        fwd, noise_cov = (
            own if given is None and any(own.values()) else given
            for given, own in zip((fwd, noise_cov), found, strict=True)
        )
    elif entities:
        raise ValueError(
            f"{list_names(entities)} can only choose within a BIDS folder."
        )
    elif isinstance(recordings, list | tuple):
        recordings = name_people(recordings)
    elif not isinstance(recordings, Mapping):
        raise TypeError(
            "recordings must be a dict or list of Epochs, Evoked or paths, or a BIDS "
            f"folder; got {type(recordings).__name__}. For one person, use fit_clar."
        )
    elif twins := same_subject(map(Path, filter(is_path, recordings.values()))):
        warn(
            f"{list_names(path.name for path in twins)} seem to be of one person, but "
            "count as several. Give a person's runs as a list, under one name."
        )
    names = list(recordings)
    if len(set(map(str, names))) < max(len(names), 2):
        raise ValueError(
            f"A group needs two or more people with names of their own, got {names!r}. "
            "For one person, use fit_clar."
        )
    forwards = _one_each(fwd, names, "fwd")
    covariances = _one_each(noise_cov, names, "noise_cov")
    if is_path(montage) and Path(montage).expanduser().is_file():
        montage = anchored(montage)
    members = []
    for i, (name, data) in enumerate(recordings.items()):
        data = without_later_parts(data) if isinstance(data, list | tuple) else data
        forward = None if forwards is None else forwards[i]
        own = noise_cov if covariances is None else covariances[i]
        data, forward, own = anchored([data, forward, own])
        members.append(Member(str(name), data, forward, own, montage))
    return members, open_forward(anchored(fwd)) if forwards is None else None


def _one_each(given: Any, names: list[Any], what: str) -> list[Any] | None:
    """List what was given for each person; None if it is one for all."""
    if isinstance(given, mne.Forward | mne.Covariance) or not isinstance(
        given, Mapping | list | tuple
    ):
        return None
    if isinstance(given, Mapping) and set(given) >= set(names):
        return [given[name] for name in names]
    if isinstance(given, Mapping) or len(given) != len(names):
        lacking = [
            str(name)
            for name in names
            if not isinstance(given, Mapping) or name not in given
        ]
        raise ValueError(
            f"{what} must be one for all, or one for each of the {len(names)} people. "
            f"It has {len(given)}; check {list_names(lacking)}."
        )
    return list(given)
