"""The loops over all locations that a scan needs."""

import numpy as np

from .._utils.jit import kernel
from .._utils.types import Array

PAIR_STEPS = 4


@kernel
def weighted_blocks(rows: Array, weights: Array, blocks: Array) -> None:
    """Fill each location's Gram matrix; ``rows`` is the transposed gain."""
    size = blocks.shape[1]
    for location in range(len(blocks)):
        for a in range(size):
            for b in range(a + 1):
                first, second = rows[location * size + a], rows[location * size + b]
                total = weights[0] - weights[0]  # zero, in their precision
                for i in range(len(weights)):
                    total += weights[i] * first[i] * second[i]
                blocks[location, a, b] = blocks[location, b, a] = total


@kernel
def _top_eigenpair(
    a: float, b: float, c: float, d: float, e: float, f: float
) -> tuple[float, float, float, float]:
    """Solve the positive semi-definite [[a, d, e], [d, b, f], [e, f, c]] directly.

    Returns the top eigenvalue, then its eigenvector at any length.
    """
    centre = (a + b + c) / 3
    a, b, c = a - centre, b - centre, c - centre
    spread = np.sqrt((a * a + b * b + c * c + 2 * (d * d + e * e + f * f)) / 6)
    if not spread > 1e-12 * centre:
        return centre, 1.0, 0.0, 0.0
    determinant = a * (b * c - f * f) - d * (d * c - f * e) + e * (d * f - b * e)
    cosine = determinant / (2 * spread * spread * spread)
    cosine = 1.0 if cosine > 1.0 else (-1.0 if cosine < -1.0 else cosine)
    shift = 2 * spread * np.cos(np.arccos(cosine) / 3)
    a, b, c = a - shift, b - shift, c - shift
    # The eigenvector is any column of the adjugate; take the largest.
    xx, yy, zz = b * c - f * f, a * c - e * e, a * b - d * d
    xy, xz, yz = e * f - d * c, d * f - b * e, d * e - a * f
    if xx >= yy and xx >= zz and xx > 0:
        return centre + shift, xx, xy, xz
    if yy >= zz and yy > 0:
        return centre + shift, xy, yy, yz
    if zz > 0:
        return centre + shift, xz, yz, zz
    return centre + shift, 1.0, 0.0, 0.0


@kernel
def best_orientations(
    blocks: Array, cross: Array, correlations: Array, scores: Array, axes: Array
) -> None:
    """Fill the most energy that one orientation explains at each location.

    That is the top generalised eigenvalue of ``correlations @ correlations.T``
    against ``blocks - cross @ cross.T``; ``axes`` gets its unit eigenvector.
    """
    for j in range(len(blocks)):
        xx, yx, yy = blocks[j, 0, 0], blocks[j, 1, 0], blocks[j, 1, 1]
        zx, zy, zz = blocks[j, 2, 0], blocks[j, 2, 1], blocks[j, 2, 2]
        for k in range(cross.shape[1]):
            x, y, z = cross[3 * j, k], cross[3 * j + 1, k], cross[3 * j + 2, k]
            xx, yx, yy = xx - x * x, yx - y * x, yy - y * y
            zx, zy, zz = zx - z * x, zy - z * y, zz - z * z
        # The Cholesky factor, with its diagonal inverted.
        over_x = 1 / np.sqrt(xx)
        y_on_x, z_on_x = yx * over_x, zx * over_x
        over_y = 1 / np.sqrt(yy - y_on_x * y_on_x)
        z_on_y = (zy - z_on_x * y_on_x) * over_y
        over_z = 1 / np.sqrt(zz - z_on_x * z_on_x - z_on_y * z_on_y)

        xx = yx = yy = zx = zy = zz = 0.0
        for t in range(correlations.shape[1]):
            x = correlations[3 * j, t] * over_x
            y = (correlations[3 * j + 1, t] - y_on_x * x) * over_y
            z = (correlations[3 * j + 2, t] - z_on_x * x - z_on_y * y) * over_z
            xx, yx, yy = xx + x * x, yx + y * x, yy + y * y
            zx, zy, zz = zx + z * x, zy + z * y, zz + z * z
        scores[j], x, y, z = _top_eigenpair(xx, yy, zz, yx, zx, zy)

        z *= over_z
        y = (y - z_on_y * z) * over_y
        x = (x - y_on_x * y - z_on_x * z) * over_x
        scale = 1 / np.sqrt(x * x + y * y + z * z)
        axes[j, 0], axes[j, 1], axes[j, 2] = scale * x, scale * y, scale * z


@kernel
def pair_blocks(rows: Array, weights: Array, blocks: Array) -> None:
    """Fill the products of each even location's columns with those of the next."""
    size = blocks.shape[1]
    for p in range(len(blocks)):
        for a in range(size):
            for b in range(size):
                first, second = rows[2 * p * size + a], rows[(2 * p + 1) * size + b]
                total = weights[0] - weights[0]
                for i in range(len(weights)):
                    total += weights[i] * first[i] * second[i]
                blocks[p, a, b] = total


@kernel
def best_pairs(
    blocks: Array,
    between: Array,
    others: Array,
    correlations: Array,
    scores: Array,
    axes: Array,
) -> None:
    """Fill the energy that each pair explains, turning its members in turn.

    ``others`` are the products of the gain with a basis of the fields that are held.
    """
    n_components = correlations.shape[1]
    own, shared = np.empty((2, 3, 3)), np.empty((3, 3))
    cross, left = np.empty((3, 1)), np.empty((3, n_components))
    course, score, axis = np.empty(n_components), np.empty(1), np.empty((1, 3))
    for p in range(len(between)):
        for a in range(3):
            for b in range(3):
                first, second = blocks[2 * p, a, b], blocks[2 * p + 1, a, b]
                both = between[p, a, b]
                for k in range(others.shape[1]):
                    first -= others[6 * p + a, k] * others[6 * p + b, k]
                    second -= others[6 * p + 3 + a, k] * others[6 * p + 3 + b, k]
                    both -= others[6 * p + a, k] * others[6 * p + 3 + b, k]
                own[0, a, b], own[1, a, b], shared[a, b] = first, second, both
        cross[:], course[:] = 0.0, 0.0
        for step in range(PAIR_STEPS):
            side = step % 2
            j = 2 * p + side
            held = 0.0
            for t in range(n_components):
                held += course[t] * course[t]
                for a in range(3):
                    left[a, t] = correlations[3 * j + a, t] - cross[a, 0] * course[t]
            best_orientations(own[side : side + 1], cross, left, score, axis)
            scores[p] = held + score[0]
            length = 0.0
            for a in range(3):
                axes[j, a] = axis[0, a]
                for b in range(3):
                    length += axis[0, a] * own[side, a, b] * axis[0, b]
            cross[:], course[:] = 0.0, 0.0
            for a in range(3):
                share = axis[0, a] / np.sqrt(length)
                for b in range(3):
                    cross[b, 0] += share * (shared[b, a] if side else shared[a, b])
                for t in range(n_components):
                    course[t] += share * correlations[3 * j + a, t]
