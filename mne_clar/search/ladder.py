"""The most probable accounts of each size, each built on those below it."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from math import inf

from .ascent import ascend, prune
from .model.posterior import Posterior
from .model.space import ALIKE, OPPOSITE, PAIR, SINGLE, Account, Kind

MAX_SOURCES = 12
PAIRS = (PAIR, ALIKE, OPPOSITE)
MAX_SPLITS = 3  # single sources that are tried as a pair; each takes an ascent
# An ascent seldom gains more log probability, so a start that far behind is given up.
HOPE = 7.0


class Ladder:
    """Compares the accounts of a ``posterior``; ``candidates`` are a solver's."""

    def __init__(self, posterior: Posterior, candidates: Iterable[int] = ()) -> None:
        self.posterior, self._space = posterior, posterior.space
        self._given = Account() + self._space.given
        self._candidates = self._given + set(candidates).intersection(
            self._space.allowed.tolist()
        )
        self._rungs: list[list[Account]] = []

    def rivals(self, count: int) -> list[Account]:
        """List accounts of ``count`` sources, the best first; none if none fits."""
        while len(self._rungs) <= count:
            self._rungs.append(self._search(len(self._rungs)))
        return self._rungs[count]

    def best(self, count: int) -> Account:
        """Give the first of the `rivals` a look at the whole grid."""
        while not self.rivals(count):  # there is no room for so many
            count -= 1
        return ascend(self.posterior, self.rivals(count)[0], everywhere=True)

    @property
    def met(self) -> list[Account]:
        """All the accounts that the search has come to."""
        return [account for rung in self._rungs for account in rung]

    def may_beat(self, account: Account) -> bool:
        """Tell, without an ascent, whether a source or a pair more could win."""
        evidence = self.posterior.log_evidence
        larger = self._grown([account], SINGLE, *PAIRS) + self._split([account])
        return max(map(evidence, larger), default=-inf) > evidence(account) - HOPE / 3

    def _search(self, count: int) -> list[Account]:
        posterior, joint = self.posterior, self.posterior.log_joint
        found: list[Account] = []
        for start in sorted(self._starts(count), key=joint, reverse=True):
            if not found or joint(start) > max(map(joint, found)) - HOPE:
                found.append(ascend(posterior, start))
        if found and all(len(person.eyes) for person in posterior.people):
            best = max(found, key=joint)
            # A source may be standing in for the eyes, or they for a source.
            other = replace(best, eyes=not best.eyes)
            if best.eyes or joint(other) > joint(best) - HOPE:
                found.append(ascend(posterior, other))
        found = sorted(set(filter(self._needs_its_eyes, found)))
        return sorted(found, key=posterior.log_evidence, reverse=True)

    def _needs_its_eyes(self, account: Account) -> bool:
        """Tell whether its eyes, if any, do better than one more source would."""
        evidence, without = self.posterior.log_evidence, [replace(account, eyes=False)]
        return not account.eyes or all(
            evidence(account) > evidence(each) for each in self._grown(without, SINGLE)
        )

    def _grown(self, accounts: list[Account], *kinds: Kind) -> list[Account]:
        """Add each kind of unit to each account that can take one."""
        return [
            self.posterior.add(account, kind)
            for account, kind in product(accounts, kinds)
            if len(account) + kind.size <= self._space.room
            and len(self.posterior.every(kind))
        ]

    def _split(self, accounts: list[Account]) -> list[Account]:
        """Put a pair in the place of a single source, which may stand for one."""
        fewer = [
            account - unit
            for account in accounts
            for unit in self.posterior.units(account)
            if len(unit) == 1 and not self.posterior.forced
        ]
        return self._grown(fewer[:MAX_SPLITS], *PAIRS)

    def _starts(self, count: int) -> list[Account]:
        posterior = self.posterior
        if count <= len(self._given):
            return [self._given] if count == len(self._given) else []
        below = self._rungs[count - 1][:1]
        starts = self._grown(self._rungs[count - 2][:1], *PAIRS) if count > 1 else []
        if count % 2 or not posterior.forced:
            starts += self._grown(below, SINGLE)
        starts += self._split(below)
        for account in [] if posterior.forced else below:
            first = replace(self._candidates, eyes=account.eyes)
            starts.append(prune(posterior, first, count))
        return sorted({account for account in starts if len(account) == count})
