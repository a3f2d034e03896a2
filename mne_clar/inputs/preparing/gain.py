"""The gain, taken through what the data went through, in blocks."""

from collections.abc import Iterator
from dataclasses import dataclass

import mne
import numpy as np
from scipy.linalg import get_blas_funcs

from ..._utils.jit import kernel
from ..._utils.messages import list_names
from ..._utils.types import Array
from ...search.gain import Gain
from ...sensors.projection import Sensors
from ..checks.channels import forward_rows
from .maxwell import MaxwellFilter
from .orientation import Orientations

BLOCK = 256  # locations
# A location this far below the typical one holds rounding noise, not a field.
SILENT = 1e-5
# Columns that stand for the whole gain; neighbours are so alike that more add nothing.
N_PROBES = 1024
# With this fraction of the channels as the rank, subtracting the other directions and
# keeping all the channels takes as many multiplications as a rotation to the axes.
NEARLY_ALL = 3 / 4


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

    def rescaled(
        self, sensors: Sensors, dtype: type[np.floating], on_axes: bool
    ) -> tuple[Gain, Array]:
        """Do to the gain what ``sensors`` do to data, and give each location unit norm.

        Returns
        -------
        gain : Gain
            Silent locations are zero. Unless it is asked for ``on_axes``, it stays on
            the channels wherever that costs less.
        norms : ndarray, shape (n_locations,)
            What each location was divided by; infinite if it is silent.
        """
        count, width = self.orientations.frames.shape[:2]
        n_channels, rank = len(sensors.picks), sensors.rank
        on_axes |= self.mixing is not None or rank < NEARLY_ALL * n_channels
        read = self._onto_axes if on_axes else self._onto_channels
        shape = (count, self.orientations.n_orient, rank if on_axes else n_channels)
        fields, norms = np.empty(shape, dtype), np.empty(count)
        if (mixing := self.orientations.mixing) is None:
            mixing = np.broadcast_to(np.eye(width), (count, width, width))
        mixing = mixing.astype(dtype, order="C")
        with np.errstate(invalid="ignore"):
            for where, block in zip(_blocks(count), read(sensors, dtype), strict=True):
                block = block.reshape(-1, width, shape[2])
                _mix_to_unit_norm(mixing[where], block, fields[where], norms[where])
        silent = norms <= SILENT * np.quantile(norms, 0.9)
        fields[silent], norms[silent] = 0.0, np.inf
        return Gain(fields, None if on_axes else sensors.axes), norms

    def _in_blocks(self, dtype: type[np.floating]) -> Iterator[Array]:
        """Copy the needed rows of the forward, to the shape (n_columns, n_rows)."""
        data, rows = self.forward["sol"]["data"], self.rows
        is_whole = np.array_equal(rows, np.arange(len(data)))
        for where in _blocks(self.forward["nsource"]):
            block = self._stored(where).astype(dtype, order="C").reshape(-1, len(data))
            yield block if is_whole else block.take(rows, axis=1)

    def _onto_axes(self, sensors: Sensors, dtype: type[np.floating]) -> Iterator[Array]:
        operator = sensors.operator * sensors.calibration
        operator = operator if self.mixing is None else operator @ self.mixing
        matrix = operator.T.astype(dtype)
        return (block @ matrix for block in self._in_blocks(dtype))

    def _onto_channels(
        self, sensors: Sensors, dtype: type[np.floating]
    ) -> Iterator[Array]:
        factors = (sensors.calibration / sensors.scales).astype(dtype)
        filters, removed = (each.astype(dtype) for each in sensors.removed())
        subtract = get_blas_funcs("gemm", dtype=dtype)
        for block in self._in_blocks(dtype):
            block *= factors
            seen = (block @ filters).T  # taken off in place, without a second block
            yield (
                subtract(-1, removed, seen, 1, block.T, overwrite_c=True).T
                if seen.size
                else block
            )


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
