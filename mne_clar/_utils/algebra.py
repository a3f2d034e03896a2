"""Linear algebra that several layers need."""

import numpy as np

from .types import Array


def outside(columns: Array, spanning: Array) -> Array:
    """Remove from ``columns`` what lies in the span of the columns ``spanning``."""
    basis = np.linalg.qr(spanning)[0]
    return columns - basis @ (basis.T @ columns)
