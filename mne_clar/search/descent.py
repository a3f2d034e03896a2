"""Move the parts of a model, for as long as that lowers its cost."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np

from .._utils.types import Array
from .moves import Mover
from .problem import Model

MAX_SWEEPS = 30
MAX_COUPLED = 4  # couples of sources that are moved together
MIN_GAIN = 1e-6


class Descent:
    """The descent from one model, which keeps its number of parts."""

    def __init__(self, mover: Mover, model: Model) -> None:
        self._mover, self._criterion, self.model = mover, mover.criterion, model

    def run(self, thorough: bool = True) -> Model:
        """Try ever wider moves, going back to the small ones after each success."""
        mirror = self._criterion.mirror
        moves: list[Callable[[], None]] = [self._step, self._jump]
        if mirror is not None and mirror.forced:
            moves = [self._mirrored]
        elif thorough:
            moves.insert(1, self._step_in_couples)
        for _ in range(MAX_SWEEPS):
            before = set(self._locations)
            self._turn_eyes()
            for move in moves:
                move()
                if set(self._locations) != before:
                    break
            else:
                break
        return self.model

    def polish(self) -> Model:
        """Try each source on the whole grid, where the coarse one may have missed."""
        mirror = self._criterion.mirror
        for _ in range(0 if mirror is not None and mirror.forced else MAX_SWEEPS):
            before = self._locations
            for location in self._free:
                others = self.model.without(*self._indices(location))
                best = int(self._criterion.profile(others).argmax())
                if best not in self._mover.near(location).locations:
                    self._consider(self._mover.add_source(others, best))
            if set(self._locations) == set(before):
                break
            self.run()
        return self.model

    @property
    def _locations(self) -> Array:
        return self.model.sources.locations

    @property
    def _free(self) -> list[int]:
        given = self._criterion.problem.given
        return [each for each in self._locations if each not in given]

    def _indices(self, *locations: int) -> list[int]:
        return [i for i, each in enumerate(self._locations) if each in locations]

    def _consider(self, trial: Model | None) -> None:
        if trial is None or len(trial.sources) != len(self.model.sources):
            return
        cost = self._criterion.cost
        only_turned = set(trial.sources.locations) == set(self._locations)
        if only_turned or cost(trial) < cost(self.model) - MIN_GAIN:
            self.model = trial

    def _turn_eyes(self) -> None:
        for _ in range(self.model.eyes.shape[1]):
            others = replace(self.model, eyes=self.model.eyes[:, 1:])
            self.model = self._mover.add_eyes(others)

    def _step(self) -> None:
        mover, free = self._mover, self._free
        for location in self._locations:
            add = mover.add_source if location in free else mover.add_at
            self._consider(add(self.model.without(*self._indices(location)), location))

    def _jump(self) -> None:
        for location in self._free:
            others = self.model.without(*self._indices(location))
            self._consider(self._mover.add_elsewhere(others, location))

    def _step_in_couples(self) -> None:
        """Move partners together, and those sources whose fields are most alike."""
        locations = self._locations
        gram = self._criterion.whitened.normal_equations(self.model.sources)[1]
        likeness = gram**2 / np.outer(gram.diagonal(), gram.diagonal())
        likeness += self._criterion.partners(locations)[0][:, None] == range(len(gram))
        couples = sorted(combinations(range(len(gram)), 2), key=lambda c: -likeness[c])
        for couple in couples[: min(len(gram) // 2 + 1, MAX_COUPLED)]:
            movable = set(locations[list(couple)]) & set(self._free)
            if len(both := self._indices(*movable)) == 2:
                self._consider(self._mover.move_both(self.model, *both))

    def _mirrored(self) -> None:
        """Move each exact pair as one, and the odd source along the midline."""
        mirror = self._criterion.mirror
        assert mirror is not None
        for unit in mirror.units(self._locations):
            others = self.model.without(*self._indices(*unit))
            if len(unit) == 1:
                self._consider(self._mover.add_on_midline(others))
                continue
            for around in (unit[0], None):
                self._consider(self._mover.add_pair(others, around))
