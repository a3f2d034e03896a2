"""Unbiased time courses at given locations, by generalised least squares."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh

from .._utils.types import Array
from ..noise import Weighting
from .problem import Model, Problem, Sources

ORIENTATION_SWEEPS = 3
MIN_RIDGE = 1e-9  # keeps a direction that the sensors cannot see invertible
# A source gets a further orientation if that explains this many times the noise of
# one direction, and this share of what its first orientation explains.
ABOVE_NOISE, MIN_SHARE = 5.0, 0.01


@dataclass(frozen=True)
class Regression:
    """The linear model of the data at the final sources.

    Attributes
    ----------
    fields : ndarray, shape (rank, n_components)
        The whitened field of each component: one orientation of one source, or
        after those a field of the eyes, which has no loading.
    loadings : ndarray, shape (n_sources, n_orient, n_components)
        From the components to the sources' columns.
    weights : ndarray, shape (rank,)
        The diagonal of the whitener.
    """

    fields: Array
    loadings: Array
    weights: Array

    def filters(self, nuisance: Array | None = None) -> Array:
        """Map whitened data to the sources' columns, blind to ``nuisance``.

        ``nuisance`` has orthonormal columns. The result has the shape
        (n_sources, n_orient, rank).
        """
        fields = self.fields
        if nuisance is not None:
            fields = fields - nuisance @ (nuisance.T @ fields)
        return self.loadings @ np.linalg.pinv(fields)

    @property
    def plain_fields(self) -> Array:
        """The fields, not whitened."""
        return self.fields / self.weights[:, None]

    def coef(self, mean: Array) -> Array:
        """Fit an average; the result has the shape (n_sources, n_orient, n_times)."""
        return self.filters() @ (self.weights[:, None] * mean)


def fit_regression(problem: Problem, model: Model, weighting: Weighting) -> Regression:
    """Settle the orientations of the sources, and model the data with them.

    Each source keeps one orientation unless the data show that it turns: free
    components in directions that the sensors barely see would be mostly noise.
    """
    weights, n_orient, sources = weighting.weights, problem.n_orient, model.sources
    columns = problem.columns(sources.locations)
    gain, eyes = (
        weights[:, None] * columns,
        np.linalg.qr(weights[:, None] * model.eyes)[0],
    )
    gain -= eyes @ (eyes.T @ gain)
    weighting = replace(
        weighting, data=weighting.data - eyes @ (eyes.T @ weighting.data)
    )
    components = Sources(np.arange(len(sources)), sources.orientations.copy())
    if n_orient > 1:
        for index in list(range(len(sources))) * ORIENTATION_SWEEPS:
            others = components.without(index)
            best = _best_orientation(gain, index, others, weighting)[1]
            components.orientations[index] = best
        components = _add_rotations(gain, components, weighting)
    loadings = np.zeros((len(sources), n_orient, len(components) + eyes.shape[1]))
    loadings[components.locations, :, range(len(components))] = components.orientations
    steady = weighting.steady_weights
    fields = steady[:, None] * Model(components, model.eyes).topographies(columns)
    return Regression(fields, loadings, steady)


def _add_rotations(gain: Array, firsts: Sources, weighting: Weighting) -> Sources:
    components = firsts
    for index in range(len(firsts)):
        own = _best_orientation(gain, index, components.without(index), weighting)[0]
        for _ in range(2):
            n_free = len(gain) - len(components) - 1
            energy, axis, left = _best_orientation(gain, index, components, weighting)
            if energy < MIN_SHARE * own or energy * n_free <= ABOVE_NOISE * left:
                break
            components += Sources(np.array([index]), axis[None])
    return components


def _best_orientation(
    gain: Array, index: int, others: Sources, weighting: Weighting
) -> tuple[float, Array, float]:
    """Return the most that a location adds to ``others``, how, and what is left."""
    block = gain[:, 3 * index : 3 * index + 3]
    ridge = max(weighting.ridge, MIN_RIDGE) * np.sum(block**2) * np.eye(3)
    basis = np.linalg.qr(others.topographies(gain))[0]
    block = block - basis @ (basis.T @ block)
    residual = weighting.data - basis @ (basis.T @ weighting.data)
    products = block.T @ residual
    values, axes = eigh(products @ products.T, block.T @ block + ridge)
    axis = axes[:, -1] / np.linalg.norm(axes[:, -1])
    return values[-1], axis, np.sum(residual**2) - values[-1]
