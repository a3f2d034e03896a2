"""`read_averages`: the averages of any program, as MNE's."""

import os
from pathlib import Path

import mne

from ...._utils.files import check_complete, reading
from ...._utils.types import Verbose
from ....head.electrodes.files.digitised import ElectrodeFileError
from .besa import read_besa
from .brainvision import read_vhdr
from .eeglab import read_erp, read_set
from .fieldtrip import read_timelocks
from .stored import OtherContentError

READERS = {
    ".erp": read_erp,
    ".set": read_set,
    ".vhdr": read_vhdr,
    ".mat": read_timelocks,
    ".avr": read_besa,
    ".mul": read_besa,
}
IN_FIF = {
    "epochs": "single trials, which give better fits. Read them with mne.read_epochs",
    "raw": "a raw recording. Cut it into trials with mne.Epochs, and give those",
    "forward": "a forward solution. Give the recording first, and the forward second",
    "cov": "a covariance. Give the averages, and that as noise_cov",
}


@mne.verbose
def read_averages(
    path: str | os.PathLike[str], *, verbose: Verbose = None
) -> list[mne.Evoked]:
    """Read the averages of MNE, ERPLAB, EEGLAB, BrainVision, FieldTrip or BESA.

    Parameters
    ----------
    path : path-like
        A ``.fif``, ``.erp``, ``.set``, ``.vhdr``, ``.mat``, ``.avr`` or ``.mul`` file.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    averages : list of mne.Evoked
        In SI units, with the file's time zero, eye channels and positions. ``comment``
        names the condition. ``nave`` is its number of trials, or 1 if not stored.
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the averages' path.")
    ending = Path(path.name.lower().removesuffix(".gz")).suffix
    if ending not in (".fif", *READERS):
        raise ValueError(
            f"{path} is of no format whose averages can be read. Those are .fif, "
            f"{', '.join(READERS)}."
        )
    cure = (
        "Check that it is whole and has its other files beside it, or export it again."
    )
    with reading(path, "averages", cure, OtherContentError, ElectrodeFileError):
        if ending == ".fif":
            return _read_fif(path)
        with mne.use_log_level("error"):
            return [each.to_evoked(path) for each in READERS[ending](path)]


def _read_fif(path: Path) -> list[mne.Evoked]:
    check_complete(path)
    with mne.use_log_level("error"):
        read = []
        try:
            read = mne.read_evokeds(path)
        finally:  # asking MNE what a file holds is slow
            if not read and (kind := mne.what(path)) in IN_FIF:
                raise OtherContentError(f"{path} holds {IN_FIF[kind]}.")
    return [each for each in read if each.kind == "average"] or read
