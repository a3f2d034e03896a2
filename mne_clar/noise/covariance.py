"""The noise across sensors, shrunk by the amounts that predict other trials best."""

from functools import cache

import numpy as np
from scipy.linalg import LinAlgError, cholesky
from scipy.linalg.lapack import spotri

from .._utils.types import Array


def split_scatter(deviations: Array) -> Array:
    """Return the scatters of two independent halves of the trials."""
    rank, n_batches, _ = deviations.shape
    # Three batches or fewer mirror each other around their mean. Even and odd cosines
    # are uncorrelated too.
    halves = [
        deviations[:, start::2] if n_batches > 3 else deviations[..., start::2]
        for start in (0, 1)
    ]
    first, second = (half.reshape(rank, half.size // rank) for half in halves)
    scatters = np.array([first @ first.T, second @ second.T], float)
    return scatters * 2 / (first.shape[1] + second.shape[1])


def shrinkage_target(
    first: Array, second: Array, brain: Array, sensors: Array
) -> Array:
    """Choose what to add to the mean of two scatters, from two shapes of noise.

    The amounts of ``brain`` and ``sensors`` are those with which ``first`` gives
    ``second`` the highest likelihood, at any overall scale. They climb a grid of
    half decades. The whole scatter has twice the samples, and needs half as much.
    """
    brain, sensors = (m * np.trace(first) / np.trace(m) for m in (brain, sensors))
    if not second.any():
        return brain + sensors
    # The first scatter has no more than single precision, which is twice as fast.
    shapes = np.array([first, brain, sensors], np.float32)
    doubled = np.asfortranarray(np.tril(2 * second) - np.diag(second.diagonal()))

    @cache
    def cost(steps: tuple[int, int]) -> float:
        # Single precision bounds the amounts from below; above, the scatter is gone.
        if not all(-10 <= step <= 4 for step in steps):
            return np.inf
        amounts = (10 ** (np.array([0, *steps]) / 2)).astype(np.float32)
        try:
            root = cholesky(np.tensordot(amounts, shapes, 1).T, True, True, False)
        except LinAlgError:
            return np.inf
        volume = 2 * np.log(root.diagonal()).mean(dtype=float)
        inverse = spotri(root, True, True)[0]
        return volume + np.log(np.einsum("ij,ij", inverse, doubled))

    best = (-3, -5)  # the usual outcome, so that the climb is short
    while True:
        start = best
        for move in ((1, 0), (-1, 0), (0, 1), (0, -1)):
            while cost(trial := (best[0] + move[0], best[1] + move[1])) < cost(best):
                best = trial
        if best == start:
            return (10 ** (best[0] / 2) * brain + 10 ** (best[1] / 2) * sensors) / 2


def sensor_noise(scatter: Array, axes: Array, types: Array) -> Array:
    """Model independent noise on the channels, at the level of each type."""
    noise = np.zeros_like(scatter)
    for kind in sorted(set(types)):
        own = axes[types == kind]
        shape = own.T @ own
        noise += np.vdot(shape, scatter) / len(own) * shape
    return noise
