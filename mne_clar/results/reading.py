"""`read_clar`: a saved fit, as a fit."""

import os
from pathlib import Path

from .fit import ClarFit
from .formats.archive import read_archive
from .formats.files import ARCHIVE, COVARIANCE, RESIDUAL
from .formats.group_archive import GROUP_ARCHIVE, read_group_archive
from .formats.unversioned import UnversionedFit, read_unversioned
from .group import ClarGroup


def read_clar(prefix: str | os.PathLike[str]) -> ClarFit | ClarGroup:
    """Read a fit or a group that ``save`` or the command wrote.

    Parameters
    ----------
    prefix : path-like
        What ``save`` was given, or the folder of the command's results.

    Returns
    -------
    fit : ClarFit | ClarGroup
        It needs neither the epochs nor the forward. One saved without an archive
        (``-fit.npz``) has the estimate, dipoles, residual, covariance and table only.

    Notes
    -----
    The estimate, the dipoles, the residual and the covariance are in MNE's own formats
    [1]_, so MNE also reads them without this package. Results of every earlier release
    can be read. A file that was changed or damaged after saving is refused.

    References
    ----------
    .. [1] Gramfort et al. (2013). MEG and EEG data analysis with MNE-Python. Frontiers
           in Neuroscience 7:267.

    Examples
    --------
    >>> paths = mne_clar.fit_clar(epochs, fwd, 2).save("results/sub-01")
    >>> fit = mne_clar.read_clar("results/sub-01")
    >>> len(fit.dipoles)
    2
    """
    path = Path(prefix).expanduser()
    path = Path(str(path).removesuffix(ARCHIVE))
    path = Path(str(path).removesuffix(GROUP_ARCHIVE))
    for start in (path, path / "clar"):
        if Path(f"{start}{GROUP_ARCHIVE}").exists():
            return ClarGroup(read_group_archive(start))
        if Path(f"{start}{ARCHIVE}").exists():
            return ClarFit(read_archive(start))
        if any(Path(f"{start}{ending}").exists() for ending in (RESIDUAL, COVARIANCE)):
            return UnversionedFit(read_unversioned(start))
    raise FileNotFoundError(
        f"There is no fit at {path}: {path}{ARCHIVE} is missing. Give the prefix that "
        "was passed to save, without an ending."
    )
