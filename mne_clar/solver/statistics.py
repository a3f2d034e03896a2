"""All that the estimators need to know about the trials, gathered in one pass."""

from dataclasses import dataclass

import numpy as np

from .._utils.types import Array

# Trials are centred in chunks of this many numbers, which stay in the cache.
CHUNK_SIZE = 2**18


@dataclass(frozen=True)
class Statistics:
    """The mean and the scatter of the trials.

    Attributes
    ----------
    mean : ndarray, shape (n_sensors, n_times)
        The average trial.
    scatter : ndarray, shape (n_sensors, n_sensors)
        Sum of the outer products of the centred trials, over n_epochs * n_times.
    n_epochs : int
        The number of trials.
    """

    mean: Array
    scatter: Array
    n_epochs: int

    def transform(self, operator: Array) -> "Statistics":
        """Return the statistics of the trials multiplied by ``operator``."""
        scatter = operator @ self.scatter @ operator.T
        return Statistics(operator @ self.mean, scatter, self.n_epochs)


class Accumulator:
    """Gathers `Statistics` from trials that arrive in chunks."""

    def __init__(self, n_sensors: int, n_times: int) -> None:
        self.n_epochs = 0
        self._origin = np.zeros((n_sensors, n_times))
        self._sum = np.zeros((n_sensors, n_times))
        self._products = np.zeros((n_sensors, n_sensors))

    def add(self, trials: Array) -> None:
        """Take in trials of shape (n_epochs, n_sensors, n_times)."""
        n_sensors, n_times = self._sum.shape
        if self.n_epochs == 0:
            # Measuring from one trial avoids cancellation, however large the mean.
            self._origin[:] = trials[0]
        step = max(CHUNK_SIZE // self._sum.size, 1)
        buffer = np.empty(min(step, len(trials)) * self._sum.size)
        for start in range(0, len(trials), step):
            chunk = trials[start : start + step].transpose(1, 0, 2)
            shifted = buffer[: chunk.size].reshape(chunk.shape)
            np.subtract(chunk, self._origin[:, None], out=shifted)
            self._sum += np.ones(chunk.shape[1]) @ shifted
            wide = shifted.reshape(n_sensors, -1)
            self._products += wide @ wide.T
        self.n_epochs += len(trials)

    def result(self) -> Statistics:
        """Return the statistics of all the trials so far."""
        shift = self._sum / self.n_epochs
        scatter = (self._products / self.n_epochs - shift @ shift.T) / shift.shape[1]
        return Statistics(self._origin + shift, scatter, self.n_epochs)


def compress_time(data: Array) -> tuple[Array, Array | None]:
    """Factor ``data = short @ basis``, with at most as many columns as rows.

    The rows of ``basis`` are orthonormal; it is None if ``data`` is short already.
    """
    if data.shape[1] <= data.shape[0]:
        return data, None
    basis, triangle = np.linalg.qr(data.T)
    return np.ascontiguousarray(triangle.T), basis.T
