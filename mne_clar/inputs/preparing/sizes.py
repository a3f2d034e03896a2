"""How large each trial is, by which outliers are weighed down."""

import numpy as np

from ..._utils.types import Array
from ...design.batches import N_BATCHES


class Sizes:
    """Measures each trial's projected power, on all channels and the worst."""

    def __init__(self, vectors: Array) -> None:
        self._vectors, self._levels = vectors, np.empty(0)
        self._waiting: list[Array] = []
        self._sizes: list[Array] = []

    def add(self, trials: Array, powers: Array) -> None:
        """Add ``trials``, whose channels have these ``powers`` before projection."""
        if self._vectors.size:
            removed = self._vectors.T @ trials
            across = removed.transpose(0, 2, 1)
            change = self._vectors @ (removed @ across) - trials @ (2 * across)
            powers = powers + np.einsum("lnk,nk->ln", change, self._vectors)
        self._waiting.append(powers)
        if sum(map(len, self._waiting)) >= N_BATCHES:
            self._reduce()

    def _reduce(self) -> None:
        """Let the first trials set each channel's level, so that little is kept."""
        powers, self._waiting = np.concatenate(self._waiting), []
        if not self._levels.size:
            levels = np.median(powers, axis=0)
            self._levels = np.where(levels > 0, levels, np.inf)
        powers /= self._levels
        self._sizes.append(np.c_[powers.mean(axis=1), powers.max(axis=1)])

    def result(self) -> Array:
        """Give both measures of each trial, shape (n_trials, 2)."""
        if self._waiting:
            self._reduce()
        return np.concatenate(self._sizes)
