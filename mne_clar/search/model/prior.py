"""How probable a configuration is before the data: sources arise singly or in pairs."""

import numpy as np
from scipy.spatial.distance import cdist, pdist

from ... import tuning
from ..._utils.types import Array
from .space import Configuration, Kind, Space


def log_odds_of_pairs(tie: int) -> float:
    """Give those of one kind of pair. All kinds together are as likely as a source."""
    alike = tuning.ALIKE_PAIRS
    return tuning.LOG_ODDS + np.log(alike if tie == 1 else (1 - alike) / 2)


class Prior:
    """A Poisson process over the locations, for each kind of unit."""

    def __init__(self, space: Space) -> None:
        self._space, mirror = space, space.mirror
        self._matches: dict[bytes, tuple[Array, float]] = {}
        self.per_source = tuning.LOG_ODDS - np.log(len(space.allowed))
        if mirror is None:
            return
        # What the exact pairs would have together, if they were strangers.
        by_chance = len(mirror.pairs) * np.exp(2 * self.per_source)
        self._tied = -np.log(by_chance)
        self._partner_of = np.full(len(space.positions), -1)
        self._partner_of[mirror.pairs[:, 0]] = mirror.pairs[:, 1]
        if not mirror.forced:
            points = space.positions[space.allowed]
            near = _closeness(cdist(mirror.images[space.spread(32)], points))
            by_chance *= max(near.sum(axis=1).mean(), 1)
        self._pair_odds = np.exp(log_odds_of_pairs(0)) / by_chance

    def log_density(self, configuration: Configuration) -> float:
        """Compute the log prior of a configuration, against that of nothing."""
        return self._matched(configuration)[1]

    def _matched(self, configuration: Configuration) -> tuple[Array, float]:
        """List the sources that have no partner, and give the `log_density`."""
        untied = np.array(configuration.untied, int)
        partners, total = self.match(untied)
        for *both, tie in configuration.ties:
            total += self._tie(np.array([both]), tie)[0]
        total += self.per_source * len(configuration)
        total += tuning.LOG_ODDS_OF_EYES * configuration.eyes
        return untied[partners < 0], total

    def _tie(self, pairs: Array, tie: int) -> Array:
        """Compute the log prior of tied ``pairs``, against it as strangers."""
        first, second = self._space.positions[pairs.T]
        bonus = log_odds_of_pairs(tie) + self._tied
        return np.where(_lengths(first - second) > tuning.MIN_APART, bonus, -np.inf)

    def crowding(self, configuration: Configuration) -> float:
        """Compute what its sources lose for being close. It must not move them."""
        apart = pdist(self._space.positions[list(configuration.locations)])
        return tuning.REPULSION * _closeness(apart, tuning.CORE).sum()

    def partners(self, configuration: Configuration) -> dict[int, int]:
        """Name the partner of each source that has one."""
        untied = configuration.untied
        matches = enumerate(self.match(np.array(untied, int))[0])
        pairs = [(untied[own], untied[other]) for own, other in matches if other >= 0]
        for first, second, _ in configuration.ties:
            pairs += [(first, second), (second, first)]
        return dict(pairs)

    def bonus(self, first: Array, second: Array) -> Array:
        """Compute the log prior of locations as partners, against it as strangers."""
        positions, mirror = self._space.positions, self._space.mirror
        if mirror is None:
            return np.zeros(np.broadcast_shapes(first.shape, second.shape))
        if mirror.forced:
            partner_of = self._partner_of
            rates = (partner_of[first] == second) | (partner_of[second] == first)
        else:
            points = positions[first]
            rates = _closeness(_lengths(points - mirror.images[second]))
            rates *= _lengths(points - positions[second]) > tuning.MIN_APART
        return np.log1p(self._pair_odds * rates)

    def match(self, locations: Array) -> tuple[Array, float]:
        """Pair those that are likelier partners than not, the likeliest first.

        Returns the index of each one's partner, or -1, and the sum of their `bonus`.
        """
        if (key := locations.tobytes()) not in self._matches:
            self._matches[key] = self._match(locations)
        return self._matches[key]

    def _match(self, locations: Array) -> tuple[Array, float]:
        partners, total = np.full(len(locations), -1), 0.0
        if len(locations) < 2:
            return partners, total
        bonus = self.bonus(locations[:, None], locations)
        while (best := bonus.max(initial=0)) > np.log(2):
            both = list(divmod(int(bonus.argmax()), len(locations)))
            partners[both], total = both[::-1], total + best
            bonus[both], bonus[:, both] = 0.0, 0.0
        return partners, total

    def with_each(self, others: Configuration, units: Array, kind: Kind) -> Array:
        """Compute the `log_density` of ``others`` plus each of ``units``, in turn."""
        alone, total = self._matched(others)
        values = np.full(len(units), total + self.per_source * kind.size)
        if kind.size == 2:
            values += self._tie(units, kind.tie) if kind.tie else self.bonus(*units.T)
        elif len(alone):
            values += self.bonus(units.T, alone[:, None]).max(axis=0)
        is_taken = np.zeros(len(self._space.positions), bool)
        is_taken[list(others.locations)] = True
        values[is_taken[units[:, 0]] | is_taken[units[:, -1]]] = -np.inf
        return values


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...a,...a->...", vectors, vectors))


def _closeness(offsets: Array, width: float = tuning.ASYMMETRY) -> Array:
    return np.exp(-0.5 * (offsets / width) ** 2)
