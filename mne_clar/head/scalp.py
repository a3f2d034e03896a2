"""The size and shape of a head, and the template's scalp as a surface."""

import numpy as np
from scipy.spatial import KDTree

from .._utils.types import Array

HEAD_RADIUS = 0.09  # m
N_STEPS = 6  # samples along a triangle's edge


def fit_sphere(points: Array) -> tuple[Array, Array]:
    """Fit a sphere; return its centre, and each point's distance from it."""
    mean, size = points.mean(axis=0), points.std(axis=0).max()
    unit = (points - mean) / size
    centre = np.linalg.lstsq(
        np.c_[2 * unit, np.ones(len(unit))], (unit**2).sum(axis=1), rcond=None
    )[0][:3]
    return mean + size * centre, size * np.linalg.norm(unit - centre, axis=1)


def guess_unit(points: Array) -> float:
    """Find the power of ten that makes some electrodes the size of a head, in m."""
    size = np.median(np.linalg.norm(points - points.mean(axis=0), axis=1))
    return float(10.0 ** np.round(np.log10(HEAD_RADIUS / size))) if size else 1.0


class Scalp:
    """A closed mesh in the head frame, in m."""

    def __init__(self, vertices: Array, triangles: Array) -> None:
        steps = [
            (a, b, N_STEPS - 1 - a - b)
            for a in range(N_STEPS)
            for b in range(N_STEPS - a)
        ]
        shares = (np.array(steps) + 1 / 3) / N_STEPS
        corners = vertices[triangles]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        self._tree = KDTree((shares @ corners).reshape(-1, 3))
        self._normals = np.repeat(normals, len(shares), axis=0)
        self.vertices = vertices
        # That of the sphere through the part that a cap covers, above the ears.
        upper = vertices[vertices[:, 2] > 0]
        self.centre = fit_sphere(upper)[0]

    def _nearest(self, points: Array) -> tuple[Array, Array]:
        nearest = self._tree.query(points)[1]
        normals = self._normals[nearest]
        return ((points - self._tree.data[nearest]) * normals).sum(axis=1), normals

    def heights(self, points: Array) -> Array:
        """Measure how far outside the surface each point is."""
        return self._nearest(points)[0]

    def project(self, points: Array) -> Array:
        """Move the points to the surface."""
        for _ in range(2):  # from afar, the first step can miss its triangle
            heights, normals = self._nearest(points)
            points = points - heights[:, None] * normals
        return points
