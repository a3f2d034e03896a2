"""Where sources may be, and the configurations that choose among them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils.types import Array


@dataclass(frozen=True, eq=False)
class Mirror:
    """The symmetry of a source space.

    Attributes
    ----------
    pairs : ndarray of int, shape (n_pairs, 2)
        Locations that mirror each other.
    midline : ndarray of int
        Locations that are their own mirror image, or nearly.
    images : ndarray, shape (n_locations, 3)
        The mirror image of every location, in m.
    forced : bool
        Whether all sources must be exact pairs, but for one on the midline.
    """

    pairs: Array
    midline: Array
    images: Array
    forced: bool

    def holds(self, count: int) -> bool:
        """Tell whether there is room for ``count`` sources."""
        n_pairs = len(np.unique(self.pairs[:, 1]))
        return count // 2 <= n_pairs and count % 2 <= len(self.midline)

    def within(self, listed: Array) -> "Mirror":
        """Refer to the locations by their place in a sorted list of them all."""
        pairs, midline = (
            np.searchsorted(listed, each) for each in (self.pairs, self.midline)
        )
        return Mirror(pairs, midline, self.images[listed], self.forced)


@dataclass(frozen=True, eq=False)
class Space:
    """The locations of one person or of a group, with the fields of a `Problem`.

    There is ``room`` for as many sources as can be told apart.
    """

    positions: Array
    allowed: Array
    given: Array
    mirror: Mirror | None
    room: int

    def spread(self, count: int) -> Array:
        """Choose at most ``count`` allowed locations from all over the grid."""
        return self.allowed[:: -(-len(self.allowed) // count)]

    def distances(self, location: int) -> Array:
        """Measure how far each location is from one of them, in m."""
        return cdist(self.positions[[location]], self.positions)[0]


class Kind(NamedTuple):
    """What is added at once: ``size`` sources, with a ``tie`` between their moments.

    The moments of a pair are mirror images if that is 1, their opposites if it is -1,
    and unrelated if it is 0. They take no part in the components that are ``silent``.
    """

    size: int
    tie: int
    silent: tuple[int, ...] = ()


SINGLE, PAIR, ALIKE, OPPOSITE = Kind(1, 0), Kind(2, 0), Kind(2, 1), Kind(2, -1)


@dataclass(frozen=True, order=True)
class Configuration:
    """One explanation of a response.

    Attributes
    ----------
    locations : tuple of int
        Those of the sources, in increasing order.
    ties : tuple of tuple
        For each pair whose moments are tied: its two locations, and its `Kind.tie`.
    eyes : bool
        Whether the eyes take part.
    silences : tuple of tuple
        Each location with each component of the response in which it takes no part.
    """

    locations: tuple[int, ...] = ()
    ties: tuple[tuple[int, int, int], ...] = ()
    eyes: bool = False
    silences: tuple[tuple[int, int], ...] = ()

    def __len__(self) -> int:
        return len(self.locations)

    def __add__(self, more: Iterable[int]) -> "Configuration":
        locations = tuple(sorted({*self.locations, *map(int, more)}))
        return Configuration(locations, self.ties, self.eyes, self.silences)

    def __sub__(self, fewer: Iterable[int]) -> "Configuration":
        left = set(self.locations).difference(fewer)
        ties = tuple(tie for tie in self.ties if left.issuperset(tie[:2]))
        silences = tuple(each for each in self.silences if each[0] in left)
        return Configuration(tuple(sorted(left)), ties, self.eyes, silences)

    def within(self, component: int) -> "Configuration":
        """Keep the sources that take part in one component."""
        if not self.silences:
            return self
        own = tuple(n for n in self.locations if (n, component) not in self.silences)
        ties = tuple(tie for tie in self.ties if tie[0] in own and tie[1] in own)
        return Configuration(own, ties, self.eyes)

    def silenced(
        self, locations: Iterable[int], component: int, count: int
    ) -> "Configuration":
        """Take sources out of one of ``count`` components; those left in none go."""
        silences = sorted({*self.silences, *product(locations, [component])})
        tally = Counter(location for location, _ in silences)
        idle = [location for location, n in tally.items() if n == count]
        return replace(self, silences=tuple(silences)) - idle

    def joined(self, unit: Iterable[int], kind: Kind) -> "Configuration":
        """Add a source or a pair; unchanged if one of its locations is taken."""
        first, last = min(unit := list(map(int, unit))), max(unit)
        if first in self.locations or last in self.locations:
            return self
        ties = sorted([*self.ties, (first, last, kind.tie)] if kind.tie else self.ties)
        silences = tuple(sorted([*self.silences, *product(unit, kind.silent)]))
        return Configuration((self + unit).locations, tuple(ties), self.eyes, silences)

    def kind(self, unit: tuple[int, ...]) -> Kind:
        """Tell what one or two of its locations are."""
        tie = sum(each[2] for each in self.ties if each[:2] == unit)
        own = [component for location, component in self.silences if location in unit]
        silent = sorted({each for each in own if own.count(each) == len(unit)})
        return Kind(len(unit), tie, tuple(silent))

    @property
    def untied(self) -> list[int]:
        """The locations whose moments are their own."""
        tied = {each for tie in self.ties for each in tie[:2]}
        return [each for each in self.locations if each not in tied]
