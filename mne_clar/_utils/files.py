"""Reading files with care, and writing a set of them all together or not at all."""

import gzip
import struct
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from math import inf
from pathlib import Path

from charset_normalizer import CharsetMatch, from_path

ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
FIF_FILE_ID, FIF_BLOCK_START, FIF_BLOCK_END = 100, 104, 105


def refuse_existing(
    folder: Path, names: Iterable[str], overwrite: bool, flag: str
) -> None:
    """Raise if a name is taken; ``flag`` is how the user allows overwriting."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Give a folder to write in.")
    paths = [folder / name for name in names]
    for path in paths:
        if path.is_dir():
            raise IsADirectoryError(
                f"{path} is a folder. Move it, or use another name."
            )
    for path in paths:
        if not overwrite and (path.exists() or path.is_symlink()):
            raise FileExistsError(f"{path} exists. Use {flag} to replace it.")


@contextmanager
def staged_files(folder: Path, replaces: Iterable[str]) -> Iterator[Path]:
    """Yield an empty folder, whose files move to ``folder`` if all goes well.

    Old files named in ``replaces`` are then removed, so that two sets never mix.
    After a failure, ``folder`` is as it was.
    """
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".mne_clar-") as scratch:
            new, old = Path(scratch, "new"), Path(scratch, "old")
            new.mkdir()
            old.mkdir()
            yield new
            moves = [(folder / name, old / name) for name in replaces]
            moves = [move for move in moves if move[0].exists()]
            _move_all(moves + [(path, folder / path.name) for path in new.iterdir()])
    except BaseException:
        for path in created:
            with suppress(OSError):
                path.rmdir()
        raise


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise


@contextmanager
def reading(
    path: Path, what: str, cure: str | Callable[[Exception], str], *own: type[Exception]
) -> Iterator[None]:
    """Name the file and a ``cure`` in any failure to read, but for ``own`` errors."""
    passed: tuple[type[Exception], ...] = (ImportError, MemoryError, *own)
    try:
        yield
    except passed:
        raise
    except Exception as error:  # a damaged file can fail a reader in any way
        cause = str(error)
        if isinstance(error, KeyError) and " " not in cause:  # only the key
            cause = f"it lacks {cause}"
        cure = cure if isinstance(cure, str) else cure(error)
        raise ValueError(
            f"Cannot read {what} from {path} ({cause.rstrip('.')}). {cure}"
        ) from error


def is_fif(path: Path) -> bool:
    """Tell whether a file begins as FIF does, or is too short or damaged to say."""
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            return struct.pack(">i", FIF_FILE_ID).startswith(file.read(4))
    except (OSError, EOFError):
        return True


def check_complete(path: Path) -> None:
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


def decode(path: Path) -> CharsetMatch:
    """Decode a text file in Unicode or in Windows' Latin, however odd its content."""
    if not (matches := from_path(path, cp_isolation=ENCODINGS, threshold=inf)):
        raise ValueError(f"{path} holds no text that can be read. Save it as UTF-8.")
    # The library ranks by language, and so would read one "−" or "℃" as three letters.
    return max(matches, key=lambda m: m.encoding == "utf_8" and m.multi_byte_usage > 0)


def read_text(path: Path) -> str:
    """Read a text file."""
    return str(decode(path))
