"""The template's gain at every vertex of its scalp, from which any cap's is mixed.

In a boundary-element model, an electrode's potential is that of the three corners of
its triangle, weighted. So only the first use of a source space solves the head.
"""

import hashlib
import shutil
import tempfile
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import mne
import numpy as np

from ..._utils.types import Array
from ..electrodes.scalp import Scalp
from .subject import SUBJECT, template_subjects_dir

LAYOUT = 2  # of an entry; raise it when their files change
# A finer grid, such as a volume of 3 mm, would fill the disk, and is solved each time.
MAX_BYTES = 3e8
ABANDONED = 24 * 3600  # s, after which a draft is that of a process that was killed
# The last has a CRC-32 of each row of the first, then one of the second.
GAIN, FRAME, SUMS = "gain.npy", "frame-fwd.fif", "checksums"
Solver = Callable[[mne.Info], mne.Forward]


def cached_forward(
    info: mne.Info, scalp: Scalp, spacing: str | float, folder: Path, solve: Solver
) -> mne.Forward:
    """Mix the forward of electrodes that lie on the ``scalp``; ``solve`` is MNE's."""
    entry = template_subjects_dir() / "forwards" / _key(spacing, folder)
    corners, shares = scalp.locate(np.array([ch["loc"][:3] for ch in info["chs"]]))
    rows, order = np.unique(corners, return_inverse=True)
    try:
        try:
            frame, gain = _read(entry, rows)
        except (OSError, ValueError, EOFError):  # not there yet, or damaged
            _write(entry, scalp, solve)
            frame, gain = _read(entry, rows)
    except (OSError, ValueError):  # the cache is full, or cannot be written
        return solve(info)
    corners = order.reshape(corners.shape)
    data = np.asfortranarray(np.einsum("ec,ecj->ej", shares, gain[corners]))
    forward, names = frame.copy(), list(info.ch_names)
    described = {key: info[key] for key in ("chs", "bads", "nchan", "ch_names")}
    forward["info"] = mne.Info({**frame["info"], **described}).copy()
    forward["sol"].update(data=data, nrow=len(names), row_names=names)
    # MNE converts orientations from the second of these.
    forward.update(nchan=len(names), _orig_sol=data.copy(order="F"))
    return forward


def is_small(spacing: str | float, n_vertices: int) -> bool:
    """Tell whether a source space is worth keeping; a brain has 1.5 litres."""
    return isinstance(spacing, str) or 12 * n_vertices * 1.5e6 < MAX_BYTES * spacing**3


def _key(spacing: str | float, folder: Path) -> str:
    """Name an entry by all that it depends on."""
    spacing = spacing if isinstance(spacing, str) else float(spacing)
    digest = hashlib.sha256(repr((LAYOUT, mne.__version__, spacing, folder)).encode())
    for pattern in ("bem/*.surf", "surf/?h.white"):
        for path in sorted((folder / SUBJECT).glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:24]


def _read(entry: Path, rows: Array) -> tuple[mne.Forward, Array]:
    """Read the frame and some rows of the gain; damage raises a ValueError."""
    sums = np.fromfile(entry / SUMS, "<u4")
    try:
        gain = np.load(entry / GAIN, mmap_mode="r")[rows]
        parts, known = [*gain, (entry / FRAME).read_bytes()], sums[[*rows, -1]]
    except Exception as error:  # a damaged file can fail a reader in any way
        raise ValueError(entry) from error
    if gain.dtype != np.float32 or list(map(zlib.crc32, parts)) != known.tolist():
        raise ValueError(entry)
    return _read_frame(entry / FRAME, known[-1]), gain


@lru_cache(2)
def _read_frame(path: Path, _checksum: int) -> mne.Forward:
    return mne.read_forward_solution(path, verbose="error")


def _write(entry: Path, scalp: Scalp, solve: Solver) -> None:
    """Build an entry aside and rename it, so that nobody ever sees half of one."""
    entry.parent.mkdir(exist_ok=True)
    for draft in entry.parent.glob("draft-*"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > ABANDONED:
                shutil.rmtree(draft)
    damaged = entry.exists()
    with tempfile.TemporaryDirectory(dir=entry.parent, prefix="draft-") as scratch:
        info = mne.create_info(len(scalp.vertices), 1.0, "eeg")
        for channel, vertex in zip(info["chs"], scalp.vertices, strict=True):
            channel["loc"] = np.r_[vertex, np.zeros(9)]
        forward, draft = solve(info), Path(scratch, "entry")
        draft.mkdir()
        np.save(draft / GAIN, np.ascontiguousarray(forward["sol"]["data"], "f4"))
        with mne.use_log_level("error"):
            forward.pick_channels(info.ch_names[:1]).save(draft / FRAME)
        parts = [*np.load(draft / GAIN), (draft / FRAME).read_bytes()]
        np.array(list(map(zlib.crc32, parts)), "<u4").tofile(draft / SUMS)
        for name in (GAIN, FRAME, SUMS) if damaged else ():
            (draft / name).replace(entry / name)
        with suppress(OSError):  # another process was faster
            draft.rename(entry)
