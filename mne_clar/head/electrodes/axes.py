"""Whether a cap without names or fiducials has the axes of a head."""

import numpy as np
from numpy.typing import ArrayLike

from ..._utils.types import Array
from .scalp import fit_sphere

MAX_TILT = 40.0  # degrees, between the middle of a whole cap and the top of the head
# No cap has more than this share of its electrodes so far below its centre (a sine).
MAX_UNDER, UNDER = 0.1, -0.6
# The mean of the directions of a whole cap points upwards. If this much of it lies in
# the plane, the cap is one-sided.
LOPSIDED = 0.3
MIRRORED = 0.8  # the share of the electrodes that must have a mirror image


def check_axes(points: Array, cure: str) -> bool:
    """Refuse a cap that is not upright, or faces sideways; False if none can tell."""
    rays = _rays(points)
    top = rays.mean(axis=0)
    if np.linalg.norm(top[:2]) > LOPSIDED and np.mean(rays[:, 2] < UNDER) <= MAX_UNDER:
        return False
    upright = top[2] > np.cos(np.radians(MAX_TILT)) * np.linalg.norm(top)
    # A cap is symmetric from left to right: find the plane that mirrors it best.
    angles = np.arange(-90, 90, 3)
    misses, ahead = mirror_misses(points, angles), np.abs(angles) < 10
    if not upright or misses[ahead].min() > 1.5 * misses.min() + 0.01:
        raise ValueError(
            "The electrodes' axes are not those of a head frame (x to the right, y to "
            "the nose, z up), and without standard names or measured fiducials the "
            f"front of the scalp cannot be told from its back. {cure}, with fiducials."
        )
    return True


def _rays(points: Array) -> Array:
    rays = points - fit_sphere(points)[0]
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def mirror_misses(points: Array, angles: ArrayLike) -> Array:
    """Measure how badly a cap mirrors itself across upright planes.

    The ``angles`` are those of the planes' normals, in degrees from x.
    """
    rays, turns = _rays(points), np.radians(np.asarray(angles))
    normals = np.c_[np.cos(turns), np.sin(turns), 0 * turns]
    images = rays - 2 * (normals @ rays.T)[..., None] * normals[:, None]
    misses = [np.arccos((each @ rays.T).max(axis=1).clip(max=1)) for each in images]
    return np.sort(misses)[:, : int(np.ceil(MIRRORED * len(rays)))].mean(axis=1)
