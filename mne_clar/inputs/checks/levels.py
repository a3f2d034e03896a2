"""How small a channel or a direction may be, against the others."""

import numpy as np

from ..._utils.types import Array

# Standard deviations, relative to the median of the channel's type.
DEAD, FLAT, NOISY = 1e-6, 1 / 20, 10.0
# A quiet channel is sound if it only misses an artefact that fills all the others.
N_ARTEFACTS, PRIVATE_FLAT = 3, 1 / 3
MIN_SAMPLES = 12  # in one trial: with fewer, a smooth wave can stand still by chance
# The rank ends at a fall of the singular values by CLIFF, to below NEGLIGIBLE.
CLIFF, NEGLIGIBLE, ROUNDING = 30.0, 1e-4, 1e-7
# A dipole has six parameters, so within fewer directions any place would fit. Data of
# so low a rank are taken at face value.
MIN_RANK = 7


def private_levels(scatter: Array) -> Array:
    """Compare the channels' standard deviations without the strongest components."""
    values, axes = np.linalg.eigh(scatter)
    stds = np.sqrt(axes[:, :-N_ARTEFACTS] ** 2 @ np.abs(values[:-N_ARTEFACTS]))
    return stds / (np.median(stds) or 1.0)


def find_cliff(values: Array, lowest: int) -> int:
    """Count the eigenvalues before the rank ends, which is not below ``lowest``."""
    if len(values) <= lowest or values[0] == 0:
        return len(values)
    singular = np.maximum(np.sqrt(values / values[0]), ROUNDING)
    cliffs = (singular[:-1] > CLIFF * singular[1:]) & (singular[1:] < NEGLIGIBLE)
    cliffs[: lowest - 1] = False
    return int(cliffs.argmax()) + 1 if cliffs.any() else len(values)


def is_full(scatter: Array, removed: Array) -> bool:
    """Tell, without a decomposition, that no direction is negligible.

    ``removed`` is the projector on those that are known to be empty.
    """
    try:
        np.linalg.cholesky(
            scatter
            + np.trace(scatter) * (removed - NEGLIGIBLE**2 * np.eye(len(scatter)))
        )
    except np.linalg.LinAlgError:
        return False
    return True
