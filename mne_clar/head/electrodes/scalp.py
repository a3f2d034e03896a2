"""The size and shape of a head, and the template's scalp as a surface."""

import mne
import numpy as np
from scipy.spatial import KDTree

from ..._utils.types import Array

HEAD_RADIUS = 0.09  # m
OFF_SPHERE = 0.001  # m; no head is so round
MIN_ANCHORS = 5  # points that fix a frame; four fit any affine map
N_STEPS = 6  # samples along a triangle's edge
N_TRIED = 12  # of the closest samples; a point's own triangle has one of them


def fit_sphere(points: Array) -> tuple[Array, Array]:
    """Fit a sphere; return its centre, and each point's distance from it."""
    mean, size = points.mean(axis=0), points.std(axis=0).max()
    unit = (points - mean) / size
    centre = np.linalg.lstsq(
        np.c_[2 * unit, np.ones(len(unit))], (unit**2).sum(axis=1), rcond=None
    )[0][:3]
    return mean + size * centre, size * np.linalg.norm(unit - centre, axis=1)


def is_sphere(points: Array) -> bool:
    """Tell ideal positions from those on a head."""
    radii = fit_sphere(points)[1]
    return bool(radii.std() < OFF_SPHERE / HEAD_RADIUS * radii.mean())


def guess_unit(points: Array) -> float:
    """Find the power of ten that makes some electrodes the size of a head, in m."""
    size = np.median(np.linalg.norm(points - points.mean(axis=0), axis=1))
    return float(10.0 ** np.round(np.log10(HEAD_RADIUS / size))) if size else 1.0


def fiducial_frame(points: Array, fiducials: Array) -> Array | None:
    """Find the way to the frame of LPA, nasion and RPA, if they are on this head."""
    lpa, nasion, rpa = fiducials
    if np.linalg.norm(np.cross(lpa - nasion, rpa - nasion)) < HEAD_RADIUS**2 / 2:
        return None
    centre, radius = fiducials[::2].mean(axis=0), HEAD_RADIUS
    if len(points) >= MIN_ANCHORS:
        centre, radii = fit_sphere(points)
        radius = np.median(radii)
    around = np.linalg.norm(fiducials - centre, axis=1) / radius
    if not (np.abs(around - 1) < 0.5).all():
        return None
    return mne.transforms.get_ras_to_neuromag_trans(nasion, lpa, rpa)


def is_estimated(fiducials: Array) -> bool:
    """Tell the fiducials that MNE makes up, on the axes, for a cap that has none."""
    directions = [(-1, 0, 0), (0, 1, 0), (1, 0, 0)]
    return np.allclose(fiducials, fiducials[1, 1] * np.array(directions), 0, 1e-7)


class Scalp:
    """A closed mesh in m."""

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
        self.vertices, self.triangles = vertices, triangles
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
        corners, shares = self.locate(points)
        return np.einsum("ec,eca->ea", shares, self.vertices[corners])

    def locate(self, points: Array) -> tuple[Array, Array]:
        """Find the triangle of points on the surface: its corners, and their shares."""
        per_triangle = self._tree.n // len(self.triangles)
        corners = self.triangles[self._tree.query(points, N_TRIED)[1] // per_triangle]
        first, *others = self.vertices[corners].transpose(2, 0, 1, 3)
        edges = np.stack(others, axis=-1) - first[..., None]
        along = (np.linalg.pinv(edges) @ (points[:, None] - first)[..., None])[..., 0]
        shares = np.maximum(np.dstack([1 - along.sum(axis=2), along]), 0)
        shares /= shares.sum(axis=2, keepdims=True)
        reached = np.einsum("etc,etca->eta", shares, self.vertices[corners])
        best = np.linalg.norm(reached - points[:, None], axis=2).argmin(axis=1)
        return corners[range(len(best)), best], shares[range(len(best)), best]
