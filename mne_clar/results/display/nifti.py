"""The sources as images in MNI152, from their points in MNI305."""

import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from ..._utils.types import Array
from ...trust.radius import MAX_GRID_STEP

# The 2 mm grid of FSL and SPM, whose first axis runs from right to left.
SHAPE, STEP = (91, 109, 91), 2.0
STEPS, CORNER = STEP * np.array([-1, 1, 1]), np.array([90.0, -126.0, -72.0])
# Their space is MNI152. This is FreeSurfer's affine to it from MNI305, in mm.
TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0.0, 0.0, 0.0, 1.0],
    ]
)
MARK = 4.0  # mm, around a place that was given, and so has no radius


def draw_balls(points: Array, radius: Array) -> nib.Nifti1Image:
    """Label the voxels within each ``radius`` of the ``points``, all in m."""
    axes = np.ix_(*(CORNER[i] + STEPS[i] * np.arange(n) for i, n in enumerate(SHAPE)))
    numbers, closest = np.zeros(SHAPE, np.int16), np.full(SHAPE, np.inf)
    reaches = np.where(np.isnan(radius), MARK, 1e3 * radius)
    centres = apply_affine(TO_MNI152, 1e3 * points)
    for number, (point, reach) in enumerate(zip(centres, reaches, strict=True), 1):
        squares = sum((axis - x) ** 2 for axis, x in zip(axes, point, strict=True))
        own = (squares <= reach**2) & (squares < closest)
        numbers[own], closest[own] = number, np.asarray(squares)[own]
    return _image(numbers, "label")


def draw_probabilities(points: Array, maps: Array) -> nib.Nifti1Image:
    """Spread each location's probability over the voxels around it; a volume a map."""
    voxels = np.rint((apply_affine(TO_MNI152, 1e3 * points) - CORNER) / STEPS).astype(
        int
    )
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
    affine = from_matvec(np.diag(STEPS), CORNER)
    image = nib.Nifti1Image(voxels, affine)
    image.set_sform(affine, "mni")
    image.set_qform(affine, "mni")
    image.header.set_xyzt_units("mm")
    image.header.set_intent(intent)
    return image
