"""`read_averages`: the averages of any program, as MNE's."""

import os
from pathlib import Path

import mne

from ...._utils.files import check_complete, reading
from ...._utils.messages import only_own_warnings
from ...._utils.types import Verbose
from ....head.electrodes.files.digitised import ElectrodeFileError
from ..contents import IN_FIF, RAW, cure_for, fif_content, refuse_by_ending
from .besa import read_besa
from .brainvision import read_vhdr
from .channels import OtherContentError
from .eeglab import read_erp, read_set
from .fieldtrip import read_timelocks

READERS = {
    ".erp": read_erp,
    ".set": read_set,
    ".vhdr": read_vhdr,
    ".mat": read_timelocks,
    ".avr": read_besa,
    ".mul": read_besa,
}
INSTEAD = {
    "epochs": "single trials, which give better fits. Read them with mne.read_epochs",
    "raw": RAW,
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

    Notes
    -----
    Positions, axes, units and channel types come from what the file states. What is not
    understood is refused, or named in a warning. The result is MNE's class [1]_, so you
    can plot or correct it before the fit. If you still have the single trials, fit
    those instead: they show the noise much better.

    References
    ----------
    .. [1] Gramfort et al. (2013). MEG and EEG data analysis with MNE-Python. Frontiers
           in Neuroscience 7:267.

    Examples
    --------
    >>> epochs.average().save("sub-01-ave.fif")
    >>> (average,) = mne_clar.read_averages("sub-01-ave.fif")
    >>> average.nave == len(epochs)
    True
    """
    path = Path(path).expanduser()
    refuse_by_ending(path)
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the averages' path.")
    ending = Path(path.name.lower().removesuffix(".gz")).suffix
    if ending not in (".fif", *READERS):
        raise ValueError(
            f"{path} is of no format whose averages can be read. Those are .fif, "
            f"{', '.join(READERS)}."
        )
    own = (OtherContentError, ElectrodeFileError)
    with only_own_warnings(), reading(path, "averages", cure_for, *own):
        if ending == ".fif":
            return _read_fif(path)
        return [each.to_evoked(path) for each in READERS[ending](path)]


def _read_fif(path: Path) -> list[mne.Evoked]:
    check_complete(path)
    read, failure = [], None
    try:
        read = mne.read_evokeds(path, verbose="error")
    except Exception as error:  # a damaged file can fail a reader in any way
        failure = error
    if not read and (kind := fif_content(path)) in IN_FIF:  # asking MNE is slow
        what = INSTEAD.get(kind, f"{IN_FIF[kind]}. Give a file of averages")
        raise OtherContentError(f"{path} holds {what}.")
    if not read:
        raise EOFError(failure or "it holds no average") from failure
    return [each for each in read if each.kind == "average"] or read
