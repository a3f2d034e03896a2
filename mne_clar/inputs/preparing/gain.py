"""The gain, taken through what the data went through, in blocks."""

from dataclasses import dataclass

import mne
import numpy as np

from ..._utils.jit import kernel
from ..._utils.messages import list_names
from ..._utils.types import Array
from ..checks.channels import forward_rows
from .maxwell import MaxwellFilter
from .orientation import Orientations

BLOCK = 256  # locations
# A location this far below the typical one holds rounding noise, not a field.
SILENT = 1e-5
# Columns that stand for the whole gain; neighbours are so alike that more add nothing.
N_PROBES = 1024


@dataclass(frozen=True, eq=False)
class Leadfield:
    """The field of each column on some channels, before projectors.

    Attributes
    ----------
    forward : mne.Forward
        The user's own, which must not be modified.
    orientations : Orientations
        The columns at each location.
    rows : ndarray of int, shape (n_rows,)
        The rows of the forward that are needed.
    mixing : ndarray, shape (n_channels, n_rows) | None
        From them to the channels, if those were Maxwell-filtered.
    """

    forward: mne.Forward
    orientations: Orientations
    rows: Array
    mixing: Array | None

    @classmethod
    def on(
        cls,
        names: list[str],
        forward: mne.Forward,
        orientations: Orientations,
        maxwell: MaxwellFilter | None,
    ) -> "Leadfield":
        """Prepare to read the channels ``names``."""
        if maxwell is None:
            return cls(forward, orientations, forward_rows(forward, names), None)
        needed, mixing = maxwell.onto(names)
        return cls(forward, orientations, forward_rows(forward, needed), mixing)

    def _stored(self, where: Array | slice) -> Array:
        """Read some locations, shape (n_locations, n_stored, n_forward_rows)."""
        frames = self.orientations.frames
        return self.forward["sol"]["data"].T.reshape(*frames.shape[:2], -1)[where]

    def columns(self, where: Array | slice) -> Array:
        """Read some locations, shape (n_locations, n_orient, n_channels)."""
        fields = self._stored(where)[..., self.rows].astype(float)
        broken = ~np.isfinite(fields).all(axis=1)
        if len(fields) > 1 and (dead := broken.mean(axis=0) > 0.5).any():
            names = self.forward["sol"]["row_names"]
            raise ValueError(
                "The forward has NaN or infinity for "
                f"{list_names(names[i] for i in self.rows[dead])}. Check their "
                "positions and "
                'compute it again, or add them to info["bads"].'
            )
        fields[broken.any(axis=1)] = 0.0  # such as the centre of a sphere
        fields = self.orientations.mix(fields, where)
        return fields if self.mixing is None else fields @ self.mixing.T

    def survey(self, vectors: Array, exact: bool) -> tuple[Array, Array]:
        """Sample the gain, without the projection ``vectors``.

        Returns
        -------
        probes : ndarray, shape (n_channels, n_probes)
            Columns from all over the source space.
        row_norms : ndarray, shape (n_channels,)
            The norm for each channel; if ``exact``, over all locations.
        """

        def projected(where: Array | slice) -> Array:
            flat = self.columns(where).reshape(-1, len(vectors))
            return flat - (flat @ vectors) @ vectors.T

        count = self.forward["nsource"]
        n_sampled = min(count, N_PROBES // self.orientations.n_orient)
        probes = projected(np.linspace(0, count - 1, n_sampled).round().astype(int))
        blocks = map(projected, _blocks(count)) if exact else [probes]
        squares = np.sum([np.einsum("ji,ji->i", flat, flat) for flat in blocks], axis=0)
        if not squares.any():
            raise ValueError(
                "The gain is zero on these channels once the projectors and the EEG "
                "reference are removed. Use more channels, or check the forward."
            )
        return probes.T, np.sqrt(np.where(squares > 0, squares, squares.max()))

    def rescaled(self, operator: Array, dtype: type) -> tuple[Array, Array]:
        """Apply ``operator``, then give each location unit norm.

        Returns
        -------
        gain : ndarray, shape (rank, n_locations * n_orient)
            In Fortran order; silent locations are zero.
        norms : ndarray, shape (n_locations,)
            What each location was divided by; infinite if it is silent.
        """
        operator = operator if self.mixing is None else operator @ self.mixing
        count, rows, width = (
            self.forward["nsource"],
            self.rows,
            self.orientations.frames.shape[1],
        )
        data, span = self.forward["sol"]["data"].T, slice(rows.min(), rows.max() + 1)
        # Zeros for a few unwanted rows cost less than picking the others.
        padded = (
            span.stop - span.start < 1.1 * len(rows)
            and np.isfinite(data[0, span]).all()
        )
        matrix: Array = np.zeros(
            (span.stop - span.start if padded else len(rows), len(operator)), dtype
        )
        matrix[rows - span.start if padded else slice(None)] = operator.T
        gain = np.empty((count, self.orientations.n_orient, len(operator)), dtype)
        norms, mixing = np.empty(count), self.orientations.mixing
        if mixing is None:
            mixing = np.broadcast_to(np.eye(width), (count, width, width))
        mixing = mixing.astype(dtype, order="C")
        for where in _blocks(count):
            stored = data[
                width * where.start : width * where.stop, span if padded else rows
            ]
            with np.errstate(invalid="ignore"):
                block = stored.astype(dtype, copy=False) @ matrix
            block = block.reshape(-1, width, len(operator))
            _mix_to_unit_norm(mixing[where], block, gain[where], norms[where])
        silent = norms <= SILENT * np.quantile(norms, 0.9)
        gain[silent], norms[silent] = 0.0, np.inf
        return gain.reshape(-1, len(operator)).T, norms


@kernel
def _mix_to_unit_norm(mixing: Array, stored: Array, mixed: Array, norms: Array) -> None:
    """Fill ``mixed`` and ``norms`` in one pass; a norm that is not finite becomes 0."""
    for j in range(len(stored)):
        total = 0.0
        for a in range(mixed.shape[1]):
            for i in range(mixed.shape[2]):
                mixed[j, a, i] = 0.0
            for b in range(stored.shape[1]):
                share = mixing[j, a, b]
                for i in range(mixed.shape[2]):
                    mixed[j, a, i] += share * stored[j, b, i]
            for i in range(mixed.shape[2]):
                total += mixed[j, a, i] * mixed[j, a, i]
        norms[j] = np.sqrt(total) if total < np.inf else 0.0
        scale = 1 / norms[j]
        for a in range(mixed.shape[1]):
            for i in range(mixed.shape[2]):
                mixed[j, a, i] *= scale


def _blocks(count: int) -> list[slice]:
    return [slice(start, start + BLOCK) for start in range(0, count, BLOCK)]


def unit_probes(probes: Array, n_orient: int) -> Array:
    """Give each location unit norm, and drop the columns that hold nothing."""
    squares = (probes**2).sum(axis=0)
    norms = np.repeat(np.sqrt(squares.reshape(-1, n_orient).sum(axis=1)), n_orient)
    seen = np.sqrt(squares) > SILENT * np.quantile(norms, 0.9)
    return probes[:, seen] / norms[seen]
