"""Where sources may be, and the configurations that choose among them."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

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


class Kind(Enum):
    """What is added at once: ``size`` sources, with a ``tie`` between their moments.

    The moments of a pair are mirror images if that is 1, their opposites if it is -1,
    and unrelated if it is 0.
    """

    SINGLE, PAIR, ALIKE, OPPOSITE = (1, 0), (2, 0), (2, 1), (2, -1)

    def __init__(self, size: int, tie: int) -> None:
        self.size, self.tie = size, tie


SINGLE, PAIR, ALIKE, OPPOSITE = Kind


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
    """

    locations: tuple[int, ...] = ()
    ties: tuple[tuple[int, int, int], ...] = ()
    eyes: bool = False

    def __len__(self) -> int:
        return len(self.locations)

    def __add__(self, more: Iterable[int]) -> "Configuration":
        locations = tuple(sorted({*self.locations, *map(int, more)}))
        return Configuration(locations, self.ties, self.eyes)

    def __sub__(self, fewer: Iterable[int]) -> "Configuration":
        left = set(self.locations).difference(fewer)
        ties = tuple(tie for tie in self.ties if left.issuperset(tie[:2]))
        return Configuration(tuple(sorted(left)), ties, self.eyes)

    def joined(self, unit: Iterable[int], kind: Kind) -> "Configuration":
        """Add a source or a pair; unchanged if one of its locations is taken."""
        first, last = min(unit := list(map(int, unit))), max(unit)
        if first in self.locations or last in self.locations:
            return self
        ties = sorted([*self.ties, *[(first, last, kind.tie)] * abs(kind.tie)])
        return Configuration((self + unit).locations, tuple(ties), self.eyes)

    def kind(self, unit: tuple[int, ...]) -> Kind:
        """Tell what one or two of its locations are."""
        tie = sum(each[2] for each in self.ties if each[:2] == unit)
        return SINGLE if len(unit) == 1 else (PAIR, ALIKE, OPPOSITE)[tie]

    @property
    def untied(self) -> list[int]:
        """The locations whose moments are their own."""
        tied = {each for tie in self.ties for each in tie[:2]}
        return [each for each in self.locations if each not in tied]
