"""Sources in mirror pairs, and one on the midline if their number is odd."""

import numpy as np

from .._types import Array
from .kernels import best_pairs, pair_blocks
from .moves import MAX_SWEEPS
from .problem import Mirror, Sources
from .scan import Scanner


class PairScanner:
    """Tries every mirror pair, each member with its own orientation and time course."""

    def __init__(self, scanner: Scanner, mirror: Mirror) -> None:
        self.scanner, self.mirror = scanner, mirror
        gain, size, scale = scanner.gain, scanner.n_orient, scanner.weights.max() ** 2
        self._between = np.empty((len(mirror.pairs), size, size))
        weights = (scanner.weights**2 / scale).astype(gain.dtype)
        pair_blocks(gain.T, weights, mirror.pairs, self._between)
        self._between *= scale

    def scan(self, others: Sources) -> tuple[Array, Sources]:
        """Return the energy that each pair adds to ``others``, and the best pair."""
        size, pairs = self.scanner.n_orient, self.mirror.pairs
        cross, correlations = self.scanner.condition(others)
        blocks, between = self.scanner.blocks, self._between
        if len(others):
            cross = cross.reshape(len(blocks), size, -1)
            blocks = blocks - cross @ cross.transpose(0, 2, 1)
            between = between - cross[pairs[:, 0]] @ cross[pairs[:, 1]].transpose(
                0, 2, 1
            )
        axes = np.ones((len(pairs), 2, size))
        if size == 1:
            first, second = correlations[pairs.T]
            (own, other), shared = blocks[pairs.T, 0, 0], between[:, 0, 0]
            second = second - (shared / own)[:, None] * first
            scores = (first**2).sum(axis=1) / own
            scores += (second**2).sum(axis=1) / (other - shared**2 / own)
        else:
            scores = np.empty(len(pairs))
            best_pairs(blocks, between, pairs, correlations, scores, axes)
        scores[np.isin(pairs, others.locations).any(axis=1)] = -1.0
        best = scores.argmax()
        return scores, Sources(pairs[best], axes[best])

    def scan_midline(self, others: Sources) -> tuple[Array, Sources]:
        """Do the same for one source on the midline."""
        scores, options = self.scanner.scan(others)
        scores = scores[self.mirror.midline]
        return scores, options[[self.mirror.midline[scores.argmax()]]]

    def place(self, count: int) -> tuple[Sources, list[tuple[Array, Array]]]:
        """Add the pairs one by one, and move them in turn until none moves.

        Returns the sources, and for each the locations tried with their scores.
        """
        n_units = (count + 1) // 2
        units = [Sources.none(self.scanner.n_orient)] * n_units
        profiles: list[list[tuple[Array, Array]]] = [[]] * n_units
        settled = 0
        for number in list(range(n_units)) * MAX_SWEEPS:
            others = sum(units[:number] + units[number + 1 :], units[0][:0])
            if number < count // 2:
                scores, unit = self.scan(others)
                profiles[number] = [(side, scores) for side in self.mirror.pairs.T]
            else:
                scores, unit = self.scan_midline(others)
                profiles[number] = [(self.mirror.midline, scores)]
            stayed = np.array_equal(unit.locations, units[number].locations)
            units[number], settled = unit, settled + 1 if stayed else 1
            if settled == n_units:
                break
        return sum(units[1:], units[0]), [each for unit in profiles for each in unit]
