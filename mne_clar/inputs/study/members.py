"""One person of a study, and what is wrong with each."""

import os
import pickle
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import mne

from ..._utils.messages import collect_warnings
from ...head.electrodes.montage import set_montage
from ...head.template.forward import fit_template
from ..checks.options import Options
from ..files.reader import read_covariance, read_forward, read_recording
from ..kinds import Data, Kind, choose_kind, list_parts
from ..preparing.averages import as_averages
from .runs import join_runs

FAULTS = (OSError, ValueError, TypeError, RuntimeError)


@dataclass(frozen=True, eq=False)
class Member:
    """One person. The data, forward and covariance are objects, paths or None."""

    name: str
    data: Any
    forward: Any
    noise_cov: Any
    montage: Any

    def runs(self) -> list[Data]:
        """Open the recording, or each of several."""
        several = isinstance(self.data, list | tuple) and not as_averages(self.data)
        runs = []
        for given in self.data if several and self.data else [self.data]:
            run = read_recording(Path(given), lazily=True) if is_path(given) else given
            list_parts(run)
            if self.montage is not None:
                run = deepcopy(run) if run is given else run
                for part in list_parts(run):
                    set_montage(part, self.montage)
            runs.append(run)
        return runs

    def kind(self, runs: list[Data], options: Options) -> Kind:
        """Join the ``runs``, and give the options this person's covariance."""
        given = self.noise_cov
        noise_cov = read_covariance(Path(given)) if is_path(given) else given
        return choose_kind(join_runs(runs), replace(options, noise_cov=noise_cov))

    def open(self, options: Options, shared: Any) -> tuple[Kind, mne.Forward]:
        """Open all that a fit needs; ``shared`` is the forward of those without one."""
        kind = self.kind(self.runs(), options)
        forward = shared if self.forward is None else self.forward
        if forward is None:
            forward = fit_template(options.picked(kind.parts[0].info))[0]
        return kind, open_forward(forward)


class Shelf(Sequence[Any]):
    """Lists each member with what was read of them, which waits in a temporary file."""

    def __init__(self, members: list[Member], file: IO[bytes]) -> None:
        self._members, self._file, self._starts = members, file, list[int]()

    def append(self, kept: tuple[Any, ...]) -> None:
        """Put away what is kept of the next member."""
        self._starts.append(self._file.tell())
        try:
            pickle.dump(kept, self._file, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            raise OSError(
                f"The people's data do not fit in the temporary folder ({error}). Set "
                "the environment variable TMPDIR to a folder with more room."
            ) from error

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, index: Any) -> Any:
        self._file.seek(self._starts[index])
        return self._members[index], *pickle.load(self._file)


def open_forward(forward: Any) -> Any:
    """Read a forward, if it is a path."""
    return read_forward(Path(forward)) if is_path(forward) else forward


def is_path(value: object) -> bool:
    """Tell whether it names a file."""
    return isinstance(value, str | os.PathLike)


def anchored(value: Any) -> Any:
    """Make paths absolute: a worker stays in the folder where it began."""
    if isinstance(value, list | tuple):
        return [anchored(each) for each in value]
    return Path(value).expanduser().absolute() if is_path(value) else value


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
                f"{len(self.found)} of the {n_people} people cannot be fitted. "
                f"Correct these, or leave them out:{lines}"
            )
