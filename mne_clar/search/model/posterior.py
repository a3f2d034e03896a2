"""How probable a configuration is: the prior, times all the likelihoods."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numpy as np

from ... import tuning
from ..._utils.types import Array
from ...solver.groups import largest
from .likelihood import Held, Likelihood
from .prior import Prior
from .space import Configuration, Kind, Space

COARSE_COLUMNS = 2400
N_NEIGHBOURS = 64  # units of the fine grid around a location
N_REMEMBERED = 48  # results of each kind; with fewer, scans are repeated

#: One source, or the two of a pair.
Unit = tuple[int, ...]


def _remembered(method: Callable[..., Any]) -> Callable[..., Any]:
    """Keep a method's latest results in its object, so that they go when it does."""

    @wraps(method)
    def recall(self: "Posterior", *key: Any) -> Any:
        known = self.memory[method.__name__]
        known[key] = known.pop(key) if key in known else method(self, *key)
        if len(known) > N_REMEMBERED * len(self.components):
            del known[next(iter(known))]
        return known[key]

    return recall


class Posterior:
    """The model of one person, or of several who share their sources' locations.

    Parameters
    ----------
    people : list of list of Likelihood
        For each person, one for each component, on all the locations of ``space``.
    space : Space
        Where the sources may be.

    Attributes
    ----------
    weights : ndarray, shape (n_people,)
        The factors on their log likelihoods; 1 unless they are set before a search.
    """

    def __init__(self, people: list[list[Likelihood]], space: Space) -> None:
        self.people, self.space, self.prior = people, space, Prior(space)
        self.weights = np.ones(len(people))
        self.forced = space.mirror is not None and space.mirror.forced
        self.memory = defaultdict[str, dict[Any, Any]](dict)
        self.components = range(len(people[0]))
        self.has_eyes = all(len(person[0].eyes) for person in people)
        self._widths = [person[0].gain.shape[1] for person in people]

    @_remembered
    def _hold(self, component: int, active: Configuration) -> tuple[list[Held], Array]:
        """Hold one component's sources in everybody, and give their log likelihoods."""
        own = [person[component] for person in self.people]
        held = [each.hold(active) for each in own]
        values = [a.density(*b[1:]) for a, b in zip(own, held, strict=True)]
        return held, np.array(values)

    def values(self, configuration: Configuration) -> Array:
        """Compute each person's log likelihood."""
        parts = (self._hold(k, configuration.within(k))[1] for k in self.components)
        return sum(parts, np.zeros(1))

    @_remembered
    def log_joint(self, configuration: Configuration) -> float:
        """Compute the log probability of the data with these very locations."""
        likelihood = float(self.weights @ self.values(configuration))
        return (
            likelihood
            + self.prior.log_density(configuration)
            + self.sharing(configuration)
        )

    @_remembered
    def sharing(self, configuration: Configuration) -> float:
        """Compute the log prior of which source takes part in which component."""
        if not (n_others := len(self.components) - 1):
            return 0.0
        n_bare = sum(not len(configuration.within(k)) for k in self.components)
        kinds = map(configuration.kind, self.all_units(configuration))
        n_shared = sum(n_others - len(kind.silent) for kind in kinds)
        return (
            tuning.LOG_ODDS_OF_BARE * min(n_bare, n_others)
            + tuning.LOG_ODDS_OF_SHARING * n_shared
        )

    def log_evidence(self, configuration: Configuration) -> float:
        """Do so for all configurations like this one, wherever their sources are."""
        breadth = self._log_volume(configuration) - self.prior.crowding(configuration)
        return self.log_joint(configuration) + breadth

    @_remembered
    def _log_volume(self, configuration: Configuration) -> float:
        """Count the locations that are as good as the best, one unit after another.

        The weakest goes first, and stays out. Otherwise two neighbours could each
        roam the brain while the other holds the fit.
        """
        if not (units := self.ranked(configuration)):
            return 0.0
        unit = units[-1]
        others, kind = configuration - unit, configuration.kind(unit)
        close, fine = self.scan(others, kind, unit[0])
        spread, rough = self.scan(others, kind, None)
        outside = (spread[:, :1] != close[:, 0]).all(axis=1)
        stride = len(self.every(kind)) / len(spread)
        volume = _log_breadth(np.append(fine, rough[outside] + np.log(stride)))
        if self.splits(kind):  # either may leave the mirror image
            scans = (
                self.scan(configuration - [each], configuration.kind((each,)), each)[1]
                for each in unit
            )
            volume += sum(map(_log_breadth, scans)) / 2
        return volume + self._log_volume(others)

    @_remembered
    def units(self, configuration: Configuration) -> list[Unit]:
        """Group the sources that were not given into pairs and single ones."""
        partners = self.prior.partners(configuration)
        given = set(self.space.given.tolist())
        groups = ({each, partners.get(each, each)} for each in configuration.locations)
        return sorted({tuple(sorted(group - given)) for group in groups} - {()})

    def all_units(self, configuration: Configuration) -> list[Unit]:
        """Add to the `units` each source that was given."""
        given = set(self.space.given.tolist()).intersection(configuration.locations)
        return [*self.units(configuration), *zip(sorted(given))]

    def ranked(self, configuration: Configuration) -> list[Unit]:
        """Sort the `units`, with the one that would be missed most first."""
        return sorted(
            self.units(configuration), key=lambda u: self.log_joint(configuration - u)
        )

    def splits(self, kind: Kind) -> bool:
        """Tell whether it is a pair whose members may move apart."""
        return kind.size == 2 and not (kind.tie or self.forced)

    def every(self, kind: Kind) -> Array:
        """List the locations of all units of a kind, shape (n_units, kind.size)."""
        mirror = self.space.mirror
        if kind.size == 1:
            singles = mirror.midline if mirror and mirror.forced else self.space.allowed
            return singles[:, None]
        # Fixed orientations follow the folds, which do not mirror each other.
        can_be = mirror is not None and (min(self._widths) == 3 or not kind.tie)
        return mirror.pairs if mirror and can_be else np.empty((0, 2), int)

    def each_alone(self, kind: Kind) -> list[Kind]:
        """List a kind of unit as it is when it takes part in one component only."""
        others = (tuple(k for k in self.components if k != n) for n in self.components)
        return [Kind(kind.size, kind.tie, each) for each in others]

    def _rows(self, units: Array, tie: int) -> list[Array]:
        return [person[0].rows(units, tie) for person in self.people]

    @_remembered
    def _units(self, kind: Kind, around: int | None) -> Array:
        """List some units from all over the grid, or those ``around`` a location."""
        every = self.every(kind)
        if around is None:
            return every[:: -(-every.size * max(self._widths) // COARSE_COLUMNS)]
        distances = self.space.distances(around)[every.T].min(axis=0)
        return every[largest(-distances, N_NEIGHBOURS)]

    @_remembered
    def _coarse(self, kind: Kind) -> list[tuple[Array, list[Array]]]:
        """Give each person's rows of the coarse units, and each component's Grams."""
        parts = zip(
            self.people, self._rows(self._units(kind, None), kind.tie), strict=True
        )
        return [(rows, [each.grams(rows) for each in own]) for own, rows in parts]

    def _try(
        self, component: int, active: Configuration, units: Array, tie: int
    ) -> Array:
        """Try ``units`` beside a component's sources, in a row for each person."""
        values = []
        for person, held in zip(
            self.people, self._hold(component, active)[0], strict=True
        ):
            own = person[component]
            values.append(own.scan(rows := own.rows(units, tie), own.grams(rows), held))
        return np.array(values)

    @_remembered
    def _scan_one(
        self, component: int, active: Configuration, kind: Kind, around: int | None
    ) -> Array:
        if around is not None:
            return self._try(component, active, self._units(kind, around), kind.tie)
        held = self._hold(component, active)[0]
        parts = zip(self.people, self._coarse(kind), held, strict=True)
        return np.array(
            [
                p[component].scan(rows, grams[component], h)
                for p, (rows, grams), h in parts
            ]
        )

    def _summed(
        self,
        others: Configuration,
        kind: Kind,
        scan: Callable[[int, Configuration], Array],
    ) -> Array:
        """Sum over the components, with a ``scan`` where the unit takes part."""
        total = np.zeros((1, 1))
        for k in self.components:
            own = others.within(k)
            silent = k in kind.silent
            total = total + (self._hold(k, own)[1][:, None] if silent else scan(k, own))
        return total

    def likelihoods(
        self, others: Configuration, kind: Kind, around: int | None
    ) -> Array:
        """Try the units of a `scan` beside ``others``, in a row for each person."""
        plain = Kind(kind.size, kind.tie)
        return self._summed(
            others, kind, lambda *own: self._scan_one(*own, plain, around)
        )

    @_remembered
    def scan(
        self, others: Configuration, kind: Kind, around: int | None
    ) -> tuple[Array, Array]:
        """List the coarse units, or those ``around`` a location, and their values.

        A unit's value is the `log_joint` of ``others`` with it.
        """
        units = self._units(Kind(kind.size, kind.tie), around)
        values = self.weights @ self.likelihoods(others, kind, around)
        values += self.prior.with_each(others, units, kind)
        return units, values + self.sharing(others.joined(units[values.argmax()], kind))

    def survey(self, others: Configuration, kind: Kind) -> tuple[Array, Array]:
        """Give the `likelihoods` of `every` unit, and their log prior."""
        every = self.every(kind)
        values = [
            self._summed(others, kind, partial(self._try, units=part, tie=kind.tie))
            for part in np.array_split(every, every.size // COARSE_COLUMNS + 1)
        ]
        return np.hstack(values), self.prior.with_each(others, every, kind)

    def add(
        self, others: Configuration, kind: Kind, around: int | None = None
    ) -> Configuration:
        """Add the most probable source or pair: anywhere, or ``around`` a location."""
        if around is None:
            units, values = self.scan(others, kind, None)
            around = int(units[values.argmax(), 0])
        units, values = self.scan(others, kind, around)
        return others.joined(units[values.argmax()], kind)


def _log_breadth(values: Array) -> float:
    return float(np.log(np.exp(values - values.max()).sum()))
