"""The result of one solve."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._utils.types import Array
from .groups import group_columns


@dataclass(frozen=True, eq=False)
class Solution:
    """The estimate for one value of λ.

    Attributes
    ----------
    support : ndarray of int, shape (n_active,)
        The active sources, sorted. Source ``j`` owns the ``n_orient`` columns of
        ``X`` from ``j * n_orient``.
    active_coef : ndarray, shape (n_active * n_orient, q)
        The rows of ``coef`` that belong to the active sources.
    lambda_ratio : float
        λ / λ_max.
    lambda_max : float
        The smallest λ at which this method finds no source.
    objective : float
        The value of the objective.
    gap : float | None
        The duality gap, which bounds ``objective`` minus the optimum. None for
        the methods that are not convex: they have no gap.
    error : float
        What was compared with ``tol``.
    converged : bool
        Whether ``error`` reached ``tol``.
    n_iter : int
        The number of alternations between the sources and the noise.
    n_orient : int
        Columns of ``X`` per source.
    n_columns : int
        The number of columns of ``X``.
    """

    support: Array
    active_coef: Array = field(repr=False)
    lambda_ratio: float
    lambda_max: float
    objective: float
    gap: float | None
    error: float = field(repr=False)
    converged: bool
    n_iter: int
    n_orient: int = field(repr=False)
    n_columns: int = field(repr=False)

    @cached_property
    def coef(self) -> Array:
        """All the coefficients, shape (p, q); built when first asked for."""
        coef = np.zeros((self.n_columns, self.active_coef.shape[1]))
        coef[group_columns(self.support, self.n_orient)] = self.active_coef
        return coef


def describe_failure(solution: Solution, tol: float) -> str:
    """Say how far from convergence a solve ended, and what to change."""
    if solution.gap is None:
        measure = "the distance from stationarity is"
    else:
        measure = f"the duality gap is {solution.gap:.2e}, which scaled is"
    return (
        f"The solver did not converge in {solution.n_iter} iterations at "
        f"lambda_ratio={solution.lambda_ratio:.4g}: {measure} {solution.error:.2e}, "
        f"above tol={tol:g}. Raise max_iter or tol, or ask for fewer sources."
    )
