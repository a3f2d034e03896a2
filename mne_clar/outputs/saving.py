"""A fit as files in MNE's formats."""

from pathlib import Path

import mne
import numpy as np

# Every ending that a fit can have.
ENDINGS = (
    "-lh.stc",
    "-rh.stc",
    "-vl.stc",
    "-stc.h5",
    ".dip",
    "-residual-ave.fif",
    "-cov.fif",
)


def write_fit(
    prefix: Path,
    stc: mne.SourceEstimate,
    dipoles: list[mne.Dipole],
    residual: mne.Evoked,
    noise_cov: mne.Covariance,
) -> None:
    """Write the parts of a fit to files whose names start with ``prefix``."""
    with mne.use_log_level("warning"):
        # The .stc format holds neither vectors, several volumes, nor nothing.
        if isinstance(stc, mne.SourceEstimate) and len(stc.data):
            stc.save(prefix)
        elif len(stc.vertices) == 1 and stc.data.ndim == 2 and len(stc.data):
            stc.save(f"{prefix}-vl.stc")
        else:
            stc.save(f"{prefix}-stc.h5", ftype="h5")
        if dipoles:
            parts = ("times", "pos", "amplitude", "ori", "gof")
            joined = [
                np.concatenate([getattr(d, part) for d in dipoles]) for part in parts
            ]
            mne.Dipole(*joined).save(f"{prefix}.dip")
        residual.save(f"{prefix}-residual-ave.fif")
        noise_cov.save(f"{prefix}-cov.fif")
