"""A fit as files in MNE's formats."""

import csv
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._utils.files import check_complete
from .npz import UnreadableError, blaming

ESTIMATE_ENDINGS = ("-lh.stc", "-rh.stc", "-vl.stc", "-stc.h5")
DIPOLES = ".dip"
RESIDUAL = "-residual-ave.fif"
COVARIANCE = "-cov.fif"
ARCHIVE = "-fit.npz"
CONDITION = "-condition-"  # and its number: a name need not suit a file system
# Ends the description in the residual's file, so that a lost archive is noticed.
MARK = "[saved with an mne-clar archive]"


def file_names(folder: Path, stem: str, n_conditions: int = 0) -> list[str]:
    """List every file that a fit can have, and those that an earlier one left."""
    stems = [stem, *(f"{stem}{CONDITION}{n + 1}" for n in range(n_conditions))]
    names = [each + ending for each in stems for ending in ESTIMATE_ENDINGS]
    names += [stem + ending for ending in (DIPOLES, RESIDUAL, COVARIANCE, ARCHIVE)]
    endings = "|".join(map(re.escape, ESTIMATE_ENDINGS))
    pattern = re.compile(rf"({re.escape(stem + CONDITION)}\d+)({endings})")
    for path in sorted(folder.iterdir()) if folder.is_dir() else []:
        # Unless it is a fit of its own, whose prefix happens to look so.
        if (match := pattern.fullmatch(path.name)) and not (
            folder / (match[1] + RESIDUAL)
        ).exists():
            names.append(path.name)
    return list(dict.fromkeys(names))


def write_fit(
    prefix: Path,
    stcs: list[mne.SourceEstimate],
    dipoles: list[mne.Dipole],
    residuals: list[mne.Evoked],
    noise_cov: mne.Covariance,
) -> None:
    """Write the parts of a fit. In each list, the conditions follow the whole."""
    write_estimates(prefix, stcs)
    with mne.use_log_level("warning"):
        if dipoles:
            parts = ("times", "pos", "amplitude", "ori", "gof")
            joined = [
                np.concatenate([getattr(d, part) for d in dipoles]) for part in parts
            ]
            conf = {
                key: np.concatenate([dipole.conf[key] for dipole in dipoles])
                for key in dipoles[0].conf
            }
            mne.Dipole(*joined, conf=conf).save(f"{prefix}{DIPOLES}")
        mne.write_evokeds(f"{prefix}{RESIDUAL}", residuals)
        noise_cov.save(f"{prefix}{COVARIANCE}")


def write_estimates(prefix: Path, stcs: list[mne.SourceEstimate]) -> None:
    """Write the estimate of the whole, then those of the conditions."""
    with mne.use_log_level("warning"):
        for number, stc in enumerate(stcs):
            stem = f"{prefix}{CONDITION}{number}" if number else prefix
            # The .stc format holds neither vectors, several volumes, nor nothing.
            if isinstance(stc, mne.SourceEstimate) and len(stc.data):
                stc.save(stem)
            elif len(stc.vertices) == 1 and stc.data.ndim == 2 and len(stc.data):
                stc.save(f"{stem}-vl.stc")
            else:
                stc.save(f"{stem}-stc.h5", ftype="h5")


def write_csv(path: Path, table: dict[str, Any]) -> None:
    """Write the table of sources; what is unknown is left empty."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, table))
        for row in zip(*table.values(), strict=True):
            writer.writerow(map(_cell, row))


def _cell(value: Any) -> Any:
    """Mark text that a spreadsheet would run as a formula."""
    if isinstance(value, str):
        return f"'{value}" if re.match(r"\s*[-=+@]|[\t\r]", value) else value
    return "" if value != value else value  # NaN


def marked(residual: mne.Evoked) -> mne.Evoked:
    """Copy a residual, with the mark in its description."""
    residual = residual.copy()
    residual.info["description"] = (residual.info["description"] or "") + MARK
    return residual


def list_files(prefix: Path) -> dict[str, str]:
    """Give the digest of each file in the folder of ``prefix``, by its ending."""
    paths = sorted(path for path in prefix.parent.iterdir() if path.is_file())
    return {path.name.removeprefix(prefix.name): digest(path) for path in paths}


def check_files(prefix: Path, digests: dict[str, str]) -> None:
    """Refuse files that are not those which `list_files` saw."""
    for ending, known in digests.items():
        path = prefix.with_name(prefix.name + ending)  # which refuses other folders
        if read_part(digest, path) != known:
            raise UnreadableError(
                f"{path} is truncated, changed, or from another fit. Restore it from a "
                "copy, or fit again."
            )


def digest(path: Path) -> str:
    """Compute the SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_part(reader: Callable[..., Any], path: Path) -> Any:
    """Read one file of a fit, with an error of one line."""
    with blaming(path), mne.use_log_level("error"):
        check_complete(path)
        return reader(path)
