"""The step in B: a group lasso on the working set, under a fixed sensor metric."""

import numpy as np

from .._utils.types import Array
from .groups import group_norms
from .kernels import MEMORY, descend

# Multiplications per call of the kernel, which Ctrl-C cannot interrupt.
WORK_PER_CALL = 1e9
MAX_ROUNDS = 200


def solve_lasso(
    gram: Array,
    gradient: Array,
    start: Array,
    n_orient: int,
    threshold: float,
    tol: float,
) -> Array:
    """Minimise the quadratic model of the data fit around ``start``, plus the penalty.

    Parameters
    ----------
    gram : ndarray, shape (n_columns, n_columns)
        The curvature of the model.
    gradient : ndarray, shape (n_columns, n_times)
        Minus its gradient at ``start``.
    start : ndarray, shape (n_columns, n_times)
        The current coefficients.
    n_orient : int
        Columns per source.
    threshold : float
        The weight of the penalty.
    tol : float
        The accuracy of the optimality conditions, relative to ``threshold``.

    Returns
    -------
    coef : ndarray, shape (n_columns, n_times)
        The new coefficients.
    """
    target = gradient + gram @ start
    coef = start.copy()
    if n_orient > 1:
        # The penalty is blind to rotations within a source, so make each source's
        # block diagonal: the kernel then minimises over a whole source exactly.
        n_groups = len(gram) // n_orient
        index = np.arange(n_groups)
        blocks = gram.reshape(n_groups, n_orient, n_groups, n_orient)[index, :, index]
        axes = np.linalg.eigh(blocks)[1]
        inverse = axes.transpose(0, 2, 1)
        gram = _rotate(inverse, _rotate(inverse, gram).T)
        target, coef = _rotate(inverse, target), _rotate(inverse, coef)
    rounds = WORK_PER_CALL / (gram.size * coef.shape[1] * MEMORY)
    descend(
        gram,
        target,
        coef,
        group_norms(coef, n_orient),
        threshold,
        tol * threshold,
        int(np.clip(rounds, 1, MAX_ROUNDS)),
    )
    return _rotate(axes, coef) if n_orient > 1 else coef


def _rotate(rotations: Array, rows: Array) -> Array:
    grouped = rows.reshape(*rotations.shape[:2], -1)
    return np.ascontiguousarray((rotations @ grouped).reshape(rows.shape))
