"""From a configuration to each source's map, and the one location to report."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache

import numpy as np
from scipy.special import softmax

from .. import tuning
from .._utils.types import ROUNDING, Array
from .model.likelihood import second_moments
from .model.posterior import Posterior, Unit
from .model.space import PAIR, Configuration, Kind

LARGE_RADIUS = 0.04  # m: a ball that wide spans more than one lobe
SURE = 0.9  # a presence


def are_located(radius: Array | None, presence: Array | None, count: int) -> Array:
    """Apply the rule for a location that can be reported, to what is known of it."""
    wide = np.zeros(count, bool) if radius is None else radius > LARGE_RADIUS
    return ~wide if presence is None else ~(wide | (presence < SURE))


@dataclass(frozen=True, eq=False)
class Sources:
    """The sources of a person or a group, in the order in which they are reported.

    Attributes
    ----------
    configuration : Configuration
        The most probable locations.
    origins, locations : ndarray of int, shape (n_sources,)
        Those, in this order; and what is reported for each.
    partners : ndarray of int, shape (n_sources,)
        The index of each one's mirror partner, or -1.
    active : ndarray of bool, shape (n_sources, n_components)
        Whether each takes part in each component of the response.
    maps : ndarray, shape (n_sources, n_locations) | None
        The probability of each location, if the head is right. Rows sum to 1. None if
        the sources outnumber the rank.
    pvalues : ndarray, shape (n_sources,) | None
        If their number was tested, and at locations that were given.
    exact : ndarray of bool, shape (n_sources,) | None
        With those: whether each was tested with nothing projected out, or not at all.
    responds : ndarray of bool, shape (n_sources,) | None
        If locations were given: whether each of those holds a response.
    radius, floor, presence : ndarray, shape (n_sources,) | None
        Once they are judged: the 95% radius in m, its part from the head model and the
        grid, and the probability that there is a source within it.
    """

    configuration: Configuration
    origins: Array
    locations: Array
    partners: Array
    active: Array
    maps: Array | None = None
    pvalues: Array | None = None
    exact: Array | None = None
    responds: Array | None = None
    radius: Array | None = None
    floor: Array | None = None
    presence: Array | None = None

    @classmethod
    def at(cls, locations: Array, eyes: bool = False) -> "Sources":
        """List locations of which nothing more is known."""
        configuration = Configuration(eyes=eyes) + locations
        partners = np.full(len(locations), -1)
        active = np.ones((len(locations), 1), bool)
        return cls(configuration, locations, locations, partners, active)

    def __len__(self) -> int:
        return len(self.locations)

    @property
    def reported(self) -> Configuration:
        """The locations that are reported, in this order and with no ties."""
        sources, components = np.nonzero(~self.active)
        silences = zip(
            self.locations[sources].tolist(), components.tolist(), strict=True
        )
        return Configuration(
            tuple(self.locations), (), self.configuration.eyes, tuple(silences)
        )

    @property
    def located(self) -> Array:
        """Whether each location can be reported, once they are judged."""
        return are_located(self.radius, self.presence, len(self))

    def approximate(self, allows_exact_test: bool) -> Array:
        """Mark the sources whose test is not exact, in data that may allow one."""
        exact = np.ones(len(self), bool) if self.exact is None else self.exact
        return ~(exact & allows_exact_test)

    def ordered(self, order: Array) -> "Sources":
        """List the sources in another order."""
        own = {each.name: getattr(self, each.name) for each in fields(self)[1:]}
        own["partners"] = np.append(np.argsort(order), -1)[self.partners]
        return replace(self, **{k: v[order] for k, v in own.items() if v is not None})


def locate(
    posterior: Posterior,
    configuration: Configuration,
    move: bool = True,
    resamples: Array | None = None,
) -> Sources:
    """Map each source given the others and, with ``move``, take it to its map's mean.

    ``resamples`` has rows of weights on the people, over which the maps are averaged.
    """
    positions = posterior.space.positions
    origins = np.array(configuration.locations, np.intp)
    weights = posterior.weights[None] if resamples is None else resamples
    locations, maps = origins.copy(), np.zeros((len(origins), len(positions)))
    maps[range(len(origins)), origins] = 1.0  # which stays so at given locations
    # Two neighbours could each roam the brain while the other holds the fit, and the
    # true source would be lost. So a weaker one that roams holds nothing.
    roaming: list[int] = []
    for unit in reversed(posterior.ranked(configuration)):
        indices, weaker = np.searchsorted(origins, unit), roaming.copy()
        survey = cache(posterior.survey)  # both members move as the same exact pair
        for index, origin in zip(indices, unit, strict=True):
            near = posterior.space.distances(origin) <= LARGE_RADIUS
            held = configuration - [each for each in weaker if near[each]]
            maps[index], broad = _maps(posterior, survey, held, unit, origin, weights)
            if maps[index, near].sum() < SURE:
                roaming.append(origin)
            if move:
                others = np.delete(locations, index)
                locations[index] = _centre(positions, broad, others, origin)
        if move and len(unit) == 2 and not posterior.splits(configuration.kind(unit)):
            pairs = posterior.every(PAIR)
            exact = pairs[(pairs == locations[indices[0]]).any(axis=1)][0]
            locations[indices[1]] = exact[exact != locations[indices[0]]][0]
    if len(set(locations)) < len(locations):  # two exact pairs share a mirror image
        locations = origins
    named = posterior.prior.partners(configuration)
    partners = [
        configuration.locations.index(named[o]) if o in named else -1 for o in origins
    ]
    active = taking_part(posterior, configuration)
    sources = Sources(
        configuration, origins, locations, np.array(partners, int), active, maps
    )
    return sources.ordered(np.argsort(locations))


def taking_part(posterior: Posterior, configuration: Configuration) -> Array:
    """Mark each source's components, but not those that only its tail reaches."""
    if len(posterior.components) == 1:
        return np.ones((len(configuration), 1), bool)
    shares = np.zeros((len(configuration), len(posterior.components)))
    for person in posterior.people:
        powers = np.einsum("ckaa->kc", second_moments(person, configuration)[0])
        shares += powers / np.where(powers.any(axis=0), powers.sum(axis=0), 1)
    clear = shares > tuning.LEAST_MISFIT * len(posterior.people)
    return clear | (shares == shares.max(axis=1, keepdims=True))


