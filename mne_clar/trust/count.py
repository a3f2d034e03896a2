"""How many sources there are: the evidence decides, and the sign-flip test confirms."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from .. import tuning
from .._utils.types import Array
from ..search.by_count import MAX_SOURCES, CountSearch
from ..search.locations import Sources, taking_part
from ..search.model.posterior import Posterior
from ..search.model.space import Configuration
from ..search.problem import Problem
from ..search.select import Selection, Selector
from .residual import fraction_left
from .sign_flip import SignFlipTest

#: From the stronger sources, and perhaps the same with the next one, to the p-value
#: of "the data hold nothing more".
Test = Callable[[Configuration, Configuration | None], float]


class Counter:
    """Tests how many sources one recording holds, always with the same flips."""

    def __init__(
        self, problem: Problem, alpha: float, rng: np.random.Generator
    ) -> None:
        self._test, self._alpha = SignFlipTest(problem.noise, alpha, rng), alpha
        self._dipoles = problem.noise.tested_dipoles(problem.probes)
        self._first = 0.0  # locations that were given are sources in any case
        if not len(problem.given):
            self._first = self._test.pvalue(self._dipoles, problem.eyes[:, :0])

    @property
    def finds_nothing(self) -> bool:
        """Whether the responses could be noise alone."""
        return self._first > self._alpha

    def count(self, selector: Selector) -> Selection:
        """Fit as many sources as the data hold, at most `MAX_SOURCES`."""

        def further_field(stronger: Configuration, larger: Configuration) -> Array:
            (source,) = (larger - stronger.locations).locations
            return selector.fields(larger)[:, larger.locations.index(source)]

        @cache
        def beyond(stronger: Configuration, larger: Configuration | None) -> float:
            if stronger == Configuration() and larger is None:
                return self._first
            own = None if larger is None else further_field(stronger, larger)
            return self._test.pvalue(self._dipoles, selector.fields(stronger), own)

        def shows(others: Configuration, whole: Configuration) -> bool:
            own = further_field(others, whole)[:, None]
            return self._test.pvalue(own, selector.fields(others)) <= tuning.USUAL_NOISE

        chosen, pvalues = most_probable(
            selector.search, beyond, self._alpha, shows=shows
        )
        if chosen.eyes and not len(chosen) and self._holds_more_than_eyes(selector):
            other = most_probable(selector.search, beyond, self._alpha, 1, shows)
            chosen, pvalues = other if len(other[0]) else (chosen, pvalues)
        found = selector.select(chosen)
        return replace(found, sources=with_pvalues(found.sources, pvalues))

    def _holds_more_than_eyes(self, selector: Selector) -> bool:
        """Tell whether much of the response is unlike any field of the orbits.

        Once whitened, a wide response that varies between trials can look like them.
        """
        noise, eyes = selector.problem.noise, selector.problem.eyes
        much = fraction_left(noise, eyes) > tuning.MUCH_UNEXPLAINED
        return much and self._test.pvalue(self._dipoles, eyes) <= self._alpha


def most_probable(
    search: CountSearch,
    beyond: Test = lambda *_: 0.0,
    alpha: float = 0.0,
    least: int = 0,
    shows: Callable[[Configuration, Configuration], bool] = lambda *_: True,
) -> tuple[Configuration, dict[int, float]]:
    """Find the most probable configuration that the test confirms, and its p-values.

    It is empty, or has at ``least`` so many sources. ``shows`` tells whether the one
    source by which two configurations differ has anything at its own location.
    """
    posterior, n_given = search.posterior, len(search.posterior.space.given)
    if not n_given and beyond(Configuration(), None) > alpha:
        return Configuration(), {}

    def is_confirmed(configuration: Configuration) -> bool:
        pvalues = own_pvalues(posterior, configuration, beyond)
        # A partner's location is not searched for, so the stronger confirms a pair.
        units = posterior.units(configuration)
        if any(min(pvalues[each] for each in unit) > alpha for unit in units):
            return False
        weak = (n for n, p in pvalues.items() if p > alpha and not posterior.forced)
        return all(shows(configuration - [each], configuration) for each in weak)

    # A significant response is not nothing, whatever the prior says.
    evidence = posterior.log_evidence
    best = min(search.ranked(n_given), key=Configuration().__eq__)
    best = best if len(best) >= least else Configuration()
    for count in range(n_given + 1, MAX_SOURCES + 1):
        # A pair adds two at once; and one source or pair is always tried.
        if count > len(best) + 2 or (count > 2 and not search.may_beat(best)):
            break
        for larger in search.ranked(count)[:1]:
            wins = best == Configuration() or evidence(larger) > evidence(best)
            if wins and is_confirmed(larger):
                best = larger
    return best, own_pvalues(posterior, best, beyond)


def cuts_in_vain(search: CountSearch, count: int | None) -> bool:
    """Tell whether one source takes part in every component that has any.

    Such components overlap, and each alone would take its misfit for further sources.
    """
    best = search.best(count) if count else most_probable(search)[0]
    active = taking_part(search.posterior, best)
    return bool(active[:, active.any(axis=0)].all(axis=1).any())


def own_pvalues(
    posterior: Posterior, configuration: Configuration, beyond: Test
) -> dict[int, float]:
    """Test each source given the stronger ones, so that no partner inherits a value."""
    order = []
    for unit in posterior.ranked(configuration):
        without = {each: posterior.log_joint(configuration - [each]) for each in unit}
        order += sorted(unit, key=without.__getitem__)
    return {
        each: beyond(
            configuration - order[n:], configuration - order[n + 1 :] if n else None
        )
        for n, each in enumerate(order)
    }


def with_pvalues(sources: Sources, pvalues: dict[int, float]) -> Sources:
    """List the ``pvalues`` of a configuration with its sources; NaN at given ones.

    Another estimator's locations have no test of their own, and get the largest.
    Only the strongest source is tested before any estimated field is projected out.
    """
    if set(pvalues) <= set(sources.origins):
        listed = [pvalues.get(each, np.nan) for each in sources.origins]
    else:
        listed = [max(pvalues.values())] * len(sources)
    exact = np.isin(sources.origins, [*pvalues][:1]) | (len(sources) == 1)
    exact &= len(pvalues) == len(sources) and not sources.configuration.eyes
    return replace(
        sources, pvalues=np.array(listed, float), exact=exact | np.isnan(listed)
    )
