"""One sweep of block coordinate descent for the group lasso, on a Gram matrix.

The problem is ``min <B, gram B> / 2 - <target, B> + threshold * sum |B_g|``,
and each group's own block of ``gram`` must be diagonal. Loops are written out, and
nothing is allocated, because numba compiles that much faster.
"""

import numpy as np

from .._utils.jit import kernel
from .._utils.types import Array


@kernel
def _shrunk_norm(sizes: Array, threshold: float) -> float:
    """Find a group's norm t: sum energy / (curvature * t + threshold)**2 = 1.

    The rows of ``sizes`` are the curvatures and the energies.
    """
    norm = 0.0
    for _ in range(50):
        value, slope = 0.0, 0.0
        for i in range(sizes.shape[1]):
            scale = 1.0 / (sizes[0, i] * norm + threshold)
            value += sizes[1, i] * scale * scale
            slope += sizes[1, i] * scale * scale * scale * sizes[0, i]
        if value <= 1.0 + 1e-14 or slope <= 0.0:
            break
        # Newton's step on value**-0.5, which is exact for a group of one.
        norm += value * (np.sqrt(value) - 1.0) / slope
    return norm


@kernel
def sweep(
    gram: Array,
    target: Array,
    coef: Array,
    norms: Array,
    threshold: float,
    active_only: bool,
    pull: Array,
    sizes: Array,
) -> float:
    """Minimise over each group in turn; return the largest change of gradient.

    ``pull`` (size, n_times) and ``sizes`` (2, size) are room to work in.
    """
    size, n_times = pull.shape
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
            sizes[0, i], sizes[1, i] = gram[row, row], total
        norm = _shrunk_norm(sizes, threshold)
        change = 0.0
        for i in range(size):
            row = group * size + i
            factor = norm / (sizes[0, i] * norm + threshold)
            total = 0.0
            for t in range(n_times):
                new = factor * pull[i, t]
                total += (new - coef[row, t]) * (new - coef[row, t])
                coef[row, t] = new
            change += total * sizes[0, i] * sizes[0, i]
        norms[group] = norm
        if change > worst:
            worst = change
    return np.sqrt(worst)
