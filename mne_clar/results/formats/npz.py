"""A NumPy archive with a JSON header, read without trusting it."""

import json
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..._utils.checks import check_memory
from ..._utils.types import Array

MAX_HEADER = 2**24  # bytes


def write_npz(path: Path, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Write the header, and the arrays that are not None."""
    entries: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8)
    } | arrays
    entries = {name: array for name, array in entries.items() if array is not None}
    np.savez_compressed(path, **entries)


class Npz:
    """An open archive. Only what is asked for is unpacked, once its size is known."""

    def __init__(self, file: zipfile.ZipFile) -> None:
        self._file = file
        self.header = json.loads(self.read("header", "u", range(MAX_HEADER)).tobytes())

    def __contains__(self, name: str) -> bool:
        return f"{name}.npy" in self._file.namelist()

    def read(self, name: str, kinds: str, *shape: int | range) -> Array:
        """Unpack an entry if it has one of the dtype ``kinds``, and that shape."""
        with self._file.open(f"{name}.npy") as entry:
            found, dtype = _describe(entry)
            if dtype.kind not in kinds or not all(
                size in (wanted if isinstance(wanted, range) else [wanted])
                for size, wanted in zip(found, shape, strict=True)
            ):
                raise ValueError(f"{name} has the shape {found} and the type {dtype}.")
            size = math.prod(found) * dtype.itemsize
            if size > self._file.getinfo(f"{name}.npy").file_size:
                raise ValueError(f"{name} is cut short.")
            check_memory(size // 8, f"{self._file.filename} may be damaged.")
            entry.seek(0)
            return npy.read_array(entry, allow_pickle=False)


def _describe(entry: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    first = npy.read_magic(entry) == (1, 0)
    reader = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
    shape, _, dtype = reader(entry)
    return shape, dtype


@contextmanager
def open_npz(path: Path, name: str, newest: int) -> Iterator[Npz]:
    """Open an archive of the format ``name``, in a version up to the ``newest``.

    Whatever fails while it is open gives one line that names the file.
    """
    with blaming(path), zipfile.ZipFile(path) as file:
        archive = Npz(file)
        version = archive.header["version"]
        if archive.header["format"] != name or not isinstance(version, int):
            raise ValueError("It is of another format.")
        if version > newest:
            raise UnreadableError(
                f"{path} has format version {version}, and this mne-clar reads up to "
                f"version {newest}. Upgrade mne-clar."
            )
        yield archive


class UnreadableError(ValueError):
    """A stored file cannot be read; the message names it."""


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn any failure to read a file into an error of one line."""
    if not path.is_file():
        raise FileNotFoundError(
            f"{path} is missing. Keep all the files of a fit together, or fit again."
        )
    try:
        yield
    except (MemoryError, FileNotFoundError, PermissionError, UnreadableError):
        raise
    except Exception as error:  # a damaged file can fail a reader in any way
        raise UnreadableError(
            f"{path} is truncated or damaged. Restore it from a copy, or fit again."
        ) from error
