"""A hemisphere, drawn without OpenGL or a display."""

from pathlib import Path
from typing import Any

import mne
import nibabel as nib
import numpy as np
from matplotlib.collections import PolyCollection

from mne_clar._utils.types import Array


def draw_hemisphere(ax: Any, subject: Path, hemi: str) -> Array:
    """Paint the triangles from back to front; return where the vertices fall."""
    points, triangles = mne.read_surface(subject / "surf" / f"{hemi}.inflated")
    curvature = nib.freesurfer.read_morph_data(subject / "surf" / f"{hemi}.curv")
    side = -1 if hemi == "lh" else 1
    points = points[:, [1, 2, 0]] * (side, 1, side)  # right, up, towards the viewer
    triangles = triangles[np.argsort(points[triangles, 2].mean(axis=1))]
    corners = points[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = np.abs(normals[:, 2]) / np.linalg.norm(normals, axis=1)
    grey = (0.78 - 0.13 * np.tanh(15 * curvature[triangles].mean(axis=1))) * light**0.3
    colours = np.repeat(grey[:, None], 3, axis=1)
    ax.add_collection(PolyCollection(corners[..., :2], fc=colours, ec="face", lw=0.3))
    ax.autoscale()
    ax.set_aspect("equal")
    ax.axis("off")
    return points[:, :2]
