"""Unbiased time courses at given locations, by generalised least squares."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from .. import tuning
from .._utils.algebra import outside
from .._utils.types import ROUNDING, Array
from ..noise import Weighting
from ..noise.weighting import whitener
from .problem import Problem

ORIENTATION_SWEEPS = 3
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


def fit_regression(
    problem: Problem,
    locations: Array,
    orientations: Array,
    eyes: Array,
    weighting: Weighting,
) -> Regression:
    """Settle the ``orientations`` of the sources, and model the data with them.

    Each source keeps one orientation unless the data show that it turns: free
    components in directions that the sensors barely see would be mostly noise.
    """
    weights, count = weighting.weights[:, None], len(locations)
    owners, axes = list(range(count)), list(orientations)
    if problem.n_orient > 1:
        blocks = np.split(weights * problem.columns(locations), count, axis=1)
        ridge = _ridge(weights * problem.fields(locations, orientations), weighting)

        def best(index: int, without: int | None) -> tuple[float, Array, float]:
            held = [blocks[i] @ axes[n] for n, i in enumerate(owners) if n != without]
            held_fields = np.column_stack([weights * eyes, *held])
            return _best_orientation(blocks[index], held_fields, weighting.data, ridge)

        for index in list(range(count)) * ORIENTATION_SWEEPS:
            axes[index] = best(index, index)[1]
        for index in range(count):
            own = best(index, index)[0]
            for _ in range(2):
                energy, axis, left = best(index, None)
                n_free = len(weights) - len(owners) - 1
                if energy < MIN_SHARE * own or energy * n_free <= ABOVE_NOISE * left:
                    break
                owners.append(index)
                axes.append(axis)
    loadings = np.zeros((count, problem.n_orient, len(owners) + eyes.shape[1]))
    loadings[owners, :, range(len(owners))] = axes
    taper = weighting.taper / weighting.taper.max()
    steady = whitener(problem.noise, tuning.AMPLITUDE_ERROR, taper)
    fields = np.c_[problem.fields(locations[owners], np.array(axes)), eyes]
    return Regression(steady[:, None] * fields, loadings, steady)


def _ridge(fields: Array, weighting: Weighting) -> float:
    """Compare the noise of one direction with a third of what ``fields`` explain."""
    data, basis = weighting.data, np.linalg.qr(fields)[0]
    fitted = basis.T @ data
    main = np.linalg.svd(fitted, full_matrices=False)[2][0]
    left = np.sum(((data - basis @ fitted) @ main) ** 2)
    misfit = max(left / max(len(data) - len(fitted), 1), np.spacing(np.sum(data**2)))
    # Noise alone gives a source about that much energy in each component.
    return max(3 * misfit / (np.sum(fitted**2) + data.shape[1] * misfit), ROUNDING**2)


def _best_orientation(
    block: Array, others: Array, data: Array, ridge: float
) -> tuple[float, Array, float]:
    """Return the most that a location adds to ``others``, how, and what is left."""
    penalty = ridge * np.sum(block**2) * np.eye(3)
    block, residual = outside(block, others), outside(data, others)
    products = block.T @ residual
    values, axes = eigh(products @ products.T, block.T @ block + penalty)
    axis = axes[:, -1] / np.linalg.norm(axes[:, -1])
    return values[-1], axis, np.sum(residual**2) - values[-1]
