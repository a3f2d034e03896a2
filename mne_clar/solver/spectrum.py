"""Functions of a residual covariance whose eigenvalues have a floor."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._utils.types import Array

EPS = np.finfo(float).eps


@dataclass(frozen=True)
class Spectrum:
    """A decomposed covariance.

    Attributes
    ----------
    values : ndarray, shape (n_sensors,)
        The eigenvalues.
    basis : ndarray, shape (n_sensors, n_vectors)
        The eigenvectors of the first values; any further values are zero.
    floor : float
        The lower bound on their square roots.
    right : ndarray, shape (n_vectors, n_vectors) | None
        If the covariance is one residual's own, its right singular vectors, as rows.
    """

    values: Array
    basis: Array
    floor: float
    right: Array | None = None

    def __post_init__(self) -> None:
        if self.floor == 0 and self.values.min() == 0:
            raise ValueError(
                "The problem is ill-posed: the residuals span fewer directions than "
                f"the {len(self.values)} sensors, so without a floor the noise "
                "estimate is singular. Use sigma_min > 0, or None for the default."
            )

    @classmethod
    def of_covariance(cls, covariance: Array, floor: float) -> "Spectrum":
        """Decompose a covariance."""
        values, basis = np.linalg.eigh(covariance)
        values[values <= len(values) * EPS * values[-1]] = 0.0
        return cls(values, basis, floor)

    @classmethod
    def of_residual(cls, residual: Array, floor: float) -> "Spectrum":
        """Decompose ``residual @ residual.T``, for a residual that is not wide."""
        basis, singular, right = np.linalg.svd(residual, full_matrices=False)
        values = np.zeros(len(residual))
        values[: len(singular)] = singular**2
        values[values <= (len(values) * EPS) ** 2 * values[0]] = 0.0
        return cls(values, basis, floor, right)

    @property
    def clipped(self) -> Array:
        """The eigenvalues, after the floor."""
        return np.maximum(self.values, self.floor**2)

    def inverse(self, power: float) -> Callable[[Array], Array]:
        """Return the product with the clipped covariance to ``-power``."""
        # Directions without any residual do not enter the gradient. Weighing them by
        # the floor would freeze B, while the true curvature there is no higher than
        # in the quietest occupied direction.
        weights, empty = self.clipped**-power, self.values == 0
        if not empty.all():
            weights[empty] = weights[~empty].max()
        basis = self.basis
        rest = weights[-1] if basis.shape[1] < len(basis) else 0.0
        scaled = basis * (weights[: basis.shape[1]] - rest)
        return lambda data: scaled @ (basis.T @ data) + rest * data

    def curvature(self, power: float) -> Callable[[Array], Array] | None:
        """Return the derivative of ``inverse(power)(residual)`` in the residual."""
        left, right = self.basis, self.right
        if right is None:
            return None
        singular = np.sqrt(self.values[: len(right)])
        weights = self.clipped[: len(right)] ** -power
        images = singular * weights
        slopes = np.where(singular > self.floor, 1 - 2 * power, 1) * weights
        gaps, sums = singular[:, None] - singular, singular[:, None] + singular
        # Divided differences, for the symmetric and the antisymmetric part of a change.
        even = np.tile(slopes, (len(right), 1))
        odd = np.tile(weights, (len(right), 1))
        np.divide(
            images[:, None] - images, gaps, out=even, where=abs(gaps) > 1e-8 * sums
        )
        np.divide(images[:, None] + images, sums, out=odd, where=sums > 0)
        direct, crossed = (even + odd) / 2 - weights, (even - odd) / 2

        def derivative(change: Array) -> Array:
            turned = change @ right.T
            core = left.T @ turned
            return (
                left @ (direct * core + crossed * core.T) + turned * weights
            ) @ right

        return derivative
