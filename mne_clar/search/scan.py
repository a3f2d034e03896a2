"""How well each location explains whitened data, given some other fields."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from .._utils.types import Array
from ..noise import Weighting
from ..solver.groups import correlate, group_columns
from .kernels import best_orientations, best_pairs, pair_blocks, weighted_blocks
from .problem import Problem, Sources

# In single precision, less than this share of a field's energy is rounding.
SINGLE_ROUNDING = 1e-4
MIN_RIDGE = 1e-9  # keeps a direction that the sensors cannot see invertible


@dataclass(frozen=True)
class Given:
    """The fields that a scan holds in place.

    Attributes
    ----------
    basis : ndarray, shape (rank, n_fields)
        Their whitened span, orthonormal but for the ridge.
    products : ndarray, shape (n_fields, n_components)
        What each column of it explains.
    taken : ndarray of int
        The locations that are in use.
    retiming : ndarray, shape (n_components, n_components) | None
        Weights on the time courses of what is left.
    """

    basis: Array
    products: Array
    taken: Array
    retiming: Array | None = None


@dataclass(frozen=True)
class Scanner:
    """Ridge regression of whitened data on a few dipoles.

    The ridge is slight, and bears on amplitudes in A·m. It rules out sources that fit
    only by being huge: two that cancel each other, or a depth or an orientation that
    the sensors barely see.

    Attributes
    ----------
    locations : ndarray of int, shape (n_locations,)
        The part of the grid that is scanned.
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

    locations: Array
    gain: Array
    weights: Array
    data: Array
    blocks: Array
    ridges: Array
    correlations: Array

    @classmethod
    def build(
        cls, locations: Array, gain: Array, ridges: Array, weights: Array, data: Array
    ) -> "Scanner":
        """Prepare to scan the ``locations``, whose columns are ``gain``."""
        n_orient, scale = gain.shape[1] // len(locations), weights.max() ** 2
        blocks = np.empty((len(locations), n_orient, n_orient))
        weighted_blocks(gain.T, (weights**2 / scale).astype(gain.dtype), blocks)
        blocks *= scale
        rounding = SINGLE_ROUNDING * (gain.dtype == np.float32)
        diagonals = np.einsum("jaa->ja", blocks)
        diagonals += (ridges + rounding * diagonals.sum(axis=1))[:, None]
        correlations = correlate(gain, weights[:, None] * data)
        return cls(locations, gain, weights, data, blocks, ridges, correlations)

    def _condition(self, given: Given) -> tuple[Array, Array]:
        """Multiply the gain with the ``given`` basis, and with what that leaves."""
        correlations, products = self.correlations, given.products
        if given.retiming is not None:
            correlations = correlations @ given.retiming
            products = products @ given.retiming
        if not len(products):
            return np.empty((len(correlations), 0)), correlations
        cross = correlate(self.gain, self.weights[:, None] * given.basis)
        change = np.dot(cross, products)
        return cross, np.subtract(correlations, change, out=change)

    def _is_taken(self, given: Given) -> Array:
        return (self.locations == given.taken[:, None]).any(axis=0)

    def scan(self, given: Given) -> tuple[Array, Sources]:
        """Try one more source at every location.

        Returns the energy that each would add, and each at its best orientation.
        """
        cross, correlations = self._condition(given)
        axes: Array = np.ones(self.blocks.shape[:2])
        if axes.shape[1] == 1:
            scores = np.einsum("ij,ij->i", correlations, correlations)
            scores /= self.blocks[:, 0, 0] - np.einsum("ij,ij->i", cross, cross)
        else:
            scores = np.empty(len(axes))
            best_orientations(self.blocks, cross, correlations, scores, axes)
        scores[self._is_taken(given)] = -np.inf
        return scores, Sources(self.locations, axes)

    @cached_property
    def _between(self) -> Array:
        """The products of each even location's columns with those of the next."""
        between, scale = np.empty_like(self.blocks[::2]), self.weights.max() ** 2
        weights = (self.weights**2 / scale).astype(self.gain.dtype)
        pair_blocks(self.gain.T, weights, between)
        return scale * between

    def scan_pairs(self, given: Given) -> tuple[Array, Sources]:
        """Try the locations two by two, each with its own orientation and time course.

        Returns the energy that each pair would add, and the members in their order.
        """
        cross, correlations = self._condition(given)
        axes: Array = np.ones(self.blocks.shape[:2])
        if axes.shape[1] == 1:
            sizes = self.blocks[:, 0, 0] - np.einsum("ij,ij->i", cross, cross)
            shared = self._between[:, 0, 0] - (cross[::2] * cross[1::2]).sum(axis=1)
            first, slopes = correlations[::2], shared / sizes[::2]
            second = correlations[1::2] - slopes[:, None] * first
            scores = (first**2).sum(axis=1) / sizes[::2]
            scores += (second**2).sum(axis=1) / (sizes[1::2] - slopes * shared)
        else:
            scores = np.empty(len(axes) // 2)
            best_pairs(self.blocks, self._between, cross, correlations, scores, axes)
        scores[self._is_taken(given).reshape(-1, 2).any(axis=1)] = -np.inf
        return scores, Sources(self.locations, axes)


class Whitened:
    """A problem under one weighting: its fields, their ridges, and its scanners."""

    def __init__(self, problem: Problem, weighting: Weighting) -> None:
        self.problem, self.weighting = problem, weighting
        self.weights, self.data = weighting.weights, weighting.data
        # The ridge is relative to the energy of a typical location.
        sample = problem.spread(256)
        rows = problem.columns(sample).T * self.weights
        energies = (rows.reshape(len(sample), -1) ** 2).sum(axis=1)
        typical = np.median(energies * problem.norms[sample] ** 2)
        # Where no source may be, it is so large that nothing is explained.
        self.ridges = np.full(len(problem.norms), energies.max() / MIN_RIDGE)
        self.ridges[problem.allowed] = (
            max(weighting.ridge, MIN_RIDGE)
            * typical
            / problem.norms[problem.allowed] ** 2
        )

    def scanner(self, locations: Array, exact: bool = False) -> Scanner:
        """Prepare to scan some locations; if ``exact``, in double precision."""
        gain = self.problem.gain
        if len(locations) != len(self.ridges) or np.diff(locations).min(initial=1) < 1:
            gain = gain.T[group_columns(locations, self.problem.n_orient)].T
        return Scanner.build(
            locations,
            gain.astype(float) if exact else gain,
            self.ridges[locations],
            self.weights,
            self.data,
        )

    @cached_property
    def whole(self) -> Scanner:
        """The scanner of the whole grid."""
        return self.scanner(np.arange(len(self.ridges)))

    def fields(self, sources: Sources) -> Array:
        """Compute the whitened field of each source."""
        return self.weights[:, None] * sources.topographies(self.problem.gain)

    def normal_equations(
        self, sources: Sources, eyes: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the whitened fields, then those of the ``eyes``; and their Gram."""
        fields, ridges = self.fields(sources), self.ridges[sources.locations]
        if eyes is not None and eyes.size:
            fields = np.hstack([fields, self.weights[:, None] * eyes])
            sizes = (fields[:, len(ridges) :] ** 2).sum(axis=0)
            ridges = np.append(ridges, MIN_RIDGE * sizes)
        return fields, fields.T @ fields + np.diag(ridges)

    def hold(self, sources: Sources, eyes: Array | None = None) -> Given:
        """Hold some sources, and some fields of the ``eyes``, in place."""
        fields, gram = self.normal_equations(sources, eyes)
        basis = fields @ inverse_root(gram).T
        return Given(basis, basis.T @ self.data, sources.locations)

    def contributions(self, sources: Sources, eyes: Array | None = None) -> Array:
        """Compute the energy lost by leaving out each source."""
        fields, gram = self.normal_equations(sources, eyes)
        inverse = np.linalg.inv(gram)
        lost = ((inverse @ fields.T @ self.data) ** 2).sum(axis=1) / inverse.diagonal()
        return lost[: len(sources)]

    def prune(self, sources: Sources, count: int, eyes: Array | None = None) -> Sources:
        """Drop the least needed source until ``count`` are left."""
        while len(sources) > count:
            energies = self.contributions(sources, eyes)
            energies[np.isin(sources.locations, self.problem.given)] = np.inf
            sources = sources.without(int(energies.argmin()))
        return sources


def inverse_root(matrix: Array) -> Array:
    """Invert the lower Cholesky factor; a search does so hundreds of times."""
    if not len(matrix):
        return matrix
    root, failed = dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    return dtrtri(root, lower=True, overwrite_c=True)[0]


def chance_energy(n_components: float, n_tried: float) -> float:
    """Bound the largest of many chi-squares (Laurent and Massart, 2000)."""
    surprise = np.log(n_tried)
    return float(n_components + 2 * np.sqrt(n_components * surprise) + 2 * surprise)
