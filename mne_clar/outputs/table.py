"""One row of facts per source."""

import os
from pathlib import Path
from typing import Any

import mne
import nibabel as nib
import numpy as np

from .._types import Array
from .activity import Activity

SubjectsDir = str | os.PathLike[str] | None
# These subjects' MRI frame is MNI space.
TEMPLATES = ("fsaverage", *(f"fsaverage{order}" for order in range(3, 7)))


def source_table(
    activity: Activity,
    pvalues: Array | None,
    subjects_dir: SubjectsDir = None,
    parc: str = "aparc",
) -> dict[str, Any]:
    """Describe the sources in columns, in SI units; what is unknown is NaN or None."""
    grid, count = activity.grid, len(activity.locations)
    parts, vertices = grid.identify(activity.locations)
    in_mri = grid.mri_positions[activity.locations]
    folder = subject_folder(grid.subject, subjects_dir)
    hemis: list[str] = []
    labels: list[str | None] = []
    for part, vertex, position in zip(parts, vertices, in_mri, strict=True):
        on_cortex = grid.kind in ("surface", "mixed") and part < 2
        hemis.append(("lh", "rh")[int(part if on_cortex else position[0] > 0)])
        if folder is None:
            labels.append(None)
        elif on_cortex:
            labels.append(_surface_label(folder, f"{hemis[-1]}.{parc}", vertex))
        else:
            labels.append(_volume_label(folder, f"{parc}+aseg", position))
    in_mni = np.full((count, 3), np.nan)
    if folder is not None and _has_talairach(folder):
        to_mni = mne.read_talxfm(folder.name, folder.parent, verbose="error")
        in_mni = mne.transforms.apply_trans(to_mni, in_mri)
    elif grid.subject in TEMPLATES:
        in_mni = in_mri
    sizes = np.linalg.norm(activity.moments, axis=1)
    return {
        "hemi": hemis,
        "vertex": vertices,
        **dict(zip(("head_x", "head_y", "head_z"), activity.positions.T, strict=True)),
        **dict(zip(("mni_x", "mni_y", "mni_z"), in_mni.T, strict=True)),
        "label": labels,
        "peak_time": activity.times[sizes.argmax(axis=1)],
        "peak_amplitude": sizes.max(axis=1),
        "p_value": np.full(count, np.nan) if pvalues is None else pvalues.copy(),
    }


def readable_rows(table: dict[str, Any]) -> list[list[str]]:
    """Format a table for people: a header, then the sources, in mm, ms and nAm."""

    def points(frame: str) -> list[str]:
        xyz = 1e3 * np.column_stack([table[f"{frame}_{axis}"] for axis in "xyz"])
        return [
            ", ".join(str(round(x)) for x in p) if np.isfinite(p[0]) else ""
            for p in xyz
        ]

    columns = {
        "source": [str(number + 1) for number in range(len(table["hemi"]))],
        "hemi": table["hemi"],
        "head (mm)": points("head"),
        "MNI (mm)": points("mni"),
        "label": [label or "" for label in table["label"]],
        "peak (ms)": [str(round(1e3 * time)) for time in table["peak_time"]],
        "peak (nAm)": [f"{1e9 * size:.1f}" for size in table["peak_amplitude"]],
        "p": [f"{p:.3g}" if np.isfinite(p) else "" for p in table["p_value"]],
    }
    known = [[name, *cells] for name, cells in columns.items() if any(cells)]
    return [list(row) for row in zip(*known, strict=True)]


def subject_folder(subject: str | None, subjects_dir: SubjectsDir) -> Path | None:
    """Find the subject's anatomy. It may be missing only if it was not asked for."""
    root = mne.get_config("SUBJECTS_DIR") if subjects_dir is None else subjects_dir
    if root is None or subject is None:
        return None
    folder = Path(root).expanduser() / subject
    if folder.is_dir():
        return folder
    if subjects_dir is not None:
        raise FileNotFoundError(
            f"The forward's subject {subject!r} is not in {root}. Give the folder "
            "that holds the FreeSurfer subjects as the subjects directory."
        )
    return None


def _has_talairach(folder: Path) -> bool:
    mri = folder / "mri"
    has_image = (mri / "orig.mgz").exists() or (mri / "T1.mgz").exists()
    return has_image and (mri / "transforms" / "talairach.xfm").exists()


def _surface_label(folder: Path, atlas: str, vertex: int) -> str | None:
    path = folder / "label" / f"{atlas}.annot"
    if not path.exists():
        return None
    codes, _, names = nib.freesurfer.read_annot(path)
    return names[codes[vertex]].decode() if codes[vertex] >= 0 else None


def _volume_label(folder: Path, atlas: str, position: Array) -> str | None:
    paths = [folder / "mri" / f"{name}.mgz" for name in (atlas, "aseg")]
    path = next((path for path in paths if path.exists()), None)
    if path is None:
        return None
    image: Any = nib.load(path)
    to_voxels = np.linalg.inv(image.header.get_vox2ras_tkr())
    voxel = np.rint(mne.transforms.apply_trans(to_voxels, 1e3 * position)).astype(int)
    if (voxel < 0).any() or (voxel >= image.shape[:3]).any():
        return None
    names = {code: name for name, code in mne.read_freesurfer_lut()[0].items() if code}
    return names.get(int(image.dataobj[tuple(voxel)]))
