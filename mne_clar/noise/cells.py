"""What a sign-flip test looks at in the units: dipoles, each with some waveforms."""

from dataclasses import dataclass

import numpy as np

from .. import tuning
from .._utils.types import Array


@dataclass(frozen=True, eq=False)
class Cells:
    """Spatial filters, whose time courses are measured with waveforms.

    Attributes
    ----------
    columns : ndarray, shape (n_columns, n_waveforms)
        From the units' columns to the waveforms.
    """

    columns: Array
    one_sided = False

    def read(self, seen: Array, filters: Array) -> Array:
        """Turn the last axis of what ``filters`` have ``seen`` into their cells."""
        flat = seen.reshape(-1, seen.shape[-1]) @ self.columns  # in one call of BLAS
        return flat.reshape(*seen.shape[:-1], -1)

    def tested(self, cells: Array) -> Array:
        """Give one recording's test its ``cells``, with the units along axis 1."""
        return cells

    def focal(self, cells: Array, filters: Array) -> Array:
        """Give the fraction of each of the ``cells``' sums that a source may claim."""
        return np.ones((len(cells), len(filters), 1), np.float32)

    def pooled(self, parts: Array) -> tuple[Array, "Cells"]:
        """Reduce sums of units as far as can be done before a filter is known."""
        return parts @ self.columns, Cells(np.eye(self.columns.shape[1]))

    def whitened(self, whitener: Array) -> "Cells":
        """Follow the units through a ``whitener``."""
        return self

    def whitenings(self, whitener: Array) -> list[Array]:
        """List the maps from a field to its filters on units that were whitened."""
        return [whitener.T]


def waveforms(frequencies: Array, sizes: Array) -> Array:
    """Give filters matched to each cosine, and to Gaussian peaks an octave apart."""
    columns, width = [np.eye(len(sizes))], 1
    while 2 * width <= min(frequencies.max(initial=0) + 1, tuning.N_FREQUENCIES):
        latencies = np.linspace(0, np.pi, 2 * width + 1)
        spectrum = np.exp(-0.5 * (frequencies / width) ** 2) / sizes
        columns.append(spectrum[:, None] * np.cos(np.outer(frequencies, latencies)))
        width *= 2
    shapes = np.hstack(columns)
    lengths = np.linalg.norm(shapes, axis=0)
    shapes = shapes[:, lengths > 0] / lengths[lengths > 0]
    # The far tails would be subnormal numbers, which slow some processors down.
    return shapes.round(12).astype(np.float32)
