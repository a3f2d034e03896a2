"""Reading users' files, with errors that name the file and the fault."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import mne

from ..._utils.files import check_complete, is_fif, reading
from ..._utils.messages import only_own_warnings
from ...head.electrodes.files.digitised import ElectrodeFileError
from .averages.channels import OtherContentError
from .averages.eeglab import holds_trials
from .averages.reader import READERS, read_averages
from .contents import IN_FIF, cure_for, fif_content, refuse_by_ending
from .eeglab_epochs import read_eeglab


def read_recording(
    path: Path, lazily: bool = False
) -> mne.BaseEpochs | list[mne.Evoked]:
    """Read FIF or EEGLAB epochs, or all the averages of any file that has some."""
    refuse_by_ending(path)
    _check_exists(path, "epochs")
    ending = path.suffix.lower()
    own = (OtherContentError, ElectrodeFileError)
    with only_own_warnings(), reading(path, "epochs", cure_for, *own):
        if ending == ".set" and holds_trials(path):
            return read_eeglab(path)
    if ending in READERS:
        return read_averages(path)
    if re.search(r"[-_]ave\.fif", path.name):  # asking MNE what it holds is slow
        with suppress(ValueError):
            return read_averages(path)
    if ".fif" not in path.name.lower() and not is_fif(path):
        raise ValueError(
            f"{path} is of no format that can be fitted. Epochs are read from .fif and "
            f".set, and averages also from {', '.join(READERS)}. Bring other data into "
            "MNE, cut them with mne.Epochs, and save those as -epo.fif."
        )
    try:
        return _read(partial(mne.read_epochs, preload=not lazily), path, "epochs")
    except ValueError:
        if fif_content(path) in ("evoked", "raw"):  # a raw recording is refused by name
            return read_averages(path)
        raise


def read_covariance(path: Path) -> mne.Covariance:
    """Read a noise covariance."""
    return _read(mne.read_cov, path, IN_FIF["cov"])


def read_forward(path: Path) -> mne.Forward:
    """Read a forward solution."""
    return _read(mne.read_forward_solution, path, IN_FIF["forward"])


def _check_exists(path: Path, what: str) -> None:
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the path of {what}.")


def _read(reader: Callable[..., Any], path: Path, what: str) -> Any:
    _check_exists(path, what)

    def cure(error: Exception) -> str:
        order = "The epochs come first, and the forward second."
        if not is_fif(path) and ".fif" not in path.name.lower():
            return f"It is no FIF file. {order}"
        if (kind := fif_content(path)) in IN_FIF:
            return f"It holds {IN_FIF[kind]}. {order}"
        if isinstance(error, PermissionError):
            return cure_for(error)
        return "Check that the file is whole, with all its parts if it was split."

    with reading(path, what, cure):
        check_complete(path)
        return reader(path, verbose="error")
