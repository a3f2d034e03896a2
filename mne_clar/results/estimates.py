"""MNE's own estimates and dipoles, with a few methods that suit a handful of sources.

MNE does arithmetic only on estimates of exactly the same class, so a subclass would
not do: the methods are set on the instance, and follow it through copies.
"""

import inspect
import weakref
from typing import Any

import mne

from ..head.grid import Grid, expand
from ..viz.brain import plot_estimate

# These make a new estimate, which should plot as well as the one it came from.
DERIVING = "mean sum bin in_label magnitude project surface volume".split()  # noqa: SIM905
# MNE gets these wrong unless every point of a volume has a value.
NEEDING_ALL_POINTS = ("as_volume", "plot_3d")


class SparseMethod:
    """Stands in for one method of one object, without keeping the object alive.

    A reference to it would be a cycle, and each step of a running sum would stay in
    memory. But in ``apply_clar(...).plot()`` the object is gone before the call, so
    the method inherits its attributes, and rebuilds it from them.
    """

    def __init__(
        self,
        owner: Any,
        name: str,
        grid: Grid | None,
        is_map: bool = False,
        per: str = "",
    ) -> None:
        self.name, self.grid, self._class = name, grid, type(owner)
        self.is_map, self.per = is_map, per
        self._owner, self._inherited = weakref.ref(owner), dict[str, Any]()
        weakref.finalize(owner, self._inherit, vars(owner)).atexit = False

    def _inherit(self, attributes: dict[str, Any]) -> None:
        attributes.pop(self.name, None)
        self._inherited = attributes

    @property
    def owner(self) -> Any:
        """The object, or one like it."""
        if (owner := self._owner()) is None:
            owner = object.__new__(self._class)
            vars(owner).update(self._inherited)
            with_sparse_plot(owner, self.grid, self.is_map, self.per)
        return owner

    def __reduce__(self) -> tuple[Any, ...]:
        return SparseMethod, (self.owner, self.name, self.grid, self.is_map, self.per)

    @property
    def __wrapped__(self) -> Any:
        return getattr(self._class, self.name).__get__(self.owner)

    @property
    def __doc__(self) -> str | None:  # type: ignore[override]
        return self.__wrapped__.__doc__

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Call MNE's method; the caller's arguments win over any of ours."""
        method, grid = self.__wrapped__, self.grid
        if self.name in DERIVING:
            result = method(*args, **kwargs)
            derived = result[0] if isinstance(result, tuple) else result
            with_sparse_plot(derived, grid, self.is_map, self.per)
            return result
        owner = method.__self__
        given = inspect.signature(method).bind_partial(*args, **kwargs).arguments
        if self.name == "plot":
            return plot_estimate(owner, grid, given, self.is_map, self.per)
        if self.name == "plot_locations":  # MNE opens at the best fit of all sources
            return method(**{"idx": int(abs(owner.amplitude).argmax())} | given)
        n_parts = len(owner.vertices)
        if self.name == "plot_3d" and grid is not None and grid.src is not None:
            given.setdefault("src", mne.SourceSpaces(grid.src[-n_parts:]))
        if (src := given.get("src")) is not None and len(src) >= n_parts:
            # The volumes of a mixed source space come last.
            owner = expand(owner, [space["vertno"] for space in src[-n_parts:]])
        return getattr(self._class, self.name)(owner, **given)


def with_sparse_plot(
    owner: Any, grid: Grid | None, is_map: bool = False, per: str = ""
) -> Any:
    """Give one of MNE's estimates on ``grid``, or a dipole, the methods above.

    The columns of one that ``is_map`` are the probabilities of sources. For a
    slope, ``per`` follows the unit in its figures.
    """
    for name in ("plot", "plot_locations", *DERIVING, *NEEDING_ALL_POINTS):
        if hasattr(type(owner), name):
            setattr(owner, name, SparseMethod(owner, name, grid, is_map, per))
    return owner
