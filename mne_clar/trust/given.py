"""Whether locations that were given hold a response."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import product

import numpy as np

from ..search.ascent import ascend
from ..search.locations import Sources, locate
from ..search.model.posterior import Posterior
from ..search.model.space import SINGLE, Configuration, Space
from ..search.select import Selector
from .assessment import LARGE_RADIUS, PATCH
from .radius import head_error, spread
from .sign_flip import SignFlipTest

MAX_FURTHER = 4  # sources elsewhere, whose fields any location would pick up


def judge_given(
    selector: Selector,
    sources: Sources,
    shift: float,
    alpha: float,
    rng: np.random.Generator,
) -> Sources:
    """Test each given location against the noise, the head's error and other sources.

    ``shift`` is what a template adds to a radius.
    """
    problem, count = selector.problem, len(sources)
    # Without pairs, so that the locations' mirror images are not favoured.
    space = replace(problem.space, mirror=None)
    plain = Posterior(selector.search.posterior.people, space)
    larger = _completed(plain, replace(sources.configuration, ties=()))
    radius = cache(partial(_radius, plain, larger, problem.has_meg, shift))
    pvalues = np.full(count, np.nan) if sources.pvalues is None else sources.pvalues
    pvalues, responds = pvalues.copy(), np.zeros(count, bool)
    test = SignFlipTest(problem.noise, alpha, rng) if problem.noise.measured else None
    orientations = np.transpose(list(product((-1, 0, 1), repeat=problem.n_orient)))
    for index in np.flatnonzero(np.isin(sources.locations, space.given)):
        own = sources.locations[index]
        others = larger - [own, *_same(space, larger, own, radius)]
        if test is not None:
            axes = np.linalg.qr(problem.columns(np.array([own])))[0]
            explained = selector.fields(np.array(others.locations, int), others.eyes)
            pvalues[index] = test.pvalue(axes @ orientations, explained)
        likelier = (plain.values(others + [own]) > plain.values(others)).item()
        responds[index] = likelier and not pvalues[index] > alpha
    return replace(sources, pvalues=pvalues, responds=responds)


def _same(
    space: Space,
    configuration: Configuration,
    given: int,
    radius: Callable[[int], float],
) -> list[int]:
    """List the found sources that may lie at a location: on its patch, or by radius.

    A large radius says too little to make a location respond.
    """
    found = np.setdiff1d(np.array(configuration.locations), space.given)
    return [
        each
        for each, apart in zip(found, space.distances(given)[found], strict=True)
        if apart < PATCH or (apart < LARGE_RADIUS and apart < radius(each))
    ]


def _radius(
    posterior: Posterior,
    configuration: Configuration,
    has_meg: bool,
    shift: float,
    location: int,
) -> float:
    """Find one source's radius; the others are held, so that only it is mapped."""
    everywhere = np.array(configuration.locations)
    held = replace(posterior.space, given=everywhere[everywhere != location])
    sources = locate(Posterior(posterior.people, held), configuration, move=False)
    own = np.hypot(spread(held, sources), head_error(held, everywhere, has_meg))
    return float(np.hypot(own[everywhere == location].item(), shift))


def _completed(posterior: Posterior, configuration: Configuration) -> Configuration:
    """Add what is active elsewhere."""
    for _ in range(min(MAX_FURTHER, posterior.space.room - len(configuration) - 2)):
        larger = posterior.add(configuration, SINGLE)
        if posterior.log_evidence(larger) <= posterior.log_evidence(configuration):
            break
        configuration = ascend(posterior, larger)
    return configuration
