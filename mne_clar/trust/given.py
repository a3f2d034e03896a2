"""Whether locations that were given hold a response."""

from dataclasses import replace
from itertools import product

import numpy as np

from ..search.by_count import CountSearch
from ..search.locations import LARGE_RADIUS, Sources, locate
from ..search.model.likelihood import Likelihood
from ..search.model.posterior import Posterior
from ..search.model.space import SINGLE
from ..search.select import Selector
from .assessment import PATCH, judge
from .count import most_probable
from .sign_flip import SignFlipTest


def judge_given(
    selector: Selector,
    whole: list[Likelihood],
    sources: Sources,
    shift: float,
    alpha: float,
    rng: np.random.Generator,
) -> Sources:
    """Test each given location against the noise, the head's error and other sources.

    ``whole`` models the window as one component. The other sources are sought in that,
    where the misfit of a given location does not so easily become one of them.
    ``shift`` is what a template adds to a radius.
    """
    problem, count = selector.problem, len(sources)
    # Without pairs, so that the locations' mirror images are not favoured.
    space = replace(problem.space, mirror=None)
    plain, in_parts = Posterior([whole], space), selector.search.posterior
    # Any location would pick up the fields of what is active elsewhere.
    larger = most_probable(search := CountSearch(plain))[0]
    found = judge(locate(plain, larger), space, search, problem.has_meg, shift)
    # A large radius says too little to make a location respond.
    reach = np.clip(np.array(found.radius), PATCH, LARGE_RADIUS)
    pvalues = np.full(count, np.nan) if sources.pvalues is None else sources.pvalues
    pvalues, responds = pvalues.copy(), np.zeros(count, bool)
    exact = ~sources.approximate(True)
    test = SignFlipTest(problem.noise, alpha, rng) if problem.noise.measured else None
    orientations = np.transpose(list(product((-1, 0, 1), repeat=problem.n_orient)))
    for index in np.flatnonzero(np.isin(sources.locations, space.given)):
        own = sources.locations[index]
        near = found.origins[space.distances(own)[found.origins] < reach]
        others = larger - [own, *near]
        if test is not None:
            axes = np.linalg.qr(problem.columns(np.array([own])))[0]
            explained = selector.fields(others)
            pvalues[index] = test.pvalue(axes @ orientations, explained)
            exact[index] = not explained.size
        likelier = any(
            model.values(others.joined([own], kind)) > model.values(others)
            for model in (plain, in_parts)
            for kind in model.each_alone(SINGLE)
        )
        responds[index] = likelier and not pvalues[index] > alpha
    return replace(sources, pvalues=pvalues, exact=exact, responds=responds)
