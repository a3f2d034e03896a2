"""What a file holds that was not wanted, and whether a failed one is damaged."""

import zlib
from gzip import BadGzipFile
from pathlib import Path

import mne

from ..._utils.files import check_complete

RAW = (
    "a raw recording. Read it with mne.io.read_raw, cut it into trials with mne.Epochs "
    "(or with mne.make_fixed_length_epochs, for a rhythm at rest), and save those as "
    "-epo.fif"
)
RAW_ENDINGS = """
    .edf .bdf .gdf .rec .cnt .mff .egi .raw .ds .con .sqd .nxe .cdt .lay .nedf .xdf .trc
""".split()  # noqa: SIM905
# The files that only belong to another.
PARTS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}
IN_FIF = {
    "epochs": "single trials",
    "evoked": "averages",
    "raw": "a raw recording",
    "forward": "a forward solution",
    "cov": "a covariance",
    "ica": "an ICA",
    "inverse": "an inverse operator",
    "src": "a source space",
    "transform": "a coregistration",
    "events": "events",
    "bem solution": "a BEM solution",
    "bem surfaces": "BEM surfaces",
}


def refuse_by_ending(path: Path) -> None:
    """Refuse a continuous recording, and a file that is a part of another."""
    ending = path.suffix.lower()
    if ending in PARTS and (main := path.with_suffix(PARTS[ending])).exists():
        raise ValueError(f"{path} belongs to {main.name}. Give that file.")
    if ending in (*RAW_ENDINGS, ".eeg") and path.exists():
        raise ValueError(f"{path} holds {RAW}.")


def fif_content(path: Path) -> str:
    """Name it as `mne.what` does; "unknown" if the file is not whole."""
    try:
        check_complete(path)
        with mne.use_log_level("error"):
            kind = mne.what(path)
            # MNE says so too of epochs that it cannot read, as when a part is missing.
            return kind if kind != "evoked" or mne.read_evokeds(path) else "unknown"
    except Exception:  # the first error says more
        return "unknown"


def cure_for(error: Exception) -> str:
    """Advise on a failure to read. Readers raise EOFError for a damaged file."""
    if isinstance(error, EOFError | BadGzipFile | zlib.error):
        return "Check that it is whole, or export it again."
    if isinstance(error, PermissionError):
        return "Ask for the right to read it."
    if isinstance(error, OSError):
        return "Check that it has its other files beside it."
    return (
        "Its layout is not one that can be read. Export it again with the program's "
        "usual settings, or bring it into MNE and save it as FIF."
    )
