"""MNE's own source estimates, with a few methods that suit a handful of sources.

MNE does arithmetic only on estimates of exactly the same class, so a subclass would
not do: the methods are set on the instance, and follow it through copies.
"""

import inspect
from typing import Any

import mne

from .spaces.grid import CLASSES, Grid, expand
from .viz.brain import plot_estimate

# These make a new estimate, which should plot as well as the one it came from.
DERIVING = (
    "mean",
    "sum",
    "bin",
    "in_label",
    "magnitude",
    "project",
    "surface",
    "volume",
)
# MNE gets these wrong unless every point of a volume has a value.
NEEDING_ALL_POINTS = ("as_volume", "plot_3d")
ESTIMATES = tuple({cls for pair in CLASSES.values() for cls in pair})


class SparseMethod:
    """Stands in for one method of one estimate."""

    def __init__(self, stc: Any, name: str, grid: Grid | None) -> None:
        self.stc, self.name, self.grid = stc, name, grid

    @property
    def __wrapped__(self) -> Any:
        return getattr(type(self.stc), self.name).__get__(self.stc)

    @property
    def __doc__(self) -> str | None:  # type: ignore[override]
        return self.__wrapped__.__doc__

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Call MNE's method; the caller's arguments win over any of ours."""
        stc, grid = self.stc, self.grid
        if self.name in DERIVING:
            result = self.__wrapped__(*args, **kwargs)
            with_sparse_plot(result[0] if isinstance(result, tuple) else result, grid)
            return result
        given = (
            inspect.signature(self.__wrapped__).bind_partial(*args, **kwargs).arguments
        )
        if self.name == "plot":
            return plot_estimate(stc, grid, given)
        if self.name == "plot_3d" and grid is not None and grid.src is not None:
            given.setdefault("src", mne.SourceSpaces(grid.src[-len(stc.vertices) :]))
        if (src := given.get("src")) is not None and len(src) == len(stc.vertices):
            stc = expand(stc, [space["vertno"] for space in src])
        return getattr(type(stc), self.name)(stc, **given)


def with_sparse_plot(stc: mne.SourceEstimate, grid: Grid | None) -> mne.SourceEstimate:
    """Give one of MNE's estimates on ``grid`` the methods for a few sources."""
    for name in ("plot", *DERIVING, *NEEDING_ALL_POINTS):
        if hasattr(type(stc), name):
            setattr(stc, name, SparseMethod(stc, name, grid))
    return stc


class _FirstRelease:
    """Pickles of the first release name subclasses, which open as MNE's class."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        grid = state.pop("_grid", None)
        vars(self).update(state)
        self.__class__ = type(self).__bases__[1]
        with_sparse_plot(self, grid)


globals().update(
    {
        f"Sparse{cls.__name__}": type(f"Sparse{cls.__name__}", (_FirstRelease, cls), {})
        for cls in ESTIMATES
    }
)
