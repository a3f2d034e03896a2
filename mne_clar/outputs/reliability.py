"""What the resamples of a bootstrap say about each source."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from .._types import Array
from .activity import Activity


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
        own, match = linear_sum_assignment(apart)
        likeness = own_fields @ fields.T
        signs = np.where(likeness[own, match] < 0, -1, 1)
        distances[number, own] = apart[own, match]
        courses[number, own] = (
            signs[:, None]
            * np.einsum("ka,kat->kt", other.axes, other.side_by_side)[match]
        )
    return distances, courses
