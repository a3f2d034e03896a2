"""A subject's FreeSurfer folder, and the way from it to MNI space (MNI305)."""

import os
from contextlib import suppress
from pathlib import Path

import mne
import numpy as np

from .._utils.types import Array

SubjectsDir = str | os.PathLike[str] | None
# These subjects' MRI frame is MNI space.
TEMPLATES = ("fsaverage", *(f"fsaverage{order}" for order in range(3, 7)))


def subject_folder(
    subject: str | None, subjects_dir: SubjectsDir, earlier: str | None = None
) -> Path | None:
    """Find the subject's anatomy. It may be missing only if it was not asked for.

    Without ``subjects_dir``, it is looked for where it was ``earlier``, then in MNE's.
    """
    if subjects_dir is None and earlier and subject:
        with suppress(FileNotFoundError):
            return subject_folder(subject, earlier)
    root = mne.get_config("SUBJECTS_DIR") if subjects_dir is None else subjects_dir
    if root is None or subject is None:
        return None
    folder = Path(root).expanduser() / subject
    if folder.is_dir():
        return folder
    # A template that is not there is the one that comes with the package.
    if subjects_dir is not None and not (
        subject in TEMPLATES and folder.parent.is_dir()
    ):
        raise FileNotFoundError(
            f"The forward's subject {subject!r} is not in {root}. Give the folder "
            "that holds the FreeSurfer subjects as the subjects directory."
        )
    return None


def read_to_mni(subject: str | None, folder: Path | None) -> Array | None:
    """Return the affine from the MRI frame to MNI space, if it is known."""
    if folder is not None:
        mri = folder / "mri"
        has_image = (mri / "orig.mgz").exists() or (mri / "T1.mgz").exists()
        if has_image and (mri / "transforms" / "talairach.xfm").exists():
            return mne.read_talxfm(folder.name, folder.parent, verbose="error")["trans"]
    return np.eye(4) if subject in TEMPLATES else None
