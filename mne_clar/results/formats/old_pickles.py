"""The classes that pickles of earlier releases name; each opens as today's."""

from typing import Any

from ...head.grid import CLASSES as ESTIMATES
from ...head.grid import Grid
from ...search.amplitudes import Regression
from ..bootstrap import ClarBootstrap
from ..estimates import SparseMethod, with_sparse_plot
from ..fit import ClarFit
from ..records.activity import Activity
from ..records.earlier import later_fields
from ..records.filtering import SpatialFilter
from ..records.fit import Contents
from ..records.sensors import SensorFit
from .unversioned import Unversioned, UnversionedFit

# The first release held these in the fit itself.
FIRST_FIELDS = {
    "_activity": "activity",
    "_sensors": "sensors",
    "_filter": "spatial_filter",
    "_steps": "steps",
    "_pick_ori": "pick_ori",
    "_conditions": "events",
} | {name: name for name in ("lambda_ratio", "converged", "pvalues", "method")}


class _Old:
    """Turns into ``today``'s class, made from the old attributes."""

    today: type

    def __setstate__(self, state: dict[str, Any]) -> None:
        arguments, kept = self.convert(state)
        self.__class__ = self.today
        if arguments:
            self.__init__(*arguments)  # type: ignore[misc]
        vars(self).update(kept)

    def convert(self, state: dict[str, Any]) -> tuple[tuple[Any, ...], dict[str, Any]]:
        raise NotImplementedError


class _Fit(_Old):
    today = ClarFit

    def convert(self, state: dict[str, Any]) -> tuple[tuple[Any, ...], dict[str, Any]]:
        if not (contents := state.get("_record")):
            fields = {new: state[old] for old, new in FIRST_FIELDS.items()}
            count = len(fields["activity"].locations)
            contents = Contents(**later_fields(fields, count))
        return (contents,), {"stc": state["stc"], "residual": state["residual"]}


class _UnversionedFit(_Old):
    today = UnversionedFit

    def convert(self, state: dict[str, Any]) -> tuple[tuple[Any, ...], dict[str, Any]]:
        names = ("stc", "dipoles", "residual", "noise_cov", "_stored_table")
        return (Unversioned(*(state[name] for name in names)),), {}


class _Bootstrap(_Old):
    today = ClarBootstrap

    def convert(self, state: dict[str, Any]) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (), {"bands": {}, "_contents": vars(state["fit"])["_contents"]} | state


class _Method(_Old):
    today = SparseMethod

    def convert(self, state: dict[str, Any]) -> tuple[tuple[Any, ...], dict[str, Any]]:
        if "dipole" in state:
            return (state["dipole"], "plot_locations", None), {}
        return (state["stc"], state["name"], state["grid"]), {}


class _Estimate:
    """The first release had subclasses of MNE's estimates."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        grid = state.pop("_grid", None)
        vars(self).update(state)
        self.__class__ = type(self).__bases__[1]
        with_sparse_plot(self, grid)


CLASSES = {
    "ClarFit": _Fit,
    "_UnversionedFit": _UnversionedFit,
    "ClarBootstrap": _Bootstrap,
    "SparseMethod": _Method,
    "PeakPlot": _Method,
    "Record": Contents,
    "Activity": Activity,
    "Grid": Grid,
    "Regression": Regression,
    "SensorFit": SensorFit,
    "SpatialFilter": SpatialFilter,
} | {
    f"Sparse{cls.__name__}": type(f"Sparse{cls.__name__}", (_Estimate, cls), {})
    for pair in ESTIMATES.values()
    for cls in pair
}
