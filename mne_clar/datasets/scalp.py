"""The template's scalp, as a surface to measure against."""

import numpy as np
from scipy.spatial import KDTree

from .._types import Array

N_STEPS = 6  # samples along a triangle's edge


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
        self.centre = np.linalg.lstsq(
            np.c_[2 * upper, np.ones(len(upper))], (upper**2).sum(axis=1), rcond=None
        )[0][:3]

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
