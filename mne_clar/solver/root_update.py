"""Inverse square root of a matrix after a low-rank change, without decomposing it.

``M**-0.5`` is a short sum of resolvents ``w / (M + s)`` (the elliptic quadrature of
Hale, Higham and Trefethen), and Woodbury's identity updates each.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ellipj, ellipkm1

from .._utils.types import Array

RELATIVE_ERROR = 1e-12


class RootUpdater:
    """Updates the square root of ``basis @ diag(values) @ basis.T``.

    The spectrum must stay between ``lowest`` and ``highest`` after each change.
    """

    def __init__(
        self, values: Array, basis: Array, lowest: float, highest: float
    ) -> None:
        self.highest = highest
        self._basis = basis
        self._roots = np.sqrt(values)
        spread = lowest / highest
        n_nodes = int(
            np.ceil(np.log(RELATIVE_ERROR) * (np.log(spread) - 3) / (2 * np.pi**2))
        )
        spacing = ellipkm1(spread) / n_nodes
        sn, cn, dn, _ = ellipj((np.arange(n_nodes) + 0.5) * spacing, 1 - spread)
        self._shifts = lowest * (sn / cn) ** 2
        self._weights = 2 / np.pi * spacing * np.sqrt(lowest) * dn / cn**2
        self._resolvents = 1 / (values + self._shifts[:, None])

    def subtract(
        self, left: Array, right: Array
    ) -> tuple[Callable[[Array], Array], float]:
        """Take away ``left @ right.T`` and its transpose.

        Returns
        -------
        inverse_root : callable
            Multiplies an array by the new matrix to the power -1/2.
        trace : float
            The trace of the new matrix's square root.
        """
        n_sensors, rank = left.shape
        # Sides of unequal size, as SI units give, would defeat the pivoting below.
        balance = np.sqrt(np.linalg.norm(right) / np.linalg.norm(left)) or 1.0
        factors = self._basis.T @ np.hstack([left * balance, right / balance])
        solved = self._resolvents[:, None, :] * factors.T
        swap = np.eye(2 * rank, k=rank) + np.eye(2 * rank, k=-rank)
        core = np.linalg.inv(solved @ factors - swap) * self._weights[:, None, None]
        weighted = core @ solved
        traces = np.einsum("kij,kij->k", weighted, solved)
        outer, inner = weighted.reshape(-1, n_sensors), solved.reshape(-1, n_sensors)

        def inverse_root(data: Array) -> Array:
            rotated = self._basis.T @ data
            change = outer.T @ (inner @ rotated)
            return self._basis @ (rotated / self._roots[:, None] - change)

        return inverse_root, float(self._roots.sum() + self._shifts @ traces)
