"""Whether places that were given hold a response."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..search.ascent import ascend
from ..search.model.posterior import Posterior
from ..search.model.space import SINGLE, Account, Space
from ..search.places import locate
from ..search.problem import Problem
from ..search.select import Selection
from .assessment import LARGE_RADIUS, PATCH
from .averages import prepare_for_places
from .radius import head_error, spread

MAX_FURTHER = 4  # sources elsewhere, whose fields any place would pick up


def judge_places(
    problem: Problem,
    found: Selection,
    shift: float,
    alpha: float,
    rng: np.random.Generator,
) -> Selection:
    """Test each given place against the noise, the head's error and other sources.

    ``shift`` is what a template adds to a radius.
    """
    assert found.ladder is not None
    assert found.places is not None
    # Without pairs, so that the places' mirror images are not favoured.
    space, count = replace(problem.space, mirror=None), len(found.sources)
    (person,) = found.ladder.posterior.people
    plain = Posterior([person], space)
    larger = _completed(plain, replace(found.places.account, ties=()))
    radius = cache(partial(_radius, plain, larger, problem.has_meg, shift))
    pvalues = np.full(count, np.nan) if found.pvalues is None else found.pvalues.copy()
    responds, has_noise = np.zeros(count, bool), problem.noise.evidence.variances.any()
    test = prepare_for_places(problem, alpha, rng) if has_noise else None
    for index in np.flatnonzero(np.isin(found.sources.locations, space.given)):
        place = found.sources.locations[index]
        others = larger - [place, *_same(space, larger, place, radius)]
        if test is not None:
            model = person.model(np.array(others.locations, int), others.eyes)
            pvalues[index] = test.pvalue_at(
                problem.columns(np.array([place])), model.topographies(problem.gain)
            )
        likelier = person.hold(others + [place]).value > person.hold(others).value
        responds[index] = likelier and not pvalues[index] > alpha
    return replace(found, pvalues=pvalues, responds=responds)


def _same(
    space: Space, account: Account, place: int, radius: Callable[[int], float]
) -> list[int]:
    """List the found sources that may lie at a place: on its patch, or by their radius.

    A large radius says too little to make a place respond.
    """
    found = np.setdiff1d(np.array(account.locations), space.given)
    return [
        each
        for each, apart in zip(found, space.distances(place)[found], strict=True)
        if apart < PATCH or (apart < LARGE_RADIUS and apart < radius(each))
    ]


def _radius(
    posterior: Posterior, account: Account, has_meg: bool, shift: float, location: int
) -> float:
    """Find one source's radius; the others are held, so that only it is mapped."""
    everywhere = np.array(account.locations)
    held = replace(posterior.space, given=everywhere[everywhere != location])
    places = locate(Posterior(posterior.people, held), account, move=False)
    own = np.hypot(spread(held, places), head_error(held, everywhere, has_meg))
    return float(np.hypot(own[everywhere == location].item(), shift))


def _completed(posterior: Posterior, account: Account) -> Account:
    """Add what is active elsewhere."""
    for _ in range(min(MAX_FURTHER, posterior.space.room - len(account) - 2)):
        larger = posterior.add(account, SINGLE)
        if posterior.log_evidence(larger) <= posterior.log_evidence(account):
            break
        account = ascend(posterior, larger)
    return account
