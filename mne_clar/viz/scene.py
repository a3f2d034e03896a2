"""What a figure shows of some sources."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import mne

from .._utils.types import Array
from ..head.grid import Grid


class Courses(NamedTuple):
    """One panel of time courses, in SI units."""

    title: str
    label: str  # of the amplitude, in nAm
    times: Array
    values: Array  # (n_sources, n_times)
    band: Array | None  # (2, n_sources, n_times)
    window: Array | None  # the times that were fitted, if they are not all
    components: dict[str, tuple[float, float]]  # their times, by their titles


class Panel(Protocol):
    """What a figure shows beside the sources: the data, or their spectra."""

    @property
    def height(self) -> float:
        """What it needs, in inches; 0 if it has nothing to show."""

    def draw(self, figure: Any) -> None:
        """Fill a part of a figure."""


class SmallPanel(Panel, Protocol):
    """One that also fits on a person's page of a report."""

    def draw_small(self, ax: Any) -> None:
        """Sum it up on one pair of axes."""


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
    courses : list of Courses
        The panels of their time courses.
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
    courses: list[Courses]

    @property
    def points_in_mni(self) -> Array:
        """Where the sources are, in mm."""
        return 1e3 * mne.transforms.apply_trans(
            self.to_mni, self.grid.positions[self.locations]
        )
