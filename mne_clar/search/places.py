"""From an account to where each source probably is, and the one place to report."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from .._utils.types import Array
from .model.posterior import Posterior, Unit
from .model.space import PAIR, Account

# A map's mean leaves out what is much further than this (m): the other hemisphere.
WINDOW = 0.04
# A probable location wins over a closer one within about this distance (m) of the
# mean, since the closest may face the wrong way.
SLACK = 0.003


@dataclass(frozen=True, eq=False)
class Places:
    """The sources of an account, in the order in which they are reported.

    Attributes
    ----------
    account : Account
        The most probable locations.
    origins : ndarray of int, shape (n_sources,)
        Those, in this order.
    locations : ndarray of int, shape (n_sources,)
        What is reported for each.
    partners : ndarray of int, shape (n_sources,)
        The index of each one's mirror partner, or -1.
    maps : ndarray, shape (n_sources, n_locations)
        The probability of each location, if the head is right. Rows sum to 1.
    """

    account: Account
    origins: Array
    locations: Array
    partners: Array
    maps: Array

    def ordered(self, order: Array) -> "Places":
        """List the sources in another order."""
        partners = np.append(np.argsort(order), -1)[self.partners[order]]
        origins, locations = self.origins[order], self.locations[order]
        return Places(self.account, origins, locations, partners, self.maps[order])


def locate(
    posterior: Posterior,
    account: Account,
    move: bool = True,
    resamples: Array | None = None,
) -> Places:
    """Map each source given the others and, with ``move``, take it to its map's mean.

    ``resamples`` has rows of weights on the people, over which the maps are averaged.
    """
    space, origins = posterior.space, np.array(account.locations, np.intp)
    weights = posterior.weights[None] if resamples is None else resamples
    locations, maps = origins.copy(), np.zeros((len(origins), len(space.positions)))
    maps[range(len(origins)), origins] = 1.0  # which stays so at given places
    for unit in posterior.units(account):
        indices = np.searchsorted(origins, unit)
        for index in indices:
            maps[index] = _map(posterior, account, unit, origins[index], weights)
            if move:
                others = np.delete(locations, index)
                locations[index] = _centre(
                    space.positions, maps[index], others, origins[index]
                )
        if move and len(unit) == 2 and not posterior.splits(account.kind(unit)):
            pairs = posterior.every(PAIR)
            exact = pairs[(pairs == locations[indices[0]]).any(axis=1)][0]
            locations[indices[1]] = exact[exact != locations[indices[0]]][0]
    if len(set(locations)) < len(locations):  # two exact pairs share a mirror image
        locations = origins
    named = posterior.prior.partners(account)
    partners = [
        account.locations.index(named[o]) if o in named else -1 for o in origins
    ]
    places = Places(account, origins, locations, np.array(partners, int), maps)
    return places.ordered(np.argsort(locations))


def _map(
    posterior: Posterior, account: Account, unit: Unit, location: int, weights: Array
) -> Array:
    """Weigh where a source could move: alone, or with its partner as an exact pair."""
    moving = {(location,), unit} if posterior.splits(account.kind(unit)) else {unit}
    distances, logs, tried = posterior.space.distances(location), [], []
    for each in sorted(moving):
        likelihoods, prior = posterior.survey(account - each, account.kind(each))
        units = posterior.every(account.kind(each))
        logs.append(weights @ likelihoods + prior)
        tried.append(units[range(len(units)), distances[units].argmin(axis=1)])
    masses = softmax(np.hstack(logs), axis=1).mean(axis=0)
    return np.bincount(np.concatenate(tried), masses, len(distances))


def _centre(positions: Array, masses: Array, taken: Array, start: int) -> int:
    likely = np.setdiff1d(np.flatnonzero(masses > 1e-6 * masses.max()), taken)
    if not len(likely):
        return start
    points, masses, mean = positions[likely], masses[likely], positions[start]
    for _ in range(3):
        squares = ((points - mean) ** 2).sum(axis=1)
        mean = softmax(np.log(masses) - squares / (2 * WINDOW**2)) @ points
    squares = ((points - mean) ** 2).sum(axis=1)
    return int(likely[np.argmax(np.log(masses) - squares / (2 * SLACK**2))])
