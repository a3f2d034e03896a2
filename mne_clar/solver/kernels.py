"""Block coordinate descent for the group lasso, on a Gram matrix.

The problem is ``min <B, gram B> / 2 - <target, B> + threshold * sum |B_g|``,
and each group's own block of ``gram`` must be diagonal. Loops are written out
because numba compiles them much faster than array expressions.
"""

import numpy as np

from .._utils.jit import kernel
from .._utils.types import Array

MEMORY = 6  # sweeps between two Anderson extrapolations


@kernel
def _shrunk_norm(curvature: Array, energy: Array, threshold: float) -> float:
    """Find a group's norm t: sum energy / (curvature * t + threshold)**2 = 1."""
    norm = 0.0
    for _ in range(50):
        value, slope = 0.0, 0.0
        for i in range(len(energy)):
            scale = 1.0 / (curvature[i] * norm + threshold)
            value += energy[i] * scale * scale
            slope += energy[i] * scale * scale * scale * curvature[i]
        if value <= 1.0 + 1e-14 or slope <= 0.0:
            break
        # Newton's step on value**-0.5, which is exact for a group of one.
        norm += value * (np.sqrt(value) - 1.0) / slope
    return norm


@kernel
def _sweep(
    gram: Array,
    target: Array,
    coef: Array,
    norms: Array,
    threshold: float,
    active_only: bool,
) -> float:
    """Minimise over each group in turn; return the largest change of gradient."""
    n_times = coef.shape[1]
    size = len(coef) // len(norms)
    pull = np.empty((size, n_times))
    curvature, energy = np.empty(size), np.empty(size)
    worst = 0.0
    for group in range(len(norms)):
        if active_only and norms[group] == 0.0:
            continue
        for i in range(size):
            row = group * size + i
            for t in range(n_times):
                pull[i, t] = target[row, t]
            for other in range(len(norms)):
                if norms[other] != 0.0 and other != group:
                    for k in range(other * size, (other + 1) * size):
                        weight = gram[row, k]
                        for t in range(n_times):
                            pull[i, t] -= weight * coef[k, t]
            total = 0.0
            for t in range(n_times):
                total += pull[i, t] * pull[i, t]
            energy[i], curvature[i] = total, gram[row, row]
        norm = _shrunk_norm(curvature, energy, threshold)
        change = 0.0
        for i in range(size):
            row = group * size + i
            factor = norm / (curvature[i] * norm + threshold)
            total = 0.0
            for t in range(n_times):
                new = factor * pull[i, t]
                total += (new - coef[row, t]) * (new - coef[row, t])
                coef[row, t] = new
            change += total * curvature[i] * curvature[i]
        norms[group] = norm
        if change > worst:
            worst = change
    return np.sqrt(worst)


@kernel
def _objective(
    gram: Array, target: Array, coef: Array, norms: Array, threshold: float
) -> float:
    """Evaluate the objective over the active groups, refreshing their norms."""
    n_times = coef.shape[1]
    size = len(coef) // len(norms)
    value = 0.0
    for group in range(len(norms)):
        if norms[group] == 0.0:
            continue
        energy = 0.0
        for row in range(group * size, (group + 1) * size):
            own, linear = 0.0, 0.0
            for t in range(n_times):
                own += coef[row, t] * coef[row, t]
                linear += coef[row, t] * target[row, t]
            energy += own
            value += 0.5 * gram[row, row] * own - linear
            for k in range(row):
                if norms[k // size] != 0.0:
                    product = 0.0
                    for t in range(n_times):
                        product += coef[row, t] * coef[k, t]
                    value += gram[row, k] * product
        norms[group] = np.sqrt(energy)
        value += threshold * norms[group]
    return value


@kernel
def _anderson_weights(history: Array, length: int) -> Array:
    """Find the weights, summing to 1, that best cancel the successive steps."""
    system = np.empty((MEMORY, MEMORY))
    weights = np.empty(MEMORY)
    for a in range(MEMORY):
        weights[a] = 1.0
        for b in range(a + 1):
            total = 0.0
            for i in range(length):
                total += (history[a + 1, i] - history[a, i]) * (
                    history[b + 1, i] - history[b, i]
                )
            system[a, b] = system[b, a] = total
        system[a, a] *= 1.0 + 1e-12
    for pivot in range(MEMORY):  # Gauss-Jordan
        for a in range(MEMORY):
            if a != pivot:
                factor = system[a, pivot] / system[pivot, pivot]
                weights[a] -= factor * weights[pivot]
                for b in range(MEMORY):
                    system[a, b] -= factor * system[pivot, b]
    total = 0.0
    for a in range(MEMORY):
        weights[a] /= system[a, a]
        total += weights[a]
    for a in range(MEMORY):
        weights[a] /= total
    return weights


@kernel
def _move_active(coef: Array, norms: Array, flat: Array, store: bool) -> int:
    """Copy the active rows to ``flat``, or back; return how many numbers moved."""
    size, n_times = len(coef) // len(norms), coef.shape[1]
    length = 0
    for row in range(len(coef)):
        if norms[row // size] != 0.0:
            for t in range(n_times):
                if store:
                    flat[length + t] = coef[row, t]
                else:
                    coef[row, t] = flat[length + t]
            length += n_times
    return length


@kernel
def descend(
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
    history = np.empty((MEMORY + 2, coef.size))
    # Variables rather than literals, or numba compiles each callee twice.
    yes = max_rounds > 0
    no = not yes
    for _ in range(max_rounds):
        if _sweep(gram, target, coef, norms, threshold, no) <= tol:
            return
        length = _move_active(coef, norms, history[0], yes)
        steady = True
        for step in range(MEMORY):
            change = _sweep(gram, target, coef, norms, threshold, yes)
            stored = _move_active(coef, norms, history[step + 1], yes)
            if change <= tol or stored != length:
                steady = False
                break
        if not steady:
            continue
        weights = _anderson_weights(history, length)
        for i in range(length):
            total = 0.0
            for step in range(MEMORY):
                total += weights[step] * history[step + 1, i]
            history[MEMORY + 1, i] = total
        before = _objective(gram, target, coef, norms, threshold)
        _move_active(coef, norms, history[MEMORY + 1], no)
        if not _objective(gram, target, coef, norms, threshold) < before:
            _move_active(coef, norms, history[MEMORY], no)
            _objective(gram, target, coef, norms, threshold)
    # An extrapolation must not be the last word: only a sweep makes exact zeros.
    _sweep(gram, target, coef, norms, threshold, no)
