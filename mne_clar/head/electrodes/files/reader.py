"""`read_electrodes`: the reader for each ending."""

import os
import re
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import defusedxml.ElementTree  # noqa: F401  # MNE 1.12 uses it without importing it
import mne
import numpy as np

from ...._utils.files import read_text
from ...._utils.types import Verbose
from ..scalp import is_estimated
from .dialects import read_bids, read_ced, read_elc, read_elp
from .digitised import FIDUCIALS, Digitised, ElectrodeFileError, to_montage
from .table import read_table


@mne.verbose
def read_electrodes(
    path: str | os.PathLike[str], *, verbose: Verbose = None
) -> mne.channels.DigMontage:
    r"""Read a file of electrode positions, as a lab or a maker saved it.

    Where the format fixes the axes, the unit or the fiducials, they are used. Otherwise
    the size of a head tells the unit, and fiducials or standard names tell the axes.

    Parameters
    ----------
    path : path-like
        Any of the formats that the manual lists, such as ``.elc``,
        ``.elp``, ``.ced``, ``.bvef``, ``-dig.fif``, BIDS's ``_electrodes.tsv``, or a
        table of names and positions.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    montage : mne.channels.DigMontage
        In the head frame and in m, for ``epochs.set_montage``.

    Notes
    -----
    The head frame is MNE's [1]_: x goes to the right ear, y to the nose, and z up. Keep
    the fiducials in the file if you have them. They fix the axes, and let the template
    be scaled to the person's head.

    References
    ----------
    .. [1] Gramfort et al. (2013). MEG and EEG data analysis with MNE-Python. Frontiers
           in Neuroscience 7:267.

    Examples
    --------
    >>> from pathlib import Path
    >>> rows = ["name,x,y,z", "Fz,0,60,75", "Cz,0,0,95", "C3,-65,0,65", "C4,65,0,65"]
    >>> _ = Path("cap.csv").write_text("\n".join([*rows, "Oz,0,-95,10"]))
    >>> mne_clar.read_electrodes("cap.csv").ch_names
    ['Fz', 'Cz', 'C3', 'C4', 'Oz']
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the electrodes' path.")
    name = path.name.lower().removesuffix(".gz")
    reader = next(
        (r for ending, r in READERS.items() if name.endswith(ending)), read_table
    )
    try:
        with np.errstate(all="ignore"):
            return to_montage(reader(path), path)
    except (ElectrodeFileError, ImportError, PermissionError, MemoryError, Warning):
        raise
    except Exception as error:  # a damaged file can fail a reader in any way
        raise ValueError(
            f"{path} is not a whole {path.suffix or 'text'} file of electrodes. Export "
            "it again, or give a table of name, x, y and z."
        ) from error


def _through_mne(
    reader: Callable[[Path], mne.channels.DigMontage], axes: str | None, path: Path
) -> Digitised:
    with mne.use_log_level("error"):
        found = reader(path).get_positions()
    marks = {key: found[key] for key in FIDUCIALS if found[key] is not None}
    if len(marks) == len(FIDUCIALS) and is_estimated(np.array(list(marks.values()))):
        marks = {}
    return Digitised(found["ch_pos"], axes, None, marks)


def _as_plain_text(
    reader: Callable[[Path], mne.channels.DigMontage], path: Path
) -> mne.channels.DigMontage:
    """Hand MNE a copy in UTF-8, without empty lines."""
    text = re.sub(r"<\?xml.*?\?>", "", read_text(path))
    lines = [line.strip() for line in text.splitlines()]
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, f"electrodes{path.suffix.lower()}")
        plain.write_text("".join(f"{line}\n" for line in lines if line), "utf-8")
        return reader(plain)


def _read_fif(path: Path) -> mne.channels.DigMontage:
    try:
        return mne.io.read_info(path).get_montage()
    except ValueError:  # no recording, so a montage that was saved by itself
        return mne.channels.read_dig_fif(path)


def _text_format(name: str, axes: str | None) -> Callable[[Path], Digitised]:
    def read(path: Path) -> mne.channels.DigMontage:
        return getattr(mne.channels, name)(path)

    return partial(_through_mne, partial(_as_plain_text, read), axes)


READERS: dict[str, Callable[[Path], Digitised]] = {
    "electrodes.tsv": read_bids,
    ".elp": read_elp,
    ".elc": read_elc,
    ".ced": read_ced,
    ".fif": partial(_through_mne, _read_fif, "head"),
    ".bvct": _text_format("read_dig_captrak", None),
    ".xml": _text_format("read_dig_egi", None),
    ".hpts": _text_format("read_dig_hpts", None),
    ".dat": _text_format("read_dig_dat", None),
    **dict.fromkeys(
        (".loc", ".locs", ".eloc", ".csd", ".bvef"),
        _text_format("read_custom_montage", "head"),
    ),
}
