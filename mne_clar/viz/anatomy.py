"""The sources in MNI space: on nilearn's glass brain, and on slices of an MRI."""

from importlib.util import find_spec
from typing import Any

import nibabel as nib
import numpy as np
from scipy.ndimage import map_coordinates

from .._utils.types import Array
from ..head.template.subject import SUBJECT, template_subjects_dir
from .outlines import glass_outlines
from .panels import colour, draw_marks, new_figure, probable_region, shade
from .scene import Scene

# For each view, by the axis that it looks along: the two that it shows.
PLANES = {"x": [1, 2], "y": [0, 2], "z": [0, 1]}
LIMITS = np.array([(-85, 85), (-115, 85), (-76, 88)])  # mm
SLAB = 6.0  # mm: a slice shows the probability within this distance of it
ROW_HEIGHT = 2.1  # inches, of a row of slices


def can_draw(scene: Scene) -> bool:
    """Tell whether MNI space is known, and nilearn is there."""
    return bool(np.isfinite(scene.to_mni).all() and find_spec("nilearn"))


def plot_anatomy(scene: Scene) -> Any:
    """Draw the glass brain above three slices for each source, two sources to a row."""
    height = ROW_HEIGHT * _count_rows(scene)
    figure = new_figure((11, 3.6 + height), "none")
    if not len(scene.locations):
        draw_glass(figure, scene)
        figure.suptitle("No source was found")
        return figure
    top, bottom = figure.subfigures(2, height_ratios=[3.6, height])
    draw_glass(top, scene)
    _draw_slices(bottom, scene)
    return figure


def plot_slices(scene: Scene) -> Any:
    """Draw the slices alone, for a page that has the glass brain already."""
    figure = new_figure((11, ROW_HEIGHT * _count_rows(scene)), "none")
    _draw_slices(figure, scene)
    return figure


def _count_rows(scene: Scene) -> int:
    return -(-len(scene.locations) // 2)


def _draw_slices(figure: Any, scene: Scene) -> None:
    count, (voxels, to_voxels) = len(scene.locations), _read_mri(scene)
    panels = figure.subfigures(
        _count_rows(scene),
        2 if count > 1 else 3,
        squeeze=False,
        width_ratios=[1, 1] if count > 1 else [1, 2, 1],
    )
    points = scene.points_in_mni
    for index, panel in enumerate(panels.flat[count == 1 :][:count]):
        place = ", ".join(str(round(x)) for x in points[index])
        radius = np.nan if scene.radius is None else 1e3 * scene.radius[index]
        title = f"{scene.names[index]}: ({place})"
        if np.isfinite(radius):
            title += f" ± {radius:.0f}"
        panel.suptitle(
            f"{title} mm", color=colour(index), size="medium", parse_math=False
        )
        for ax, plane in zip(_subplots(panel, top=0.86), PLANES.values(), strict=True):
            _draw_slice(ax, voxels, to_voxels, points[index], plane)
            _mark(ax, scene, plane, [index], "white")


def _subplots(figure: Any, top: float = 0.99) -> Any:
    """Make the three views, at one scale if they are as high as each other."""
    spans = np.ptp(LIMITS, axis=1)
    ratios = [spans[a] / spans[b] for a, b in PLANES.values()]
    margins = {"left": 0.01, "right": 0.99, "bottom": 0.02, "top": top, "wspace": 0.02}
    return figure.subplots(1, 3, width_ratios=ratios, gridspec_kw=margins)


def draw_glass(figure: Any, scene: Scene) -> None:
    """Draw all the sources through the brain: from the right, behind and above."""
    for ax, (direction, plane) in zip(_subplots(figure), PLANES.items(), strict=True):
        ax.add_collection(glass_outlines(direction), autolim=False)
        _mark(ax, scene, plane, list(range(len(scene.locations))), "black")


def _mark(ax: Any, scene: Scene, plane: list[int], shown: list[int], ink: str) -> None:
    for index in [] if scene.probability is None else shown:
        _shade(ax, scene, plane, index, SLAB if ink == "white" else np.inf)
    points = scene.points_in_mni[:, plane]
    directions = (scene.directions @ scene.to_mni[:3, :3].T)[:, plane]
    draw_marks(
        ax, scene, points, directions, shown, LIMITS[plane], on_image=ink == "white"
    )
    ax.axis("off")
    ends = ("L", "R") if plane[0] == 0 else ("P", "A")
    for x, text in zip((0.04, 0.96), ends, strict=True):
        ax.text(x, 0.96, text, color=ink, transform=ax.transAxes, ha="center", va="top")


def _shade(ax: Any, scene: Scene, plane: list[int], index: int, depth: float) -> None:
    """Shade a source's probable region, as far as ``depth`` from the source's slice."""
    assert scene.probability is not None
    region, across = probable_region(scene.probability[index]), 3 - sum(plane)
    points = 1e3 * nib.affines.apply_affine(scene.to_mni, scene.grid.positions[region])
    near = np.abs(points[:, across] - scene.points_in_mni[index, across]) <= depth
    shade(ax, points[:, plane], near * scene.probability[index, region], index)


def _read_mri(scene: Scene) -> tuple[Array, Array]:
    """Return the voxels from 0 to 1, and the affine to them from MNI space in mm."""
    to_mri = np.eye(4)
    if (path := scene.mri) is None:
        path = template_subjects_dir() / SUBJECT / "mri/T1.mgz"
    else:
        to_mri = scene.grid.head_to_mri @ np.linalg.inv(scene.to_mni)
        to_mri[:3, 3] *= 1e3
    image: Any = nib.load(path)
    voxels = np.asarray(image.dataobj, np.float32)
    sample = voxels[::3, ::3, ::3]
    voxels /= np.quantile(sample[sample > 0], 0.995) if sample.any() else 1.0
    return voxels, np.linalg.inv(image.header.get_vox2ras_tkr()) @ to_mri


def _draw_slice(
    ax: Any, voxels: Array, to_voxels: Array, point: Array, plane: list[int]
) -> None:
    across, up = (np.arange(low, high + 1) for low, high in LIMITS[plane])
    places = np.tile(point, (len(up), len(across), 1))
    places[..., plane] = np.dstack(np.meshgrid(across, up))
    indices = nib.affines.apply_affine(to_voxels, places)
    values = map_coordinates(voxels, indices.transpose(2, 0, 1), order=1)
    ax.imshow(
        values, "gray", vmin=0, vmax=1, origin="lower", extent=LIMITS[plane].ravel()
    )
