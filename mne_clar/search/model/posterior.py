"""How probable a configuration is: the prior, times every person's likelihood."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

import numpy as np

from ..._utils.types import Array
from ...solver.groups import largest
from .likelihood import Held, Likelihood, Scanner
from .prior import Prior
from .space import SINGLE, Configuration, Kind, Space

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
        if len(known) > N_REMEMBERED:
            del known[next(iter(known))]
        return known[key]

    return recall


class Posterior:
    """The model of one person, or of several who share their sources' locations.

    Parameters
    ----------
    people : list of Likelihood
        Each on all the locations of ``space``.
    space : Space
        Where the sources may be.
    weights : ndarray, shape (n_people,) | None
        The factors on their log likelihoods; by default 1.
    """

    def __init__(
        self, people: list[Likelihood], space: Space, weights: Array | None = None
    ) -> None:
        self.people, self.space, self.prior = people, space, Prior(space)
        self.weights = np.ones(len(people)) if weights is None else weights
        self.forced = space.mirror is not None and space.mirror.forced
        self.memory = defaultdict[str, dict[Any, Any]](dict)
        self._widths = [person.gain.shape[1] for person in people]

    @_remembered
    def hold(self, configuration: Configuration) -> list[Held]:
        """Hold a configuration in place, in everybody."""
        return [person.hold(configuration) for person in self.people]

    def values(self, configuration: Configuration) -> Array:
        """Compute each person's log likelihood."""
        parts = zip(self.people, self.hold(configuration), strict=True)
        return np.array([person.density(*held[1:]) for person, held in parts])

    @_remembered
    def log_joint(self, configuration: Configuration) -> float:
        """Compute the log probability of the data with these very locations."""
        likelihood = float(self.weights @ self.values(configuration))
        return likelihood + self.prior.log_density(configuration)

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
                self.scan(configuration - [each], SINGLE, each)[1] for each in unit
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
        if kind == SINGLE:
            singles = mirror.midline if mirror and mirror.forced else self.space.allowed
            return singles[:, None]
        # Fixed orientations follow the folds, which do not mirror each other.
        can_be = mirror is not None and (min(self._widths) == 3 or not kind.tie)
        return mirror.pairs if mirror and can_be else np.empty((0, 2), int)

    @_remembered
    def coarse(self, kind: Kind) -> tuple[Array, list[Scanner]]:
        """Prepare to try some units from all over the grid."""
        every = self.every(kind)
        units = every[:: -(-every.size * max(self._widths) // COARSE_COLUMNS)]
        return units, [person.scanner(units, kind.tie) for person in self.people]

    def likelihoods(self, others: Configuration, scanners: Iterable[Scanner]) -> Array:
        """Try units beside ``others``; the result has a row for each person."""
        parts = zip(self.people, scanners, self.hold(others), strict=True)
        return np.array([person.scan(each, held) for person, each, held in parts])

    @_remembered
    def scan(
        self, others: Configuration, kind: Kind, around: int | None
    ) -> tuple[Array, Array]:
        """List the coarse units, or those ``around`` a location, and their values.

        A unit's value is the `log_joint` of ``others`` with it.
        """
        if around is None:
            units, scanners = self.coarse(kind)
        else:
            distances = self.space.distances(around)[self.every(kind).T].min(axis=0)
            units = self.every(kind)[largest(-distances, N_NEIGHBOURS)]
            scanners = [person.scanner(units, kind.tie) for person in self.people]
        values = self.weights @ self.likelihoods(others, scanners)
        return units, values + self.prior.with_each(others, units, kind)

    def survey(self, others: Configuration, kind: Kind) -> tuple[Array, Array]:
        """Give the `likelihoods` of `every` unit, and their log prior."""
        every = self.every(kind)
        values = [
            self.likelihoods(others, (p.scanner(part, kind.tie) for p in self.people))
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
