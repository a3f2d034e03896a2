"""How many sources there are: those that the criterion keeps and the flips confirm."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._utils.types import Array
from ..search.ladder import MAX_SOURCES, Ladder
from ..search.problem import Model
from ..search.scan import Whitened
from ..search.select import Request, Selection, Selector
from .flips import FlipTest

# The weights need a count before there is one. Most responses need no second try.
FIRST_GUESS = 2


class Significance:
    """The p-value of each source of a model, given the stronger ones.

    Parameters
    ----------
    test : callable
        From a model to the p-value of "the data hold nothing more".
    alpha : float
        The level.
    """

    def __init__(self, test: Callable[[Model], float], alpha: float) -> None:
        self._test, self.alpha = test, alpha
        self._known: dict[tuple[object, ...], float] = {}

    def beyond(self, model: Model) -> float:
        """Test whether the data hold more than a model."""
        key = (frozenset(model.sources.locations), model.eyes.shape[1])
        if key not in self._known:
            self._known[key] = self._test(model)
        return self._known[key]

    def pvalues(self, model: Model, whitened: Whitened) -> Array:
        """Test from the strongest on; after one has failed, the others get 1."""
        given = np.isin(model.sources.locations, whitened.problem.given)
        energies = whitened.contributions(model.sources, model.eyes)
        order, pvalues = np.lexsort((-energies, ~given)), np.where(given, 0.0, 1.0)
        pvalue = self.beyond(Model(model.sources[:0], model.eyes[:, :0]))
        for rank, index in list(enumerate(order))[given.sum() :]:
            if pvalue <= self.alpha:
                stronger = Model(model.sources[order[:rank]], model.eyes)
                pvalues[index] = pvalue = max(pvalue, self.beyond(stronger))
        return pvalues


def count_sources(
    selector: Selector, request: Request, alpha: float, rng: np.random.Generator
) -> Selection:
    """Fit as many sources as the data hold, at most `MAX_SOURCES`."""
    problem = selector.problem
    test = FlipTest(problem, alpha, rng)
    significance = Significance(
        lambda m: test.pvalue(m.topographies(problem.gain)), alpha
    )
    refined = replace(request, refine=True, debias=True)
    empty = selector.select(replace(request, n_sources=0))
    n_given = len(problem.given)
    if not n_given and significance.beyond(empty.model) > alpha:
        return replace(empty, pvalues=np.empty(0))
    count, tried = min(max(FIRST_GUESS, n_given + 1), problem.room), []
    while count and count not in tried:
        tried.append(count)
        ladder = selector.ladder(replace(refined, n_sources=count))
        count = len(climb(ladder, significance).sources)
    # Weights for two counts can each prefer the other; then the test has the last word.
    while count:
        found = selector.select(replace(refined, n_sources=count))
        assert found.criterion is not None
        pvalues = significance.pvalues(found.model, found.criterion.whitened)
        if (pvalues <= alpha).all():
            if request != refined:
                found = selector.select(replace(request, n_sources=len(pvalues)))
            return replace(found, pvalues=pvalues[: len(found.sources)])
        count -= 1
    return replace(empty, model=ladder.rivals(0)[0], pvalues=np.empty(0))


def climb(ladder: Ladder, significance: Significance) -> Model:
    """Find the cheapest model whose sources are all significant."""
    criterion = ladder.mover.criterion
    cost = criterion.cost_to_count
    best = ladder.rivals(len(criterion.problem.given))[0]
    for count in range(len(best.sources) + 1, MAX_SOURCES + 1):
        held = len(best.sources)
        # A significant response has a source, unless the eyes account for it.
        owed = not held and not best.eyes.size
        if count > held + 2 or (count > FIRST_GUESS and not ladder.may_beat(best)):
            break
        for model in ladder.rivals(count)[:1]:
            if (owed or cost(model) < cost(best)) and (
                significance.pvalues(model, criterion.whitened) <= significance.alpha
            ).all():
                best = model
    return best
