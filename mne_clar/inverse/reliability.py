"""What the resamples of a bootstrap say about each source."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from .._types import Array
from ..selection.resampling import Refit
from ..selection.select import Selection
from .activity import Activity
from .prepare import Prepared


def match_resamples(
    prepared: Prepared, found: Selection, fitted: Activity, refits: list[Refit]
) -> tuple[Array, Array]:
    """Pair the sources of each resample with the fit's, by least total distance.

    Returns
    -------
    distances : ndarray, shape (n_resamples, n_sources)
        In m; infinite where a resample has too few sources.
    courses : ndarray, shape (n_resamples, n_sources, n_times)
        In A·m, signed so that matched sources have alike fields; zero where missing.
    """
    assert found.weighting is not None
    weights = found.weighting.weights
    own_fields = _fields(prepared, fitted) * weights
    distances = np.full((len(refits), len(fitted.locations)), np.inf)
    courses = np.zeros((*distances.shape, len(fitted.times)))
    for number, (sources, coef, _) in enumerate(refits):
        other = Activity.from_coef(prepared, fitted.grid, sources.locations, coef)
        apart = cdist(fitted.positions, other.positions)
        own, match = linear_sum_assignment(apart)
        likeness = own_fields @ (_fields(prepared, other) * weights).T
        signs = np.where(likeness[own, match] < 0, -1, 1)
        distances[number, own] = apart[own, match]
        courses[number, own] = signs[:, None] * other.courses[match]
    return distances, courses


def _fields(prepared: Prepared, activity: Activity) -> Array:
    """Compute each source's field along its main axis, shape (n_sources, rank)."""
    problem, locations = prepared.problem, activity.locations
    directions = prepared.orientations.directions(locations)
    mixes = activity.axes[:, None] @ np.linalg.pinv(directions)
    blocks = problem.gain.T.reshape(-1, problem.n_orient, len(problem.gain))
    return (mixes @ blocks[locations])[:, 0]
