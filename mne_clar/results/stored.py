"""`read_clar`: a saved fit, as a fit."""

import os
from pathlib import Path

from .fit import ClarFit
from .formats.archive import read_archive
from .formats.files import ARCHIVE, COVARIANCE, RESIDUAL
from .formats.unversioned import UnversionedFit, read_unversioned


def read_clar(prefix: str | os.PathLike[str]) -> ClarFit:
    """Read a fit that `ClarFit.save` or ``mne-clar fit`` wrote.

    Parameters
    ----------
    prefix : path-like
        What ``save`` was given, or the folder of the command's results.

    Returns
    -------
    fit : ClarFit
        It needs neither the epochs nor the forward. One saved without an archive
        (``-fit.npz``) has the estimate, dipoles, residual, covariance and table only.
    """
    path = Path(prefix).expanduser()
    path = Path(str(path).removesuffix(ARCHIVE))
    for start in (path, path / "clar"):
        if Path(f"{start}{ARCHIVE}").exists():
            return ClarFit(read_archive(start))
        if any(Path(f"{start}{ending}").exists() for ending in (RESIDUAL, COVARIANCE)):
            return UnversionedFit(read_unversioned(start))
    raise FileNotFoundError(
        f"There is no fit at {path}: {path}{ARCHIVE} is missing. Give the prefix that "
        "was passed to save, without an ending."
    )
