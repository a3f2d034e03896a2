"""How large each trial is, by which outliers are weighed down."""

import numpy as np

from ..._utils.types import Array
from ...design.batches import N_BATCHES
from ...design.layout import Layout
from ...noise import weigh_trials
from .dropouts import Dropouts


class Sizes:
    """Measures each trial's projected power, on all channels and the worst.

    Channels that are dead in some trials do not count, or the others would be outliers.
    """

    def __init__(self, vectors: Array, dropouts: Dropouts | None) -> None:
        self._ignored = list(dropouts.channels) if dropouts else []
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
            levels = np.median(powers[:N_BATCHES], axis=0)  # however they were read
            self._levels = np.where(levels > 0, levels, np.inf)
            self._levels[self._ignored] = np.inf
        powers /= self._levels
        self._sizes.append(np.c_[powers.mean(axis=1), powers.max(axis=1)])

    def weights(self, layout: Layout, groups: Array) -> Array:
        """Weigh the epochs that were added, each against those of its group."""
        if self._waiting:
            self._reduce()
        sizes = np.concatenate(self._sizes)
        weights = weigh_trials(sizes, groups)
        if layout.has_averages:
            return weights
        # An extreme covariate gives a large response, which is no artefact. The power
        # grows to both sides of the mean, as the leverage does.
        basis = np.linalg.qr(layout.regressors[layout.used])[0]
        model, roots = np.c_[basis, (basis**2).sum(axis=1)], np.sqrt(weights)[:, None]
        logs = np.log(np.maximum(sizes, np.finfo(float).tiny))
        expected = model @ np.linalg.lstsq(roots * model, roots * logs, None)[0]
        return np.maximum(weights, weigh_trials(np.exp(logs - expected), groups))
