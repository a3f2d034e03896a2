"""The gain of a problem, which is taken to its axes only where it is needed."""

from dataclasses import dataclass

import numpy as np

from .._utils.types import Array


@dataclass(frozen=True, eq=False)
class Gain:
    """The fields of all locations, and the way from them to the problem's axes.

    The search sees the whole gain only on a few directions. Rotating all of it to the
    axes first would be the largest product of a fit.

    Attributes
    ----------
    fields : ndarray, shape (n_locations, n_orient, n_entries)
        Each location has unit norm, or is zero if it is silent. They may be in single
        precision, which halves the cost of every product.
    turn : ndarray, shape (n_entries, rank) | None
        The axes, as orthonormal columns that span the fields. None if the fields are
        on the axes already.
    """

    fields: Array
    turn: Array | None = None

    def _onto(self, matrix: Array) -> Array:
        return matrix if self.turn is None else self.turn @ matrix

    def times(self, matrix: Array, locations: Array | slice = slice(None)) -> Array:
        """Multiply some locations by ``matrix`` (rank, n), in their own precision."""
        return _product(self.fields[locations], self._onto(matrix))

    def at(self, locations: Array, dtype: type[np.floating] = np.float64) -> Array:
        """Give some locations on the axes, shape (n_locations, n_orient, rank)."""
        fields = self.fields[locations].astype(dtype, copy=False)
        return fields if self.turn is None else _product(fields, self.turn)

    def whole(self) -> Array:
        """Give all the columns, shape (rank, n_columns), in Fortran order."""
        fields = self.fields if self.turn is None else _product(self.fields, self.turn)
        return fields.reshape(-1, fields.shape[2]).T

    def rotated(self, rotation: Array) -> "Gain":
        """Refer to other orthonormal axes."""
        return Gain(self.fields, self._onto(rotation))


def _product(fields: Array, matrix: Array) -> Array:
    """Multiply in one call of BLAS, and not in one for each location."""
    flat = fields.reshape(-1, len(matrix)) @ matrix.astype(fields.dtype, copy=False)
    return flat.reshape(*fields.shape[:2], matrix.shape[1])