def _maps(
    posterior: Posterior,
    survey: Callable[[Configuration, Kind], tuple[Array, Array]],
    configuration: Configuration,
    unit: Unit,
    location: int,
    weights: Array,
) -> list[Array]:
    """Weigh where a source could move: alone, or with its partner as an exact pair.

    Returns its map, and a broader one whose mean is steadier.
    """
    splits = posterior.splits(configuration.kind(unit))
    moving = {(location,), unit} if splits else {unit}
    distances, surveys, tried = posterior.space.distances(location), [], []
    for each in sorted(moving):
        kind = configuration.kind(each)
        surveys.append(survey(configuration - each, kind))
        units = posterior.every(kind)
        tried.append(units[range(len(units)), distances[units].argmin(axis=1)])
    likelihoods, prior = map(np.hstack, zip(*surveys, strict=True))
    likelihoods, nearest, maps = weights @ likelihoods, np.concatenate(tried), []
    for temperature in (tuning.MAP_TEMPERATURE, tuning.TEMPERATURE):
        masses = softmax(likelihoods / temperature + prior, axis=1).mean(axis=0)
        maps.append(np.bincount(nearest, masses, len(distances)))
    return maps


def _centre(positions: Array, masses: Array, taken: Array, start: int) -> int:
    likely = np.setdiff1d(np.flatnonzero(masses > ROUNDING * masses.max()), taken)
    if not len(likely):
        return start
    points, logs, mean = positions[likely], np.log(masses[likely]), positions[start]
    for _ in range(3):
        squares = ((points - mean) ** 2).sum(axis=1)
        mean = softmax(logs - squares / (2 * tuning.MAP_WINDOW**2)) @ points
    squares = ((points - mean) ** 2).sum(axis=1)
    return int(likely[np.argmax(logs - squares / (2 * tuning.MAP_SLACK**2))])
