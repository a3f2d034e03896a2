"""What a sign-flip test looks at in changes of covariance: each dipole's power."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._utils.types import Array
from ..noise.cells import Cells

TINY = np.finfo(np.float32).tiny


@dataclass(frozen=True, eq=False)
class PowerCells(Cells):
    """Spatial filters, each with one cell: the change of its own power.

    Attributes
    ----------
    columns : ndarray, shape (rank, n_columns)
        From a filter to the mix of the units' columns that gives its power.
    one_sided : bool
        Whether only a gain counts.
    ranked : bool
        Whether the test also looks at the ranks of the units.
    common : ndarray, shape (n_responses, n_units)
        The gain that was taken off each unit, if their sum is clear; or else 0.
    """

    one_sided: bool = field(kw_only=True)
    ranked: bool = field(kw_only=True)
    common: Array = field(kw_only=True)

    def read(self, seen: Array, filters: Array) -> Array:
        """Apply ``filters`` to the other side of the covariances they have ``seen``."""
        mixes = (filters @ self.columns).astype(seen.dtype)
        return np.einsum("...c,...c->...", seen, mixes)[..., None]

    def tested(self, cells: Array) -> Array:
        """Add the units' signed ranks, with the same energy.

        Along a steep slope a few trials have most of the power, and so their blocks
        would decide the sum. The units of conditions are alike, and only lose by this.
        """
        if not self.ranked:
            return cells
        ranks = np.sign(cells) * (1 + np.abs(cells).argsort(1).argsort(1))
        plain, ranked = (np.sum(each**2, axis=(0, 1)) for each in (cells, ranks))
        ranks *= np.sqrt(plain / np.maximum(ranked, 1))
        return np.concatenate([cells, ranks], axis=3, dtype=cells.dtype)

    def focal(self, cells: Array, filters: Array) -> Array:
        """Ask of a change that it stands out from none, as from the common one."""
        powers = ((filters @ self.columns) ** 2).sum(axis=1, keepdims=True)
        whole, own = (
            each.sum(axis=1) / np.maximum(np.linalg.norm(each, axis=1), TINY)
            for each in (cells + np.multiply.outer(self.common, powers), cells)
        )
        return (whole / np.where(own, own, 1)).clip(0, 1)

    def pooled(self, parts: Array) -> tuple[Array, Cells]:
        """Keep all the columns, since each filter mixes them its own way."""
        return parts, self

    def whitened(self, whitener: Array) -> Cells:
        """Follow the units through a ``whitener``."""
        return replace(self, columns=whitener @ self.columns)

    def whitenings(self, whitener: Array) -> list[Array]:
        """Add plain filters, since whitening cancels a rhythm that fills its band."""
        return [whitener.T, np.linalg.inv(whitener)]
