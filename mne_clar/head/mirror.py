"""Which locations mirror each other across the midline."""

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from .._utils.types import Array
from ..search.model.space import Mirror
from .grid import Grid

# No brain is exactly symmetric: this far (m) from the mirror image is still on it.
TOLERANCE = 0.01
N_POINTS, N_STEPS = 300, 12  # of the search for the midplane
SETTLED = 1e-4  # a step, in m or radians, far below any grid's
# A midplane further than this (m) from the ears' midpoint is that of half a brain.
MAX_OFFSET = 0.02


def find_mirror(
    grid: Grid, visible: Array, n_sources: int | None, forced: bool
) -> Mirror | None:
    """Pair each ``visible`` location with the one nearest to its mirror image."""
    locations, (normal, offset) = np.flatnonzero(visible), _midplane(grid)
    points = grid.positions[locations]
    images = grid.positions - 2 * (grid.positions @ normal - offset)[:, None] * normal
    sides = points @ normal - offset
    on_right = sides > 0
    if grid.kind == "surface":
        on_right = locations >= len(grid.vertices[0])
    left, right = np.flatnonzero(~on_right), np.flatnonzero(on_right)
    pairs = np.empty((0, 2), int)
    if len(left) and len(right):
        apart, nearest = KDTree(points[right], balanced_tree=False).query(
            images[locations[left]], distance_upper_bound=2 * TOLERANCE
        )
        # On a coarse grid the nearest is further.
        close = np.isfinite(apart) & (apart <= max(TOLERANCE, 2 * np.median(apart)))
        pairs = locations[np.c_[left[close], right[nearest[close]]]]
    mirror = Mirror(pairs, locations[np.abs(sides) <= TOLERANCE], images, forced)
    if not forced:
        return mirror if len(pairs) else None
    if not mirror.holds(max((n_sources or 0) // 2 * 2, 2)):
        raise ValueError(
            "symmetric=True needs locations that mirror each other, and this forward "
            "has too few. Use a source space with both hemispheres."
        )
    if (n_sources or 0) % 2 and not len(mirror.midline):
        raise ValueError(
            "With symmetric=True an odd source lies on the midline, where this forward "
            "has no location. Use an even n_sources."
        )
    return mirror


def _midplane(grid: Grid) -> tuple[Array, float]:
    """Return the plane's normal and offset in the head frame.

    On a template it is MNI's. Otherwise the brain itself shows it, since neither the
    MRI's axes nor the ears need be level with it.
    """
    if grid.is_template:
        plane = grid.head_to_mri[0] / np.linalg.norm(grid.head_to_mri[0, :3])
        return plane[:3], -plane[3]
    between_ears = np.array([1.0, 0.0, 0.0]), 0.0
    points = grid.positions[
        : sum(map(len, grid.vertices[:2])) if grid.kind == "mixed" else None
    ]
    normal, offset = between_ears[0], float(points[:, 0].mean())
    if len(points) < N_POINTS or abs(offset) > MAX_OFFSET or grid.kind == "discrete":
        return between_ears
    try:
        hull = ConvexHull(
            points[:: len(points) // (10 * N_POINTS) + 1]
            if grid.kind != "volume"
            else points
        )
    except QhullError:
        return between_ears
    # The outline is the same on both sides, where the folds are not.
    outline, faces = hull.points[hull.vertices], hull.equations
    for _ in range(N_STEPS):
        sides = outline @ normal - offset
        images = outline - 2 * sides[:, None] * normal
        heights = images @ faces[:, :3].T + faces[:, 3]
        outward = faces[heights.argmax(axis=1), :3]
        # How each image's height above the outline changes with the plane.
        facing = outward @ normal
        slopes = (
            -2 * np.c_[facing[:, None] * outline + sides[:, None] * outward, -facing]
        )
        misses = heights.max(axis=1) - heights.max(axis=1).mean()
        step = np.linalg.lstsq(slopes[:, 1:], -misses, rcond=None)[0]
        normal = normal + np.r_[0, step[:2]]
        normal, offset = normal / np.linalg.norm(normal), offset + step[2]
        if np.abs(step).max() < SETTLED:
            break
    return (
        (normal, offset)
        if abs(offset) < MAX_OFFSET and normal[0] > 0.9
        else between_ears
    )
