"""The sources as an image in MNI space."""

import nibabel as nib
import numpy as np

from .._utils.types import Array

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
    affine = nib.affines.from_matvec(STEP * np.eye(3), CORNER)
    image = nib.Nifti1Image(numbers, affine)
    image.set_sform(affine, "mni")
    image.set_qform(affine, "mni")
    image.header.set_xyzt_units("mm")
    image.header.set_intent("label")
    return image
