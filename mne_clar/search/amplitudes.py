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
    own: list[Array] | None = None,
) -> Regression:
    """Settle the ``orientations`` of the sources, and model the data with them.

    Each source keeps one orientation unless the data show that it turns: free
    components in directions that the sensors barely see would be mostly noise. If the
    response was cut, each goes by the topographies of its ``own`` components, or an
    early source would turn towards what is left of a late wave.
    """
    count, weights = len(locations), weighting.weights[:, None]
    taper = weighting.taper / weighting.taper.max()
    steady = whitener(problem.noise, tuning.AMPLITUDE_ERROR, taper)[:, None]
    ridge = _ridge(weights * problem.fields(locations, orientations), weighting)
    turns = _Orientations(problem.columns(locations), orientations, eyes, ridge)
    if problem.n_orient > 1:
        data = [weights * each for each in own] if own else [weighting.data] * count
        turns.settle(weights, data)
        turns.add(weights, data, tuning.TURN_SHARE)
        if not own:  # the weights in time can hide a slow part of the window
            turns.add(
                steady, [steady * problem.responses] * count, tuning.SLOW_TURN_SHARE
            )
    owners, axes = turns.owners, turns.axes
    loadings = np.zeros((count, problem.n_orient, len(owners) + eyes.shape[1]))
    loadings[owners, :, range(len(owners))] = axes
    fields = np.c_[problem.fields(locations[owners], np.array(axes)), eyes]
    return Regression(steady * fields, loadings, steady[:, 0])


class _Orientations:
    """The ``axes`` of a model, and the sources that are their ``owners``.

    The methods take a column of ``weights``, and so weighted ``data`` for each source.
    """

    def __init__(self, columns: Array, axes: Array, eyes: Array, ridge: float) -> None:
        self.owners, self.axes = list(range(len(axes))), list(axes)
        self._blocks = np.split(columns, len(axes), 1)
        self._eyes = eyes
        self._ridge = ridge

    def _best(
        self, weights: Array, data: Array, index: int, anew: bool
    ) -> tuple[float, Array]:
        """Find what one source adds: ``anew``, or beside its present axes."""
        both = zip(self.owners, self.axes, strict=True)
        held = [self._blocks[owner] @ axis for owner, axis in both]
        if anew:
            del held[index]
        others = weights * np.column_stack([self._eyes, *held])
        return _best_orientation(
            weights * self._blocks[index], others, data, self._ridge
        )

    def settle(self, weights: Array, data: list[Array]) -> None:
        """Turn each source's first axis to where it explains most."""
        for index in self.owners * ORIENTATION_SWEEPS:
            self.axes[index] = self._best(weights, data[index], index, anew=True)[1]

    def add(self, weights: Array, data: list[Array], share: float) -> None:
        """Add the further axes that explain a ``share`` of what the first does."""
        # The noise is what free orientations leave, or one turn would hide another.
        free = weights * np.column_stack([self._eyes, *self._blocks])
        n_free = len(free) - free.shape[1]
        for index, own in enumerate(data if n_free > 0 else []):
            noise = np.sum(outside(own, free) ** 2) / n_free
            first = self._best(weights, own, index, anew=True)[0]
            while self.owners.count(index) < len(self.axes[index]):
                energy, axis = self._best(weights, own, index, anew=False)
                if energy <= max(tuning.TURN_ABOVE_NOISE * noise, share * first):
                    break
                self.owners.append(index)
                self.axes.append(axis)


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
) -> tuple[float, Array]:
    """Return the most that a location adds to ``others``, and along which axis."""
    penalty = ridge * np.sum(block**2) * np.eye(3)
    block, residual = outside(block, others), outside(data, others)
    products = block.T @ residual
    values, axes = eigh(products @ products.T, block.T @ block + penalty)
    axis = axes[:, -1] / np.linalg.norm(axes[:, -1])
    return values[-1], axis
