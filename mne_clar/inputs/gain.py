"""The paper's rescaling of the gain, done in blocks within one copy of it."""

import mne
import numpy as np

from .._messages import list_names
from .._types import Array
from .orientation import Orientations

BLOCK = 256  # locations
# A location this far below the typical one holds rounding noise, not a field.
SILENT = 1e-5


def project_gain(
    forward: mne.Forward,
    rows: Array,
    orientations: Orientations,
    vectors: Array,
    dtype: type,
) -> tuple[Array, Array]:
    """Read the gain, and remove the projection ``vectors`` from it.

    Returns
    -------
    fields : ndarray, shape (n_locations, n_orient, n_channels)
        The transposed gain.
    row_norms : ndarray, shape (n_channels,)
        Its norm for each channel.
    """
    fields = np.empty((forward["nsource"], orientations.n_orient, len(rows)), dtype)
    squares = np.zeros(len(rows))
    for start in range(0, len(fields), BLOCK):
        where = slice(start, start + BLOCK)
        with np.errstate(invalid="ignore"):
            block = orientations.columns(forward, rows, where)
        if not np.isfinite(block).all():
            _silence_singularities(block, forward, rows)
        # In double precision, or rounding in the EEG would swamp the MEG.
        flat = block.reshape(-1, len(rows))
        flat -= np.dot(flat @ vectors, vectors.T)
        squares += np.einsum("ji,ji->i", flat, flat)
        fields[where] = flat.reshape(block.shape)
    if not squares.any():
        raise ValueError(
            "The gain is zero on these channels once the projectors and the EEG "
            "reference are removed. Use more channels, or check the forward."
        )
    return fields, np.sqrt(np.where(squares > 0, squares, squares.max()))


def _silence_singularities(block: Array, forward: mne.Forward, rows: Array) -> None:
    """Zero a location without a finite field, such as the centre of a sphere."""
    broken = ~np.isfinite(block).all(axis=(1, 2))
    dead = ~np.isfinite(forward["sol"]["data"][rows, :: forward["nsource"] // 50 + 1])
    channels = rows[dead.mean(axis=1) > 0.5]
    if len(channels):
        names = list_names(forward["sol"]["row_names"][i] for i in channels)
        raise ValueError(
            f"The forward has NaN or infinity for {names}. Check their positions and "
            'compute it again, or add them to info["bads"].'
        )
    block[broken] = 0.0


def rescale_gain(fields: Array, operator: Array) -> tuple[Array, Array]:
    """Apply ``operator``, then give each location unit norm. Overwrites ``fields``.

    Returns
    -------
    gain : ndarray, shape (rank, n_locations * n_orient)
        In Fortran order; silent locations are zero.
    norms : ndarray, shape (n_locations,)
        What each location was divided by; infinite if it is silent.
    """
    n_locations, n_orient, n_channels = fields.shape
    width = n_orient * len(operator)
    # The result is no larger than the input, so writing trails behind reading.
    packed = fields.reshape(-1)[: n_locations * width].reshape(n_locations, width)
    norms, operator = np.empty(n_locations), operator.astype(fields.dtype)
    for start in range(0, n_locations, BLOCK):
        where = slice(start, start + BLOCK)
        block = (fields[where].reshape(-1, n_channels) @ operator.T).reshape(-1, width)
        norms[where] = np.sqrt(np.einsum("ji,ji->j", block, block))
        inverse = 1 / np.where(norms[where] > 0, norms[where], np.inf)
        np.multiply(block, inverse[:, None].astype(block.dtype), out=packed[where])
    silent = norms <= SILENT * np.quantile(norms, 0.9)
    packed[silent], norms[silent] = 0.0, np.inf
    return packed.reshape(-1, len(operator)).T, norms
