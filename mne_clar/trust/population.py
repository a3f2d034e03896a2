"""Inference over people: whether a source is there in the population, and where."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .._utils.types import Array
from ..noise import N_DRAWS
from ..search.ladder import Ladder
from ..search.likelihood import Likelihood
from ..search.places import Places, locate
from ..search.posterior import Posterior
from ..search.space import SINGLE, Account, Space
from .count import Significance, climb
from .radius import spread
from .rivals import Rival, find_rival

N_PICKS, N_RESAMPLES = 1000, 200
N_SUSPECTS = 3  # people, of whom any one might have made a source alone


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


def fewest_people(alpha: float) -> int:
    """Count the people whose maps, but for one's, can be well that unlikely."""
    return int(np.ceil(np.log(2 / alpha) / np.log(1 + N_DRAWS))) + 1


def find_shared(
    people: list[Likelihood],
    space: Space,
    floor_at: Callable[[Array], Array],
    count: int | None,
    alpha: float,
    rng: np.random.Generator,
) -> Shared:
    """Find ``count`` places that the people share, or as many as there are.

    ``floor_at`` gives the part of the radius that is due to the heads.
    """
    plain, n_people = Posterior(people, replace(space, mirror=None)), len(people)
    # Nobody counts for more than the median person does. And what is wrong in all the
    # heads does not average out, so the evidence grows with the root of their number.
    strengths = np.maximum(_best_gains(plain, Account()), 1.0)
    weights = np.minimum(np.median(strengths) / strengths, 1) / np.sqrt(n_people)
    ladder, significance = Ladder(Posterior(people, space, weights)), None
    if count is None:
        picks = rng.integers(
            1 + N_DRAWS, size=(max(N_PICKS, int(10 / alpha)), n_people)
        )
        picks[0] = 0
        significance = Significance(lambda a: _pvalue(plain, a, picks), alpha)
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


def _pvalue(posterior: Posterior, account: Account, picks: Array) -> float:
    """Test whether what an account leaves lies at the same place in different people.

    Only the ranks of the places within each person count, so nobody is louder than
    another. Without a shared source, a person's map could as well be any map of their
    noise: ``picks`` chooses one for each person, and its first row the real ones.
    """
    maps = []
    for person, scanner in zip(
        posterior.people, posterior.coarse(SINGLE)[1], strict=True
    ):
        versions = [person, *(replace(person, patterns=d) for d in person.draws)]
        ranks = rankdata([v.scan(scanner, v.hold(account)) for v in versions], axis=1)
        normal = ndtri((ranks - 0.5) / ranks.shape[1])
        maps.append((normal - normal.mean(axis=0)).astype(np.float32))
    sums = sum(own[chosen] for own, chosen in zip(maps, picks.T, strict=True))
    peak, pvalues = np.asarray(sums)[0].argmax(), []
    for suspect in np.argsort([-own[0, peak] for own in maps])[:N_SUSPECTS]:
        peaks = (sums - maps[suspect][picks[:, suspect]]).max(axis=1)
        pvalues.append(np.mean(peaks >= peaks[0] - 1e-4))
    return float(max(pvalues))
