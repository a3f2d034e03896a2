"""The people of a study: their names, their files, and one check of them all."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne

from .._utils.messages import collect_warnings, list_names
from ..head.forward import check_template, fit_template
from ..head.grid import Grid
from ..head.montage import set_montage
from ..head.places import in_mni
from ..spaces.reading import time_window
from .bids import find_study
from .files import read_covariance, read_forward, read_recording
from .options import Options
from .read import Data, check_conditions, check_data, check_inputs, match_inputs

FAULTS = (OSError, ValueError, TypeError, RuntimeError)


@dataclass(frozen=True, eq=False)
class Member:
    """One person. The data, forward and covariance are objects, paths or None."""

    name: str
    data: Any
    forward: Any
    noise_cov: Any
    montage: Any

    def read(self, options: Options) -> tuple[Data, Options]:
        """Open the recording, and suit the options to it."""
        data, noise_cov = self.data, self.noise_cov
        if _is_path(data):
            data = read_recording(Path(data).expanduser(), lazily=True)
        check_data(data)
        if _is_path(noise_cov):
            noise_cov = read_covariance(Path(noise_cov).expanduser())
        if self.montage is not None:
            if data is self.data:  # the user's own
                data = (
                    [e.copy() for e in data]
                    if isinstance(data, Sequence)
                    else data.copy()
                )
            for part in check_conditions(data, []):
                set_montage(part, self.montage)
        return data, replace(options, noise_cov=noise_cov).suited_to(data)

    def open(self, options: Options, shared: Any) -> tuple[Data, mne.Forward, Options]:
        """Open all that a fit needs; ``shared`` is the forward of those without one."""
        data, options = self.read(options)
        forward = shared if self.forward is None else self.forward
        if forward is None:
            info = check_conditions(data, options.names)[0].info
            forward = fit_template(options.picked(info))[0]
        return data, open_forward(forward), options


def open_forward(forward: Any) -> Any:
    """Read a forward, if it is a path."""
    return read_forward(Path(forward).expanduser()) if _is_path(forward) else forward


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def list_members(
    recordings: Any, fwd: Any, noise_cov: Any, montage: Any, entities: Any
) -> tuple[list[Member], Any]:
    """Name the people, and give each their own; also return a forward they share."""
    if _is_path(recordings):
        recordings, found = find_study(Path(recordings).expanduser(), entities or {})
        fwd = found if fwd is None and any(found.values()) else fwd
    elif entities:
        raise ValueError(
            f"{list_names(entities)} can only choose within a BIDS folder."
        )
    if isinstance(recordings, list | tuple):
        recordings = dict(zip(_name_all(recordings), recordings, strict=True))
    if not isinstance(recordings, Mapping):
        raise TypeError(
            "recordings must be a dict or list of Epochs, Evoked or paths, or a BIDS "
            f"folder; got {type(recordings).__name__}. For one person, use fit_clar."
        )
    names = list(recordings)
    if len(set(map(str, names))) < max(len(names), 2):
        raise ValueError(
            f"A group needs two or more people with names of their own, got {names!r}. "
            "For one person, use fit_clar."
        )
    forwards, covariances = (
        _one_each(fwd, names, "fwd"),
        _one_each(noise_cov, names, "noise_cov"),
    )
    members = [
        Member(
            str(name),
            recordings[name],
            None if forwards is None else forwards[i],
            noise_cov if covariances is None else covariances[i],
            montage,
        )
        for i, name in enumerate(names)
    ]
    return members, open_forward(fwd) if forwards is None else None


def _name_all(recordings: Sequence[Any]) -> list[str]:
    if not all(map(_is_path, recordings)):
        return [f"person-{number + 1}" for number in range(len(recordings))]
    paths = [Path(each) for each in recordings]
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("A file is listed twice, which would count one person as two.")
    stems = [re.sub(r"([-_](epo|ave))?\.\w+(\.gz)?$", "", p.name) for p in paths]
    return stems if len(set(stems)) == len(stems) else list(map(str, paths))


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


class Faults:
    """Gathers what is wrong with each person, to name them all at once."""

    def __init__(self) -> None:
        self.found: dict[str, str] = {}

    @contextmanager
    def of(self, name: str) -> Iterator[list[str]]:
        """Keep a person's fault, and yield their warnings, which are not shown."""
        try:
            with collect_warnings(quietly=True) as warnings, mne.use_log_level("error"):
                yield warnings
        except FAULTS as error:
            self.found[name] = str(error)

    def refuse(self, n_people: int) -> None:
        """Raise, if anybody has a fault."""
        if self.found:
            lines = "".join(f"\n{name}: {text}" for name, text in self.found.items())
            raise ValueError(
                f"{len(self.found)} of the {n_people} people cannot be fitted. Mend "
                f"these, or leave them out:{lines}"
            )


def check_members(
    members: list[Member], shared: Any, options: Options
) -> tuple[Grid | None, list[str]]:
    """Check all that needs no trials.

    Returns the source space, if everybody has the same, and the conditions.
    """
    faults, names, spans = Faults(), list[str](), []
    grids: dict[str, Grid | None] = {}
    for member in members:
        with faults.of(member.name):
            data, own = member.read(options)
            first = check_conditions(data, own.names)[0]
            spans.append(first.times[time_window(first, own.tmin, own.tmax)][[0, -1]])
            names = own.names if len(spans) == 1 else names
            if sorted(own.names) != sorted(names):
                raise ValueError(
                    f"The averages are {own.names or 'one'}, but the first person's "
                    f"are {names or 'one'}. Choose the conditions."
                )
            grids[member.name] = None
            if (
                forward := shared if member.forward is None else member.forward
            ) is None:
                check_template(own.picked(first.info))
                continue
            check_inputs(data, forward := open_forward(forward))
            grid = match_inputs(data, forward, own, False).grid
            twins = (each for each in grids.values() if each and each.is_like(grid))
            grids[member.name] = next(twins, grid)
    distinct = set(grids.values())
    for name, own_grid in grids.items():
        with faults.of(name):
            if own_grid is not None and len(distinct) > 1:
                in_mni(own_grid, "A group of several heads")
    faults.refuse(len(members))
    if max(start for start, _ in spans) > min(stop for _, stop in spans) + 1e-9:
        raise ValueError("The people have no time in common. Check tmin and tmax.")
    if distinct == {None}:  # the template's, whatever the cap
        info = mne.create_info(["Cz"], 1.0, "eeg")
        with mne.use_log_level("error"):
            return Grid.from_forward(fit_template(info)[0]), names
    return distinct.pop() if len(distinct) == 1 else None, names
