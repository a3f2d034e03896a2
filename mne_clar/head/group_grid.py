"""The locations that the people of a group share."""

from dataclasses import dataclass

import mne
import numpy as np
from scipy.spatial import KDTree

from .._utils.types import Array
from .atlas import medial_wall, template_mesh
from .grid import Grid
from .mni import SubjectsDir
from .places import MAX_DISTANCE, in_mni
from .template.regions import HEMIS
from .template.subject import SUBJECT, unscaled_to_head

# People's sources differ by more than this (m), so closer locations would only take
# memory: a cortex keeps about 4,000.
STEP = 0.0055


@dataclass(frozen=True, eq=False)
class Common:
    """Some locations of one source space.

    Attributes
    ----------
    grid : Grid
        That source space.
    locations : ndarray of int
        Those that are searched, in increasing order.
    cortex : ndarray of int
        Those that they were chosen from.
    is_own : bool
        Whether it is everybody's own; otherwise MNI space leads to theirs.
    """

    grid: Grid
    locations: Array
    cortex: Array
    is_own: bool

    @classmethod
    def of(cls, shared: Grid | None, subjects_dir: SubjectsDir) -> "Common":
        """Thin out everybody's own source space, or else the template's cortex."""
        grid = shared or _template_cortex()
        cortex = np.flatnonzero(~medial_wall(grid, subjects_dir if shared else None))
        cells = np.floor(grid.mri_positions[cortex] / STEP)
        kept = np.unique(cells, axis=0, return_index=True)[1]
        return cls(grid, np.sort(cortex[kept]), cortex, shared is not None)

    def in_head(self, grid: Grid, locations: Array) -> Array:
        """Take some of these locations to the head frame of a person's ``grid``."""
        if self.is_own:
            return grid.positions[locations]
        to_head = np.linalg.inv(grid.head_to_mni())
        return mne.transforms.apply_trans(
            to_head, in_mni(self.grid, "A group")[locations]
        )

    def nearest(self, grid: Grid, allowed: Array) -> tuple[Array, Array]:
        """Find a person's location for each of these, and whether it is close."""
        points = self.in_head(grid, self.locations)
        distances, nearest = KDTree(grid.positions[allowed]).query(points)
        return allowed[nearest], distances <= MAX_DISTANCE


def _template_cortex() -> Grid:
    sides = [template_mesh(f"{hemi}.white") for hemi in HEMIS]
    to_mri = np.linalg.inv(unscaled_to_head())
    positions = mne.transforms.apply_trans(unscaled_to_head(), np.vstack(sides))
    vertices = [np.arange(len(side)) for side in sides]
    return Grid("surface", SUBJECT, vertices, positions, to_mri, None, np.eye(4))
