"""Index arithmetic for sources that own one or three adjacent columns."""

import numpy as np

from .._utils.types import Array

# Products with the gain go in blocks of columns, so no temporary is gain-sized.
BLOCK_COLUMNS = 3072
# Up to this many multiplications, OpenBLAS does not repack a product's operands.
SMALL_PRODUCT = 10**6
MIN_BLOCK_COLUMNS = 64


def group_columns(groups: Array, n_orient: int) -> Array:
    """List the columns of the given sources."""
    return (n_orient * groups[:, None] + np.arange(n_orient)).ravel()


def group_norms(rows: Array, n_orient: int) -> Array:
    """Compute the Frobenius norm of each run of ``n_orient`` rows."""
    squares = np.einsum("ij,ij->i", rows, rows)
    return np.sqrt(squares.reshape(-1, n_orient).sum(axis=1))


def column_blocks(n_columns: int) -> list[slice]:
    """Split the columns into blocks of whole sources."""
    return [slice(i, i + BLOCK_COLUMNS) for i in range(0, n_columns, BLOCK_COLUMNS)]


def correlate(gain: Array, data: Array) -> Array:
    """Compute ``gain.T @ data`` in the precision of the gain, whatever the units."""
    if gain.dtype == data.dtype:
        return gain.T @ data
    scale = np.abs(data).max(initial=0) or 1.0
    data = (data / scale).astype(gain.dtype, order="C")
    products = np.empty((gain.shape[1], data.shape[1]), gain.dtype)
    step = max(SMALL_PRODUCT // max(data.size, 1), MIN_BLOCK_COLUMNS)
    for start in range(0, len(products), step):
        block = slice(start, start + step)
        np.matmul(gain.T[block], data, out=products[block])
    return np.multiply(products, scale, dtype=float)


def correlation_norms(gain: Array, data: Array, n_orient: int) -> Array:
    """Compute the norm of ``gain.T @ data`` for each source."""
    scale = np.abs(data).max() or 1.0
    data = (data / scale).astype(gain.dtype, copy=False)
    norms = [
        group_norms(gain[:, block].T @ data, n_orient)
        for block in column_blocks(gain.shape[1])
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
