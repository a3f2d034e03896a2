"""The sources as images in MNI space."""

import nibabel as nib
import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from ..._utils.types import Array
from ...trust.radius import MAX_GRID_STEP

# The 2 mm grid that FSL and SPM use, with x towards the right.
SHAPE, STEP, CORNER = (91, 109, 91), 2.0, np.array([-90.0, -126.0, -72.0])
MARK = 4.0  # mm, around a place that was given, and so has no radius


def draw_balls(points: Array, radius: Array) -> nib.Nifti1Image:
    """Label the voxels within each ``radius`` of the ``points``, all in m."""
    axes = np.ix_(*(CORNER[i] + STEP * np.arange(n) for i, n in enumerate(SHAPE)))
    numbers, closest = np.zeros(SHAPE, np.int16), np.full(SHAPE, np.inf)
    reaches = np.where(np.isnan(radius), MARK, 1e3 * radius)
    for number, (point, reach) in enumerate(zip(1e3 * points, reaches, strict=True), 1):
        squares = sum((axis - x) ** 2 for axis, x in zip(axes, point, strict=True))
        own = (squares <= reach**2) & (squares < closest)
        numbers[own], closest[own] = number, np.asarray(squares)[own]
    return _image(numbers, "label")


def draw_probabilities(points: Array, maps: Array) -> nib.Nifti1Image:
    """Spread each location's probability over the voxels around it; a volume a map."""
    voxels = np.rint((1e3 * points - CORNER) / STEP).astype(int)
    flat = np.ravel_multi_index(tuple(voxels.T), SHAPE, mode="clip")
    # Wide enough to close the gaps between locations, but no wider than any grid's.
    gaps = KDTree(points).query(points[:: len(points) // 200 + 1], [4])[0]
    width = 1e3 * min(np.median(gaps), MAX_GRID_STEP / 2) / 2 / STEP
    volumes = np.empty((*SHAPE, len(maps)), np.float32)
    for index, masses in enumerate(maps):
        volume = np.bincount(flat, masses, np.prod(SHAPE)).reshape(SHAPE)
        volumes[..., index] = gaussian_filter(volume / volume.sum(), width)
    return _image(volumes, "none")


def _image(voxels: Array, intent: str) -> nib.Nifti1Image:
    affine = nib.affines.from_matvec(STEP * np.eye(3), CORNER)
    image = nib.Nifti1Image(voxels, affine)
    image.set_sform(affine, "mni")
    image.set_qform(affine, "mni")
    image.header.set_xyzt_units("mm")
    image.header.set_intent(intent)
    return image
