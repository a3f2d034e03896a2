"""The loops over all locations that a scan needs."""

import numpy as np

from .._jit import kernel
from .._types import Array


@kernel
def weighted_blocks(rows: Array, weights: Array, blocks: Array) -> None:
    """Fill each location's Gram matrix; ``rows`` is the transposed gain."""
    size = blocks.shape[1]
    for location in range(len(blocks)):
        for a in range(size):
            for b in range(a + 1):
                first, second = rows[location * size + a], rows[location * size + b]
                total = 0.0
                for i in range(len(weights)):
                    total += weights[i] * first[i] * second[i]
                blocks[location, a, b] = blocks[location, b, a] = total


@kernel
def _top_eigenpair(m: Array, vector: Array) -> float:
    """Solve a 3 x 3 positive semi-definite matrix in closed form."""
    centre = (m[0, 0] + m[1, 1] + m[2, 2]) / 3
    a, b, c = m[0, 0] - centre, m[1, 1] - centre, m[2, 2] - centre
    d, e, f = m[1, 0], m[2, 0], m[2, 1]
    spread = np.sqrt((a * a + b * b + c * c + 2 * (d * d + e * e + f * f)) / 6)
    vector[0], vector[1], vector[2] = 1.0, 0.0, 0.0
    if not spread > 1e-12 * centre:
        return centre
    determinant = a * (b * c - f * f) - d * (d * c - f * e) + e * (d * f - b * e)
    cosine = determinant / (2 * spread * spread * spread)
    cosine = 1.0 if cosine > 1.0 else (-1.0 if cosine < -1.0 else cosine)
    shift = 2 * spread * np.cos(np.arccos(cosine) / 3)
    a, b, c = a - shift, b - shift, c - shift
    # The eigenvector is any column of the adjugate; take the largest.
    xx, yy, zz = b * c - f * f, a * c - e * e, a * b - d * d
    xy, xz, yz = e * f - d * c, d * f - b * e, d * e - a * f
    if xx >= yy and xx >= zz and xx > 0:
        vector[0], vector[1], vector[2] = xx, xy, xz
    elif yy >= zz and yy > 0:
        vector[0], vector[1], vector[2] = xy, yy, yz
    elif zz > 0:
        vector[0], vector[1], vector[2] = xz, yz, zz
    return centre + shift


@kernel
def best_orientations(
    blocks: Array, cross: Array, correlations: Array, scores: Array, axes: Array
) -> None:
    """Fill the most energy that one orientation explains at each location.

    That is the top generalised eigenvalue of ``correlations @ correlations.T``
    against ``blocks - cross @ cross.T``; ``axes`` gets its unit eigenvector.
    """
    lower, energy = np.empty((3, 3)), np.empty((3, 3))
    solved, vector = np.empty((3, correlations.shape[1])), np.empty(3)
    for location in range(len(blocks)):
        start = 3 * location
        for a in range(3):  # Cholesky, with forward substitution alongside
            for b in range(a + 1):
                total = blocks[location, a, b]
                for k in range(cross.shape[1]):
                    total -= cross[start + a, k] * cross[start + b, k]
                for k in range(b):
                    total -= lower[a, k] * lower[b, k]
                lower[a, b] = np.sqrt(total) if a == b else total / lower[b, b]
            for t in range(solved.shape[1]):
                total = correlations[start + a, t]
                for k in range(a):
                    total -= lower[a, k] * solved[k, t]
                solved[a, t] = total / lower[a, a]
            for b in range(a + 1):
                total = 0.0
                for t in range(solved.shape[1]):
                    total += solved[a, t] * solved[b, t]
                energy[a, b] = total
        scores[location] = _top_eigenpair(energy, vector)
        length = 0.0
        for a in range(2, -1, -1):
            for k in range(a + 1, 3):
                vector[a] -= lower[k, a] * vector[k]
            vector[a] /= lower[a, a]
            length += vector[a] * vector[a]
        for a in range(3):
            axes[location, a] = vector[a] / np.sqrt(length)
