"""What a figure shows of some sources."""

from dataclasses import dataclass

from .._utils.types import Array
from ..head.grid import Grid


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
    partners : ndarray of int, shape (n_sources,)
        The index of each one's mirror partner, or -1.
    times : ndarray, shape (n_times,)
        In s.
    courses : dict of ndarray, shape (n_sources, n_times)
        One panel for each title.
    bands : dict of ndarray, shape (2, n_sources, n_times)
        The limits around them, where there are some.
    """

    grid: Grid
    locations: Array
    radius: Array | None
    partners: Array
    times: Array
    courses: dict[str, Array]
    bands: dict[str, Array]
