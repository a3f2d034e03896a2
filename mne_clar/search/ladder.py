"""The best model for each number of sources, each built on those below it."""

from dataclasses import replace

import numpy as np

from .descent import Descent
from .moves import Mover
from .problem import Model, Sources

MAX_SOURCES = 12
MAX_SPLITS = 3  # single sources that are tried as a pair; each takes a descent
MAX_EYES = 2  # fields: blinks, and looking sideways
# A descent seldom gains more than this, so a start that far behind is given up.
HOPE = 1.0
# A source that explains less than this share fits only rounding errors.
NEGLIGIBLE = 1e-8


class Ladder:
    """Compares models under one weighting.

    Parameters
    ----------
    mover : Mover
        The moves, and their criterion.
    rough : Sources
        The sources that the weighting came from; one more than were wanted.
    """

    def __init__(self, mover: Mover, rough: Sources) -> None:
        self.mover, self._rough = mover, rough
        self._criterion, self._problem = mover.criterion, mover.criterion.problem
        self._rungs: list[list[Model]] = []

    def rivals(self, count: int) -> list[Model]:
        """List the models of ``count`` sources, the best first; none if none fits."""
        cost = self._criterion.cost
        while len(self._rungs) <= count:
            models: list[Model] = []
            for start in sorted(self._starts(len(self._rungs)), key=cost):
                if not models or cost(start) < min(map(cost, models)) + HOPE:
                    models.append(Descent(self.mover, start).run())
            models.sort(key=cost)
            while models and (other := self._with_other_eyes(models[0])) is not None:
                models = sorted([*models, other], key=cost)
                if models[0] is not other:
                    break
            self._rungs.append(models)
        return self._rungs[count]

    def finish(self, count: int) -> list[Model]:
        """List the `rivals` after a look at the whole grid, without idle sources."""
        while not self.rivals(count):  # there is no room for so many
            count -= 1
        best, *others = self.rivals(count)
        best, whitened = Descent(self.mover, best).polish(), self._criterion.whitened
        while len(best.sources) > 1:
            energies = whitened.contributions(best.sources, best.eyes)
            energies[np.isin(best.sources.locations, self._problem.given)] = np.inf
            if energies.min() > NEGLIGIBLE * np.sum(whitened.data**2):
                break
            best = best.without(int(energies.argmin()))
        return [best, *others]

    def may_beat(self, model: Model) -> bool:
        """Tell, without a descent, whether a source or a pair more could pay."""
        cost, mirror = self._criterion.cost_to_count, self._criterion.mirror
        if len(model.sources) >= self._problem.room:
            return False
        larger = [self.mover.add_source(model)]
        if mirror is not None and len(model.sources) + 2 <= self._problem.room:
            larger.append(self.mover.add_pair(model))
        # Half of the price must be earned before the others make room.
        misfit = self._criterion.misfit
        return any(
            misfit(model) - misfit(each) > cost(each) - cost(model) for each in larger
        )

    def _starts(self, count: int) -> list[Model]:
        """Add a source, or a pair, to the best smaller models."""
        mover, mirror = self.mover, self._criterion.mirror
        if count <= len(given := self._problem.given):
            return [mover.least()] if count == len(given) else []
        if count > self._problem.room:
            return []
        below, starts = self._rungs[count - 1][:1], list[Model]()
        if mirror is not None and count > 1:
            starts += map(mover.add_pair, self._rungs[count - 2][:1])
        if mirror is not None and mirror.forced:
            if count % 2 and len(mirror.midline):
                starts += map(mover.add_on_midline, below)
        elif below:
            starts.append(mover.add_source(below[0]))
            locations = below[0].sources.locations
            if mirror is not None and count > 2:  # one source may stand for a pair
                single = self._criterion.partners(locations)[0] < 0
                alone = np.flatnonzero(single & ~np.isin(locations, given))
                starts += (
                    mover.add_pair(below[0].without(i)) for i in alone[:MAX_SPLITS]
                )
            if count == len(self._rough) - 1:
                eyes = below[0].eyes
                pruned = self._criterion.whitened.prune(self._rough, count, eyes)
                starts.append(Model(pruned, eyes))
        distinct = {frozenset(each.sources.locations): each for each in starts}
        return [model for places, model in distinct.items() if len(places) == count]

    def _with_other_eyes(self, model: Model) -> Model | None:
        """Propose a field of the eyes fewer, or one more.

        The eyes must do better than no field, and than a source in their place: a
        further one, or the least needed of those that there are.
        """
        mover, cost, n_eyes = self.mover, self._criterion.cost, model.eyes.shape[1]
        whitened = self._criterion.whitened
        if (
            not self._problem.eyes.any()
            or len(model.sources) + n_eyes + 2 > self._problem.room
        ):
            return None

        def rival(without: Model) -> float:
            more = mover.add_source(without)
            kept = whitened.prune(more.sources, len(without.sources), more.eyes)
            return min(map(cost, (without, more, Model(kept, more.eyes))))

        for index in range(n_eyes):
            fewer = replace(model, eyes=np.delete(model.eyes, index, 1))
            if rival(fewer) < cost(model):
                return Descent(mover, fewer).run()
        if n_eyes == MAX_EYES:
            return None
        # A source may be standing in for them.
        for base in (model, *map(model.without, range(len(model.sources)))):
            trial = mover.add_eyes(base)
            # The first comparison is part of the second, and only saves its scan.
            if cost(trial) < cost(base) and cost(trial) < rival(base):
                return Descent(mover, replace(model, eyes=trial.eyes)).run()
        return None
