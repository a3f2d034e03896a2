"""Reading users' files, with errors that name the file and the fault."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mne

from .._utils.files import check_complete
from .eeglab import read_eeglab


def read_recording(
    path: Path, lazily: bool = False
) -> mne.BaseEpochs | list[mne.Evoked]:
    """Read FIF or EEGLAB epochs, or all the averages of a FIF file."""
    if path.suffix.lower() == ".set":
        return _read(read_eeglab, path, "epochs")
    try:
        return _read(partial(mne.read_epochs, preload=not lazily), path, "epochs")
    except ValueError:
        if (kind := _holds(path)) == "evoked":
            read = _read(mne.read_evokeds, path, "averages")
            return [each for each in read if each.kind == "average"] or read
        if kind == "raw":
            raise ValueError(
                f"{path} holds a raw recording. Cut it into trials with mne.Epochs, "
                "and give those (-epo.fif)."
            ) from None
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
    try:
        check_complete(path)
        return reader(path, verbose="error")
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # a damaged file can fail a reader in any way
        raise ValueError(
            f"Cannot read {what} from {path} ({str(error).rstrip('.')}). Check that "
            "the file is whole, and that the epochs come first and the forward second."
        ) from error
