"""`ClarBootstrap`: how far the sources would move in another recording."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy
from scipy.spatial.distance import cdist

from .._utils.types import Array
from ..design.question import WHOLE
from ..search.select import Selection
from ..sensors.prepared import Prepared
from ..trust.radius import LEVEL
from ..viz import diagnostics, panels
from .display.figures import course_panel, scene_of
from .estimates import with_sparse_plot
from .fit import ClarFit
from .records.activity import Activity
from .records.fit import Contents


class ClarBootstrap:
    """How much the sources of a fit vary when its trials are resampled.

    You get one from `bootstrap_clar`.

    Attributes
    ----------
    fit : ClarFit
        The fit of all the epochs. Sources below are in its order.
    stc : mne.SourceEstimate
        The fraction of the resamples that chose each location.
    radius : ndarray, shape (n_sources,)
        The distance from each source, in mm, that holds 95% of its resamples, added in
        squares to the error of the grid and the head model, which they cannot show.
        It is at least the radius of the fit.
    times : ndarray, shape (n_times,)
        The times, in s.
    courses : ndarray, shape (n_sources, n_times)
        The fit's signed amplitudes along each source's main direction, in A·m.
    band : ndarray, shape (2, n_sources, n_times)
        The lower and upper limits that hold 95% of the resampled ``courses``.
    bands : dict of ndarray, shape (2, n_sources, n_times)
        With ``conditions``: those limits for each, signed as ``fit.stcs``.
    n_resamples : int
        The number of resamples.
    """

    def __init__(
        self,
        contents: Contents,
        prepared: Prepared,
        found: Selection,
        refits: list[tuple[Array, Array]],
    ) -> None:
        self._contents, layout, floor = contents, prepared.layout, found.sources.floor
        assert floor is not None
        activity = Activity.of(prepared, found.sources.locations, found.coef)
        others = [Activity.of(prepared, *each) for each in refits]
        distances, courses = match_resamples(
            activity,
            _fields(prepared, contents, activity),
            [(other, _fields(prepared, contents, other)) for other in others],
        )
        self.fit, self.n_resamples = ClarFit(contents), len(distances)
        design, weights = layout.design, prepared.response_weights
        own = np.einsum("ka,rkat->rkt", activity.axes, activity.responses)
        self.times = activity.times.copy()
        self.courses = design.whole(layout.in_units(own), weights)
        moves = np.quantile(distances, LEVEL, axis=0, method="higher")
        # Every resample feels the same pull of the prior, so they can agree too well.
        self.radius = np.maximum(1e3 * np.hypot(moves, floor), self.fit.radius)
        parts = layout.in_units(np.array(np.split(courses, len(weights), axis=2)))
        limits = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
        self.band = np.quantile(design.whole(parts, weights), limits, axis=0)
        signs = (activity.axes * contents.axes).sum(axis=1)[:, None]
        self.bands = {
            name: np.quantile(signs * part, limits, axis=0)
            for name, part in zip(design.responses, parts, strict=False)
        }
        chosen = np.concatenate([other.locations for other in others])
        self._locations, counts = np.unique(chosen, return_counts=True)
        self._shares = counts / self.n_resamples
        stc = activity.grid.estimate(
            self._locations, self._shares[:, None].copy(), 0.0, activity.tstep
        )
        self.stc = with_sparse_plot(stc, activity.grid)

    def __repr__(self) -> str:
        radii = ", ".join(f"{radius:.1f}" for radius in self.radius)
        return f"<ClarBootstrap | {self.n_resamples} resamples, 95% within {radii} mm>"

    def plot(self, *, show: bool = True) -> Any:
        """Draw where the resamples put the sources, the radii, and the bands.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        contents = self._contents
        courses = {name: contents.courses(name) for name in self.bands}
        drawn = [
            course_panel(contents, name, own, self.bands.get(name, self.band))
            for name, own in (courses or {WHOLE: self.courses}).items()
        ]
        scene = replace(scene_of(contents), radius=self.radius / 1e3, courses=drawn)
        figure = diagnostics.plot_bootstrap(scene, self._locations, self._shares)
        return panels.show(figure, show)


def _fields(prepared: Prepared, contents: Contents, activity: Activity) -> Array:
    """Compute each source's whitened field along its axis, shape (n_sources, rank)."""
    assert contents.spatial_filter is not None
    problem, locations = prepared.problem, activity.locations
    mixes = activity.axes[:, None] @ np.linalg.pinv(prepared.frames(locations))
    fields = problem.fields(locations, mixes[:, 0]).T
    return fields * contents.spatial_filter.regression.weights


def match_resamples(
    fitted: Activity, own_fields: Array, refits: list[tuple[Activity, Array]]
) -> tuple[Array, Array]:
    """Pair the sources of each resample with the fit's, by least total distance.

    Returns
    -------
    distances : ndarray, shape (n_resamples, n_sources)
        In m; infinite where a resample has too few sources.
    courses : ndarray, shape (n_resamples, n_sources, n_conditions * n_times)
        In A·m, signed so that matched sources have alike fields; zero where missing.
    """
    distances = np.full((len(refits), len(fitted.locations)), np.inf)
    courses = np.zeros((*distances.shape, fitted.side_by_side.shape[2]))
    for number, (other, fields) in enumerate(refits):
        apart = cdist(fitted.positions, other.positions)
        own, match = scipy.optimize.linear_sum_assignment(apart)
        likeness = own_fields @ fields.T
        signs = np.where(likeness[own, match] < 0, -1, 1)
        distances[number, own] = apart[own, match]
        courses[number, own] = (
            signs[:, None]
            * np.einsum("ka,kat->kt", other.axes, other.side_by_side)[match]
        )
    return distances, courses
