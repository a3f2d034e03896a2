"""Where the recordings are, and where what is computed from them is kept."""

import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from joblib import Memory

VARIABLE = "MNE_CLAR_TEST_DATA"
CACHE = Path(
    os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "mne_clar", "bench"
)


def data_folder() -> Path | None:
    """Return the folder of real recordings, if there is one."""
    folder = os.environ.get(VARIABLE)
    return Path(folder) if folder and Path(folder, "sample").is_dir() else None


def data_file(name: str) -> Path:
    """Return the path of one recording."""
    folder = data_folder()
    if folder is None:
        raise SystemExit(f"This needs real recordings: set {VARIABLE} (docs/data.md).")
    return folder / name


def remembered(function: Callable[..., Any]) -> Callable[..., Any]:
    """Keep a function's results in memory and on disk, until its code changes."""
    return cache(Memory(CACHE, verbose=0).cache(function))
