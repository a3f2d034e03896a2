"""How well each location explains whitened data, given some other sources."""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..noise import Weighting
from ..solver.groups import correlate, group_columns
from .kernels import best_orientations, weighted_blocks
from .problem import Problem, Sources

# In single precision, less than this share of a field's energy is rounding.
SINGLE_ROUNDING = 1e-4
MIN_RIDGE = 1e-9  # keeps a direction that the sensors cannot see invertible


@dataclass(frozen=True)
class Scanner:
    """Ridge regression of whitened data on a few dipoles.

    The ridge is slight, and bears on amplitudes in A·m. It rules out sources that fit
    only by being huge: two that cancel each other, or a depth or an orientation that
    the sensors barely see.

    Attributes
    ----------
    gain : ndarray, shape (rank, n_locations * n_orient)
        Not whitened, in Fortran order.
    weights : ndarray, shape (rank,)
        The diagonal of the whitener.
    data : ndarray, shape (rank, n_components)
        The whitened data.
    blocks : ndarray, shape (n_locations, n_orient, n_orient)
        Each location's whitened Gram matrix, ridge included.
    ridges : ndarray, shape (n_locations,)
        Each location's ridge.
    correlations : ndarray, shape (n_locations * n_orient, n_components)
        The products of the whitened gain with ``data``.
    """

    gain: Array
    weights: Array
    data: Array
    blocks: Array
    ridges: Array
    correlations: Array

    @classmethod
    def build(
        cls, gain: Array, norms: Array, weights: Array, data: Array, ridge: float
    ) -> "Scanner":
        """Prepare to scan; ``ridge`` is relative to a typical location's energy."""
        blocks = _blocks(gain, weights, len(norms))
        energies = np.einsum("jaa->j", blocks)
        seen = energies > 0
        typical = np.median(energies[seen] * norms[seen] ** 2)
        ridges = np.ones(len(norms))
        ridges[seen] = max(ridge, MIN_RIDGE) * typical / norms[seen] ** 2
        rounding = SINGLE_ROUNDING * energies * (gain.dtype == np.float32)
        blocks += (ridges + rounding)[:, None, None] * np.eye(blocks.shape[1])
        correlations = correlate(gain, weights[:, None] * data)
        return cls(gain, weights, data, blocks, ridges, correlations)

    @classmethod
    def of(cls, problem: Problem, weighting: Weighting) -> "Scanner":
        """Prepare to scan the problem's grid."""
        return cls.build(
            problem.gain,
            problem.norms,
            weighting.weights,
            weighting.data,
            weighting.ridge,
        )

    @property
    def n_orient(self) -> int:
        """Columns per location."""
        return self.blocks.shape[1]

    def restrict(self, locations: Array) -> "Scanner":
        """Keep some locations, numbered anew, in double precision."""
        rows = self.gain.T[group_columns(locations, self.n_orient)]
        ridges, gain = self.ridges[locations], rows.astype(float, copy=False).T
        blocks = _blocks(gain, self.weights, len(locations))
        blocks += ridges[:, None, None] * np.eye(self.n_orient)
        correlations = gain.T @ (self.weights[:, None] * self.data)
        return Scanner(gain, self.weights, self.data, blocks, ridges, correlations)

    def topographies(self, sources: Sources) -> Array:
        """Compute the whitened field of each source."""
        return self.weights[:, None] * sources.topographies(self.gain)

    def normal_equations(self, sources: Sources) -> tuple[Array, Array]:
        """Return the sources' Gram matrix, and their products with the data."""
        fields = self.topographies(sources)
        gram = fields.T @ fields + np.diag(self.ridges[sources.locations])
        return gram, fields.T @ self.data

    def explained(self, sources: Sources) -> float:
        """Compute the energy that the sources explain together."""
        gram, products = self.normal_equations(sources)
        return float(np.vdot(products, np.linalg.solve(gram, products)))

    def overlaps(self, sources: Sources) -> Array:
        """Multiply the whitened gain with the sources' fields."""
        return correlate(self.gain, self.weights[:, None] * self.topographies(sources))

    def condition(
        self, others: Sources, overlaps: Array | None = None
    ) -> tuple[Array, Array]:
        """Multiply the gain with a basis of ``others``, and with what they leave."""
        if not len(others):
            return np.empty((self.gain.shape[1], 0)), self.correlations
        gram, products = self.normal_equations(others)
        inverse_root = np.linalg.inv(np.linalg.cholesky(gram))
        overlaps = self.overlaps(others) if overlaps is None else overlaps
        cross = np.dot(overlaps, inverse_root.T)
        change = np.dot(cross, inverse_root @ products)
        return cross, np.subtract(self.correlations, change, out=change)

    def scan(
        self, others: Sources, overlaps: Array | None = None
    ) -> tuple[Array, Sources]:
        """Try one more source at every location, given ``others`` and their overlaps.

        Returns the energy that each would add, and each at its best orientation.
        """
        cross, correlations = self.condition(others, overlaps)
        axes = np.ones((len(self.blocks), self.n_orient))
        if self.n_orient == 1:
            scores = np.einsum("ij,ij->i", correlations, correlations)
            scores /= self.blocks[:, 0, 0] - np.einsum("ij,ij->i", cross, cross)
        else:
            scores = np.empty(len(axes))
            best_orientations(self.blocks, cross, correlations, scores, axes)
        scores[others.locations] = -1.0
        return scores, Sources(np.arange(len(axes)), axes)


def _blocks(gain: Array, weights: Array, n_locations: int) -> Array:
    n_orient = gain.shape[1] // n_locations
    blocks = np.empty((n_locations, n_orient, n_orient))
    scale = weights.max() ** 2
    weighted_blocks(gain.T, (weights**2 / scale).astype(gain.dtype), blocks)
    return scale * blocks


def chance_energy(n_components: float, n_tried: float) -> float:
    """Bound the largest of many chi-squares (Laurent and Massart, 2000)."""
    surprise = np.log(n_tried)
    return float(n_components + 2 * np.sqrt(n_components * surprise) + 2 * surprise)
