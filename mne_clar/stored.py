"""`read_clar`: a saved fit, as a fit."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from .estimates import with_sparse_plot
from .outputs.anatomy import SubjectsDir
from .outputs.archive import read_archive
from .outputs.saving import ARCHIVE, COVARIANCE, RESIDUAL, write_fit
from .outputs.unversioned import Unversioned, read_unversioned
from .result import ClarFit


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
            return _UnversionedFit(read_unversioned(start))
    raise FileNotFoundError(
        f"There is no fit at {path}: {path}{ARCHIVE} is missing. Give the prefix that "
        "was passed to save, without an ending."
    )


class _UnversionedFit(ClarFit):
    """A fit of which only MNE's files were saved."""

    def __init__(self, files: Unversioned) -> None:
        self.stc, self.dipoles = with_sparse_plot(files.stc, None), files.dipoles
        self.residual, self.noise_cov = files.residual, files.noise_cov
        self._stored_table = files.table
        if np.isfinite(files.table["p_value"]).any():
            self.pvalues = files.table["p_value"]

    def _headline(self) -> str:
        return "from an earlier release"

    def _facts(self) -> dict[str, str]:
        return {"Sources": f"{len(self.dipoles)}, {self._headline()}"}

    def _table(self, subjects_dir: SubjectsDir, parc: str = "aparc") -> dict[str, Any]:
        return self._stored_table

    def _write(self, prefix: Path) -> None:
        write_fit(prefix, [self.stc], self.dipoles, [self.residual], self.noise_cov)
