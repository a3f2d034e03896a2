"""Reading users' files, with errors that name the file and the fault."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import mne

from ..._utils.files import check_complete, reading
from .averages.eeglab import holds_trials
from .averages.reader import READERS, read_averages
from .eeglab_epochs import read_eeglab


def read_recording(
    path: Path, lazily: bool = False
) -> mne.BaseEpochs | list[mne.Evoked]:
    """Read FIF or EEGLAB epochs, or all the averages of any file that has some."""
    ending = path.suffix.lower()
    if ending == ".set" and _read(lambda p, verbose: holds_trials(p), path, "epochs"):
        return _read(read_eeglab, path, "epochs")
    if ending in READERS:
        return read_averages(path)
    if re.search(r"[-_]ave\.fif", path.name):  # asking MNE what it holds is slow
        with suppress(ValueError):
            return read_averages(path)
    try:
        return _read(partial(mne.read_epochs, preload=not lazily), path, "epochs")
    except ValueError:
        if _holds(path) in ("evoked", "raw"):  # a raw recording is refused by name
            return read_averages(path)
        raise


def read_covariance(path: Path) -> mne.Covariance:
    """Read a noise covariance."""
    return _read(mne.read_cov, path, "a covariance")


def _holds(path: Path) -> str:
    try:
        check_complete(path)
        with mne.use_log_level("error"):
            kind = mne.what(path)
            # MNE says so too of epochs that it cannot read, as when a part is missing.
            return kind if kind != "evoked" or mne.read_evokeds(path) else "unknown"
    except Exception:  # the first error says more
        return "unknown"


def read_forward(path: Path) -> mne.Forward:
    """Read a forward solution."""
    return _read(mne.read_forward_solution, path, "a forward solution")


def _read(reader: Callable[..., Any], path: Path, what: str) -> Any:
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the path of {what}.")
    cure = (
        "Check that the file is whole, and that the epochs come first and the forward "
        "second."
    )
    with reading(path, what, cure):
        check_complete(path)
        return reader(path, verbose="error")
