"""Index arithmetic for sources that own one or three adjacent columns."""

import numpy as np

from .._utils.types import Array

# Products with the gain go in blocks of whole sources, so no temporary is as large.
BLOCK_COLUMNS = 3072


def group_columns(groups: Array, n_orient: int) -> Array:
    """List the columns of the given sources."""
    return (n_orient * groups[:, None] + np.arange(n_orient)).ravel()


def group_norms(rows: Array, n_orient: int) -> Array:
    """Compute the Frobenius norm of each run of ``n_orient`` rows."""
    squares = np.einsum("ij,ij->i", rows, rows)
    return np.sqrt(squares.reshape(-1, n_orient).sum(axis=1))


def correlation_norms(gain: Array, data: Array, n_orient: int) -> Array:
    """Compute the norm of ``gain.T @ data`` for each source."""
    scale = np.abs(data).max() or 1.0
    data = (data / scale).astype(gain.dtype, copy=False)
    norms = [
        group_norms(gain[:, start : start + BLOCK_COLUMNS].T @ data, n_orient)
        for start in range(0, gain.shape[1], BLOCK_COLUMNS)
    ]
    return scale * np.concatenate(norms, dtype=float)


def largest(values: Array, count: int) -> Array:
    """Return the indices of the ``count`` largest values, largest first.

    Among equal values the first wins. A regular grid has many equal distances, and
    the choice of ``argpartition`` among them differs between processors.
    """
    count = min(count, len(values))
    top = np.flatnonzero(values >= np.partition(values, -count)[-count])
    return top[np.argsort(-values[top], kind="stable")[:count]]
