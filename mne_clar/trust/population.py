"""Inference over people: whether a source is there in the population, and where."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._utils.types import Array
from ..search.ladder import Ladder
from ..search.model.posterior import Posterior
from ..search.model.space import SINGLE, Account, Space
from ..search.places import Places, locate
from .count import Significance, climb
from .people import PeopleTest, Witness
from .radius import spread
from .rivals import Rival, find_rival

N_RESAMPLES = 200
# The least misfit of a place that is everybody's, and so nobody's own. With a person's
# value, a tenth of simulated studies get a source too many; with 0.3, some lose one.
SHARED_MISFIT = 0.15


@dataclass(frozen=True, eq=False)
class Shared:
    """The sources of a group, in the order of their locations.

    Attributes
    ----------
    places : Places
        Their locations, partners and maps.
    radius, floor : ndarray, shape (n_sources,)
        As in a fit.
    pvalues : ndarray, shape (n_sources,) | None
        If their number was tested.
    rival : Rival | None
        As in a fit.
    elsewhere : ndarray of bool, shape (n_people,)
        Who has a clear response that lies mostly at other places.
    """

    places: Places
    radius: Array
    floor: Array
    pvalues: Array | None
    rival: Rival | None
    elsewhere: Array


def find_shared(
    witnesses: list[Witness],
    space: Space,
    floor_at: Callable[[Array], Array],
    count: int | None,
    alpha: float,
    rng: np.random.Generator,
) -> Shared:
    """Find ``count`` places that the people share, or as many as there are.

    ``floor_at`` gives the part of the radius that is due to the heads.
    """
    people = [
        replace(own, least_misfit=max(own.least_misfit, SHARED_MISFIT))
        for own in (each.likelihood for each in witnesses)
    ]
    plain, n_people = Posterior(people, replace(space, mirror=None)), len(people)
    # Nobody counts for more than the median person does. And what is wrong in all the
    # heads does not average out, so the evidence grows with the root of their number.
    strengths = np.maximum(_best_gains(plain, Account()), 1.0)
    weights = np.minimum(np.median(strengths) / strengths, 1) / np.sqrt(n_people)
    ladder, significance = Ladder(Posterior(people, space, weights)), None
    if count is None:
        test = PeopleTest(witnesses, plain, alpha, rng)
        significance = Significance(test.pvalue, alpha)
        account = climb(ladder, significance)
    else:
        account = ladder.best(count)
    drawn = rng.multinomial(n_people, np.full(n_people, 1 / n_people), N_RESAMPLES)
    places = locate(ladder.posterior, account, resamples=drawn * weights)
    floor = floor_at(places.locations)
    radius = np.hypot(spread(space, places), floor)
    explained = _values(plain, account) - _values(plain, Account())
    clear = -plain.prior.per_source
    return Shared(
        places=places,
        radius=radius,
        floor=floor,
        pvalues=None
        if significance is None
        else significance.of_places(ladder.posterior, places, account),
        rival=find_rival(ladder, places, radius, count is None),
        elsewhere=_best_gains(plain, account) > np.maximum(explained, clear),
    )


def _values(posterior: Posterior, account: Account) -> Array:
    return np.array([held.value for held in posterior.hold(account)])


def _best_gains(posterior: Posterior, account: Account) -> Array:
    """Compute what each person's log likelihood gains by a source of their own."""
    best = posterior.likelihoods(account, posterior.coarse(SINGLE)[1]).max(axis=1)
    return best - _values(posterior, account)
