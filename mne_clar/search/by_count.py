"""The most probable configurations of each count, each built on those below it."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product

from .ascent import ascend, prune, share
from .model.posterior import Posterior
from .model.space import ALIKE, OPPOSITE, PAIR, SINGLE, Configuration, Kind

MAX_SOURCES = 12
PAIRS = (PAIR, ALIKE, OPPOSITE)
# An ascent seldom gains more log probability, so a start that far behind is given up.
HOPE = 7.0


class CountSearch:
    """Compares the configurations of a ``posterior``; ``candidates`` are a solver's."""

    def __init__(self, posterior: Posterior, candidates: Iterable[int] = ()) -> None:
        self.posterior, self._space = posterior, posterior.space
        self._given = Configuration() + self._space.given
        allowed = self._space.allowed.tolist()
        self._candidates = self._given + set(candidates).intersection(allowed)
        self._found: list[list[Configuration]] = []
        self._shared: dict[Configuration, Configuration] = {}

    def ranked(self, count: int) -> list[Configuration]:
        """List configurations of ``count`` sources, the best first; perhaps none."""
        while len(self._found) <= count:
            self._found.append(self._search(len(self._found)))
        return self._found[count]

    def best(self, count: int) -> Configuration:
        """Give the first of those, or of fewer if there is no room for so many."""
        while not self.ranked(count):
            count -= 1
        return self.ranked(count)[0]

    @property
    def met(self) -> list[Configuration]:
        """All the configurations that the search has come to."""
        return [each for some in self._found for each in some]

    def may_beat(self, current: Configuration) -> bool:
        """Tell, without an ascent, whether a source or a pair more could win."""
        evidence = self.posterior.log_evidence
        larger = self._grown([current], SINGLE, *PAIRS)
        if any(evidence(each) > evidence(current) - HOPE / 3 for each in larger):
            return True
        # A source that served several components, and loses one, has further to move.
        n_parts = sum(len(current.within(k)) for k in self.posterior.components)
        hope = HOPE if n_parts > len(current) else HOPE / 3
        renewed = self._renewed([current], SINGLE, *PAIRS)
        return any(evidence(each) > evidence(current) - hope for each in renewed)

    def _search(self, count: int) -> list[Configuration]:
        posterior, joint = self.posterior, self.posterior.log_joint
        found: list[Configuration] = []
        for start in sorted(self._starts(count), key=joint, reverse=True):
            if not found or joint(start) > max(map(joint, found)) - HOPE:
                found.append(ascend(posterior, start))
        if found and posterior.has_eyes:
            best = max(found, key=joint)
            # A source may be standing in for the eyes, or they for a source.
            other = replace(best, eyes=not best.eyes)
            if best.eyes or joint(other) > joint(best) - HOPE:
                found.append(ascend(posterior, other))
        found = sorted(set(filter(self._needs_its_eyes, found)))
        return sorted(found, key=posterior.log_evidence, reverse=True)

    def _needs_its_eyes(self, current: Configuration) -> bool:
        """Tell whether its eyes, if any, do better than one more source would."""
        evidence, without = self.posterior.log_evidence, [replace(current, eyes=False)]
        return not current.eyes or all(
            evidence(current) > evidence(each) for each in self._grown(without, SINGLE)
        )

    def _grown(self, smaller: list[Configuration], *kinds: Kind) -> list[Configuration]:
        """Add each kind of unit to each configuration, in the best component."""
        alone = self.posterior.each_alone
        tried = (
            [(each, own) for own in alone(kind)]
            for each, kind in product(smaller, kinds)
        )
        return self._likeliest(tried)

    def _renewed(
        self, smaller: list[Configuration], *kinds: Kind
    ) -> list[Configuration]:
        """Do so in the place of a component's sources, if that makes them more."""
        count, given = len(self.posterior.components), self._space.given.tolist()
        tried = []
        for each, kind in product(smaller if count > 1 else [], kinds):
            rests = (
                each.silenced((each.within(k) - given).locations, k, count)
                for k in range(count)
            )
            both = zip(rests, self.posterior.each_alone(kind), strict=True)
            tried.append(
                [
                    (rest, own)
                    for rest, own in both
                    if rest != each and len(rest) + kind.size > len(each)
                ]
            )
        return self._likeliest(tried)

    def _likeliest(
        self, tried: Iterable[list[tuple[Configuration, Kind]]]
    ) -> list[Configuration]:
        """Make the best of each list of additions, of those for which there is room.

        They are compared on the fine grid: the coarse one hardly shows a source whose
        peak is narrower than its steps, as that of a very strong source is.
        """
        posterior, larger = self.posterior, []
        for some in tried:
            coarse = {
                (rest, kind): posterior.scan(rest, kind, None)[1].max()
                for rest, kind in some
                if len(rest) + kind.size <= self._space.room
                and len(posterior.every(kind))
            }
            if coarse:
                least = max(coarse.values()) - HOPE
                added = [posterior.add(*own) for own in coarse if coarse[own] >= least]
                best = max(added, key=posterior.log_joint)
                if best not in self._shared:
                    self._shared[best] = share(posterior, best)
                larger.append(self._shared[best])
        return larger

    def _starts(self, count: int) -> list[Configuration]:
        posterior = self.posterior
        if count <= len(self._given):
            return [self._given] if count == len(self._given) else []
        below = self._found[count - 1][:1]
        starts = self._grown(self._found[count - 2][:1], *PAIRS) if count > 1 else []
        if count % 2 or not posterior.forced:
            starts += self._grown(below, SINGLE)
        if not (posterior.forced and count % 2):
            starts += self._renewed(
                [own[0] for own in self._found[-2:] if own], SINGLE, *PAIRS
            )
        for smaller in [] if posterior.forced else below:
            first = replace(self._candidates, eyes=smaller.eyes)
            starts.append(prune(posterior, first, count))
        return sorted({each for each in starts if len(each) == count})
