"""Places that are known in MNI space, as locations of a source space."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy
from scipy.spatial.distance import cdist

from .._utils.types import Array
from .grid import Grid

# No point of grey matter is further than this (m) from a usual grid of the brain.
MAX_DISTANCE = 0.015
MAX_COORDINATE = 0.5  # m


@dataclass(frozen=True, eq=False)
class OwnPlaces:
    """A group's sources, in one person's head frame; there may be none.

    The group's components have ``limits`` in s, and ``active`` says which source takes
    part in which. Both are None until the sources are known.
    """

    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    limits: Array | None = None
    active: Array | None = None

    def locate(self, grid: Grid, allowed: Array) -> Array:
        """Give each a close location of its own."""
        distances = cdist(self.points, grid.positions[allowed])
        return allowed[scipy.optimize.linear_sum_assignment(distances)[1]]


def check_places(at: Any) -> Array:
    """Return ``at`` as points in m, shape (n_places, 3)."""
    try:
        points = np.atleast_2d(np.array(at, float))
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape[1:] != (3,) or not points.size or not np.isfinite(points).all():
        raise ValueError(
            "at must list points in MNI space, in m, such as [(-0.05, -0.022, 0.008)]; "
            f"got {at!r}."
        )
    if np.abs(points).max() > MAX_COORDINATE:
        raise ValueError(
            f"at reaches {np.abs(points).max():g} m, so it seems to be in millimetres. "
            "Give metres: divide it by 1000."
        )
    return points


def in_mni(grid: Grid, purpose: str, folder: Path | None = None) -> Array:
    """Take all the locations to MNI space, or say that ``purpose`` needs it."""
    if np.isnan(affine := grid.head_to_mni(folder)).any():
        raise ValueError(
            f"{purpose} needs MNI space, and the MNI transform of the subject "
            f"{grid.subject!r} is unknown. Give subjects_dir, with the subject's "
            "mri/transforms/talairach.xfm and T1.mgz, or use the template head."
        )
    return mne.transforms.apply_trans(affine, grid.positions)


def locate_places(grid: Grid, points: Array, allowed: Array | None) -> Array:
    """Find the location that is closest to each point, among those ``allowed``."""
    allowed = np.arange(len(grid.positions)) if allowed is None else allowed
    distances = cdist(points, in_mni(grid, "at")[allowed])
    locations = allowed[distances.argmin(axis=1)]
    names = [f"({', '.join(f'{1e3 * x:.0f}' for x in point)}) mm" for point in points]
    for index, (name, distance) in enumerate(
        zip(names, distances.min(axis=1), strict=True)
    ):
        if distance > MAX_DISTANCE:
            raise ValueError(
                f"The location {name} is {1e3 * distance:.0f} mm from the source "
                "space, which is too far. Check it, or use a volume source space for a "
                "deep one."
            )
        if (first := list(locations).index(locations[index])) < index:
            raise ValueError(
                f"The locations {names[first]} and {name} are the same point of the "
                "source space. Leave one out."
            )
    return locations
