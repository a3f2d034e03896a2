"""A still picture of sources on the cortex, drawn without OpenGL or a display."""

from pathlib import Path
from typing import Any

import mne
import nibabel as nib
import numpy as np
from matplotlib.collections import PolyCollection

from .._utils.types import Array
from .panels import colour, draw_time_courses, new_figure


def plot_on_cortex(
    stc: mne.SourceEstimate, subject: Path, truth: mne.SourceEstimate | None = None
) -> Any:
    """Draw side views of the inflated hemispheres above the time courses."""
    figure = new_figure((9, 6))
    axes = figure.subplot_mosaic([["lh", "rh"], ["time", "time"]], height_ratios=[3, 2])
    index = 0
    for part, (hemi, title) in enumerate((("lh", "Left"), ("rh", "Right"))):
        ax = axes[hemi]
        points = draw_hemisphere(ax, subject, hemi)
        ax.set_title(f"{title} hemisphere")
        for vertex in stc.vertices[part]:
            ax.plot(*points[vertex], "o", color=colour(index), ms=14, mec="white")
            index += 1
        if truth is not None:
            ax.plot(*points[truth.vertices[part]].T, "k+", ms=9, mew=1.5)
    draw_time_courses(axes["time"], stc.times, stc.data)
    if truth is not None:
        lines = axes["time"].plot(1e3 * truth.times, 1e9 * truth.data.T, "k--", lw=0.8)
        lines[0].set_label("Simulated (+ on the cortex)")
        axes["time"].legend(frameon=False)
    return figure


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
