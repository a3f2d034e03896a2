"""The step in B: a group lasso on the working set, under a fixed sensor metric."""

import numpy as np

from .._utils.types import Array
from .groups import group_columns, group_norms
from .kernels import sweep

MEMORY = 6  # sweeps between two Anderson extrapolations
# Multiplications, after which the noise gets its turn again.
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
    _descend(
        gram,
        target,
        coef,
        group_norms(coef, n_orient),
        threshold,
        tol * threshold,
        int(np.clip(rounds, 1, MAX_ROUNDS)),
    )
    return _rotate(axes, coef) if n_orient > 1 else coef


def _descend(
    gram: Array,
    target: Array,
    coef: Array,
    norms: Array,
    threshold: float,
    tol: float,
    max_rounds: int,
) -> None:
    """Update ``coef`` and its group ``norms`` in place, until a sweep barely moves.

    A round is one sweep over all groups, a few over the active ones, and an
    extrapolation, which is kept only if it lowers the objective.
    """
    size = len(coef) // len(norms)
    room = np.empty((size, coef.shape[1])), np.empty((2, size))

    def settled(active_only: bool) -> bool:
        return sweep(gram, target, coef, norms, threshold, active_only, *room) <= tol

    for _ in range(max_rounds):
        if settled(False):
            return
        active = np.flatnonzero(norms)
        rows = group_columns(active, size)
        history = [coef[rows]]
        while len(history) <= MEMORY and not settled(True):
            history.append(coef[rows])
        if len(history) <= MEMORY or not norms[active].all():
            continue
        both = np.array([history[-1], _extrapolate(np.array(history))])
        sizes = np.linalg.norm(both.reshape(2, len(active), -1), axis=2)
        slopes = gram[np.ix_(rows, rows)] @ both / 2 - target[rows]
        before, after = (both * slopes).sum(axis=(1, 2)) + threshold * sizes.sum(axis=1)
        if after < before:
            coef[rows], norms[active] = both[1], sizes[1]
    # An extrapolation must not be the last word: only a sweep makes exact zeros.
    settled(False)


def _extrapolate(history: Array) -> Array:
    """Mix the iterates with the weights, summing to 1, that best cancel their steps."""
    steps = np.diff(history, axis=0).reshape(MEMORY, -1)
    system = steps @ steps.T
    system += (1e-12 * system.diagonal() + np.finfo(float).tiny) * np.eye(MEMORY)
    weights = np.linalg.solve(system / system.max(), np.ones(MEMORY))
    return np.tensordot(weights / weights.sum(), history[1:], 1)


def _rotate(rotations: Array, rows: Array) -> Array:
    grouped = rows.reshape(*rotations.shape[:2], -1)
    return np.ascontiguousarray((rotations @ grouped).reshape(rows.shape))
