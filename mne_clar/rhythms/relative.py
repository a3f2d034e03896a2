"""Changes in proportion to the power that is there, which belong to no source."""

import numpy as np

from .. import tuning
from .._utils.types import Array
from .columns import sizes_of


def common_gain(changes: Array, columns: Array, pooled: Array) -> Array:
    """Measure the relative change of the median component, among the main ones.

    A source changes a few components, but the background or a filter changes them all.
    The whitening ``columns`` have been applied to the right side of the ``changes``.
    """
    gains = np.einsum("...nk,nk->...k", changes, columns)
    # Components below the floor of the whitening may hold nothing but rounding.
    gains /= np.maximum(np.einsum("nk,nk->k", pooled @ columns, columns), 1 / 2)
    return np.median(gains[..., -2 * tuning.N_COMPONENTS :], axis=-1)


def in_proportion(levels: Array, change: Array, pooled: Array, vectors: Array) -> Array:
    """Predict how covariances at these ``levels`` change, if all do so by as many dB.

    ``change`` and ``pooled`` are the means of all trials, and ``vectors`` those of the
    projection.
    """
    keep = np.eye(len(pooled)) - vectors @ vectors.T
    sizes = np.sqrt((keep @ pooled @ keep).diagonal().clip(0))
    keep /= np.where(sizes > 0, sizes, np.inf)
    powers, main = np.linalg.eigh(keep.T @ pooled @ keep)
    if not powers.any():
        return 0 * levels
    columns = keep @ main / sizes_of(powers, tuning.COLUMN_FLOORS[0])
    columns = columns[:, -tuning.N_COLUMNS :]
    expected = change @ columns @ (columns.T @ levels)
    return (expected + expected.swapaxes(1, 2)) / 2
