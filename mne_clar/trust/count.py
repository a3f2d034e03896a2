"""How many sources there are: the most probable number that the flips confirm."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from .._utils.types import Array
from ..search.ladder import MAX_SOURCES, Ladder
from ..search.model.posterior import Posterior, Unit
from ..search.model.space import Account
from ..search.places import Places
from ..search.select import Request, Selection, Selector
from .averages import choose_test


class Significance:
    """The p-value of each source of an account, given the stronger ones.

    Parameters
    ----------
    test : callable
        From an account to the p-value of "the data hold nothing more".
    alpha : float
        The level.
    """

    def __init__(self, test: Callable[[Account], float], alpha: float) -> None:
        self.beyond, self.alpha = cache(test), alpha

    def pvalues(self, posterior: Posterior, account: Account) -> dict[int, float]:
        """Test from the strongest on; after one has failed, the others get 1."""
        units, pvalues = list[Unit](), dict[int, float]()
        for unit in posterior.ranked(account):
            members = sorted(zip(unit), key=lambda m: posterior.log_joint(account - m))
            # A pair that must be one is tested as one.
            units += members if posterior.splits(account.kind(unit)) else [unit]
        stronger, pvalue = account - sum(units, ()), self.beyond(Account())
        for unit in units:
            pvalue = max(pvalue, self.beyond(stronger)) if pvalue <= self.alpha else 1.0
            pvalues |= dict.fromkeys(unit, pvalue)
            stronger = stronger.joined(unit, account.kind(unit))
        return pvalues

    def holds(self, posterior: Posterior, account: Account) -> bool:
        """Tell whether all the sources that were not given are significant."""
        return all(p <= self.alpha for p in self.pvalues(posterior, account).values())

    def of_places(
        self, posterior: Posterior, places: Places | None, account: Account
    ) -> Array:
        """List an account's `pvalues` for its ``places``; NaN at given ones.

        Another estimator's places have no test of their own, and get the largest.
        """
        pvalues = self.pvalues(posterior, account)
        if places is None:
            return np.empty(0)
        if places.account != account:
            return np.full(len(places.origins), max(pvalues.values(), default=np.nan))
        return np.array([pvalues.get(each, np.nan) for each in places.origins])


def count_sources(
    selector: Selector, request: Request, alpha: float, rng: np.random.Generator
) -> Selection:
    """Fit as many sources as the data hold, at most `MAX_SOURCES`."""
    problem, test = selector.problem, choose_test(selector.problem, alpha, rng)

    def beyond(account: Account) -> float:
        if account == Account():  # which needs no search
            return test.pvalue(problem.eyes[:, :0])
        person = selector.posterior.people[0]
        model = person.model(np.array(account.locations, int), account.eyes)
        return test.pvalue(model.topographies(problem.gain))

    significance, account = Significance(beyond, alpha), Account()
    if len(problem.given) or significance.beyond(account) <= alpha:
        account = climb(selector.ladder(), significance)
    if not len(account):
        empty = selector.select(replace(request, n_sources=0))
        if account.eyes:
            model = selector.posterior.people[0].model(np.empty(0, int), True)
            empty = replace(empty, model=model)
        return replace(empty, pvalues=np.empty(0))
    found = selector.select(replace(request, n_sources=len(account)), account)
    pvalues = significance.of_places(selector.posterior, found.places, account)
    return replace(found, pvalues=pvalues)


def climb(ladder: Ladder, significance: Significance) -> Account:
    """Find the most probable account whose sources are all significant."""
    posterior, n_given = ladder.posterior, len(ladder.posterior.space.given)
    if not n_given and significance.beyond(Account()) > significance.alpha:
        return Account()
    # A significant response is not nothing, whatever the prior says.
    evidence = posterior.log_evidence
    best = min(ladder.rivals(n_given), key=Account().__eq__)
    for count in range(n_given + 1, MAX_SOURCES + 1):
        # A pair adds two at once; and one source or pair is always tried.
        if count > len(best) + 2 or (count > 2 and not ladder.may_beat(best)):
            break
        for account in ladder.rivals(count)[:1]:
            wins = best == Account() or evidence(account) > evidence(best)
            if wins and significance.holds(posterior, account):
                best = account
    if not len(best):
        return best
    polished = ladder.best(len(best))
    return polished if significance.holds(posterior, polished) else best
