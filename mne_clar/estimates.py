"""MNE's source estimates, changed in nothing but the defaults of ``plot``."""

import inspect
from typing import Any

import mne

from .spaces.grid import Grid
from .viz.brain import plot_estimate


class _SparsePlot:
    _grid: Grid | None = None

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """Plot as MNE does, with defaults that show every source.

        Both hemispheres are shown, at the peak, from the sides on which the sources
        lie, with colour limits from zero and a marker on each source. A volume needs
        no ``src``. Without a subject, or if it is empty, the estimate is drawn as a
        matplotlib figure.

        Parameters
        ----------
        *args, **kwargs : object
            Those of MNE's own method. They win over these defaults.

        Returns
        -------
        figure : mne.viz.Brain | matplotlib.figure.Figure
            The plot.
        """
        base: Any = next(cls for cls in type(self).__mro__ if cls in _SUBCLASSES)
        given = (
            inspect.signature(base.plot).bind_partial(self, *args, **kwargs).arguments
        )
        del given["self"]
        return plot_estimate(self, base, self._grid, given)


class SparseSourceEstimate(_SparsePlot, mne.SourceEstimate):
    """A few sources on the cortex."""


class SparseVectorSourceEstimate(_SparsePlot, mne.VectorSourceEstimate):
    """A few vector sources on the cortex."""


class SparseVolSourceEstimate(_SparsePlot, mne.VolSourceEstimate):
    """A few sources in a volume."""


class SparseVolVectorSourceEstimate(_SparsePlot, mne.VolVectorSourceEstimate):
    """A few vector sources in a volume."""


class SparseMixedSourceEstimate(_SparsePlot, mne.MixedSourceEstimate):
    """A few sources on the cortex and in volumes."""


class SparseMixedVectorSourceEstimate(_SparsePlot, mne.MixedVectorSourceEstimate):
    """A few vector sources on the cortex and in volumes."""


_SUBCLASSES: dict[type, Any] = {
    cls.__bases__[1]: cls for cls in _SparsePlot.__subclasses__()
}


def with_sparse_plot(stc: mne.SourceEstimate, grid: Grid) -> mne.SourceEstimate:
    """Give one of MNE's estimates on ``grid`` the defaults for a few sources."""
    subclass = _SUBCLASSES[type(stc)]
    sparse = subclass(stc.data, stc.vertices, stc.tmin, stc.tstep, stc.subject)
    sparse._grid = grid
    return sparse
