"""Whether places that were given hold a response."""

from dataclasses import replace

import numpy as np

from ..search.ascent import ascend
from ..search.model.posterior import Posterior
from ..search.model.space import SINGLE, Account
from ..search.problem import Problem
from ..search.select import Selection
from .assessment import PATCH
from .averages import prepare_for_places

MAX_FURTHER = 4  # sources elsewhere, whose fields any place would pick up


def judge_places(
    problem: Problem, found: Selection, alpha: float, rng: np.random.Generator
) -> Selection:
    """Test each given place against the noise, the head's error and other sources."""
    assert found.ladder is not None
    assert found.places is not None
    # Without pairs, so that the places' mirror images are not favoured.
    space, count = replace(problem.space, mirror=None), len(found.sources)
    (person,) = found.ladder.posterior.people
    larger = _completed(
        Posterior([person], space), replace(found.places.account, ties=())
    )
    pvalues = np.full(count, np.nan) if found.pvalues is None else found.pvalues.copy()
    responds, has_noise = np.zeros(count, bool), problem.noise.evidence.variances.any()
    test = prepare_for_places(problem, alpha, rng) if has_noise else None
    for index in np.flatnonzero(np.isin(found.sources.locations, space.given)):
        place = found.sources.locations[index]
        # What was found close by is the same source, seen from a little aside.
        same = np.setdiff1d(np.flatnonzero(space.distances(place) < PATCH), space.given)
        others = larger - [place, *same]
        if test is not None:
            model = person.model(np.array(others.locations, int), others.eyes)
            pvalues[index] = test.pvalue_at(
                problem.columns(np.array([place])), model.topographies(problem.gain)
            )
        likelier = person.hold(others + [place]).value > person.hold(others).value
        responds[index] = likelier and not pvalues[index] > alpha
    return replace(found, pvalues=pvalues, responds=responds)


def _completed(posterior: Posterior, account: Account) -> Account:
    """Add what is active elsewhere."""
    for _ in range(min(MAX_FURTHER, posterior.space.room - len(account) - 2)):
        larger = posterior.add(account, SINGLE)
        if posterior.log_evidence(larger) <= posterior.log_evidence(account):
            break
        account = ascend(posterior, larger)
    return account
