"""What a figure shows of some sources."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import mne

from .._utils.types import Array
from ..head.grid import Grid

if TYPE_CHECKING:
    from .rhythms import Spectra


@dataclass(frozen=True, eq=False, kw_only=True)
class Scene:
    """Sources and their time courses, in SI units.

    Attributes
    ----------
    grid : Grid
        The source space.
    locations : ndarray of int, shape (n_sources,)
        Where the sources are in it.
    radius : ndarray, shape (n_sources,) | None
        Their radii.
    probability : ndarray, shape (n_sources, n_locations) | None
        Their maps.
    partners : ndarray of int, shape (n_sources,)
        The index of each one's mirror partner, or -1.
    names : list of str
        Their numbers, sides and regions.
    directions : ndarray, shape (n_sources, 3)
        Along which their time courses are positive, in the head frame.
    to_mni : ndarray, shape (4, 4)
        From the head frame; NaN if it is unknown.
    mri : Path | None
        The subject's own image.
    times : ndarray, shape (n_times,)
        In s.
    courses : dict of ndarray, shape (n_sources, n_times)
        One panel for each title.
    bands : dict of ndarray, shape (2, n_sources, n_times)
        The limits around them, where there are some.
    spectra : Spectra | None
        Those of a rhythm.
    """

    grid: Grid
    locations: Array
    radius: Array | None
    probability: Array | None
    partners: Array
    names: list[str]
    directions: Array
    to_mni: Array
    mri: Path | None
    times: Array
    courses: dict[str, Array]
    bands: dict[str, Array]
    spectra: "Spectra | None" = None

    @property
    def points_in_mni(self) -> Array:
        """Where the sources are, in mm."""
        return 1e3 * mne.transforms.apply_trans(
            self.to_mni, self.grid.positions[self.locations]
        )
