"""Reading the command's files, with errors that name the file and the fault."""

import gzip
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne

from .._extras import require
from .._messages import list_names

FIF_FILE_ID, FIF_BLOCK_START, FIF_BLOCK_END = 100, 104, 105


def read_epochs(path: Path, condition: str | None) -> mne.BaseEpochs:
    """Read FIF or EEGLAB epochs, and select a condition."""
    if path.suffix.lower() == ".set":
        require("pymatreader", "eeglab", "Reading EEGLAB files")
        epochs = _read(mne.read_epochs_eeglab, path, "epochs")
    else:
        epochs = _read(mne.read_epochs, path, "epochs")
    if condition is None:
        return epochs
    try:
        return epochs[condition]
    except KeyError:
        raise ValueError(
            f"{path} has no condition {condition!r}. It has: "
            f"{list_names(map(repr, epochs.event_id))}."
        ) from None


def read_forward(path: Path) -> mne.Forward:
    """Read a forward solution."""
    return _read(mne.read_forward_solution, path, "a forward solution")


def _read(reader: Callable[..., Any], path: Path, what: str) -> Any:
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the path of {what}.")
    try:
        _check_complete(path)
        return reader(path, verbose="error")
    except MemoryError:
        raise
    except Exception as error:  # a damaged file can fail a reader in any way
        raise ValueError(
            f"Cannot read {what} from {path} ({str(error).rstrip('.')}). Check that "
            "the file is whole, and that the epochs come first and the forward second."
        ) from error


def _check_complete(path: Path) -> None:
    """Refuse a FIF file with a block left open: MNE reads those with a warning only."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        if file.read(4) != struct.pack(">i", FIF_FILE_ID):
            return
        file.seek(0)
        depth = 0
        while len(header := file.read(16)) == 16:
            kind, _, size, _ = struct.unpack(">iiii", header)
            depth += (kind == FIF_BLOCK_START) - (kind == FIF_BLOCK_END)
            file.seek(max(size, 0), 1)
    if depth > 0:
        raise EOFError("it is truncated")
