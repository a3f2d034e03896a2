"""Move the sources of an account, for as long as that makes it more probable."""

from collections.abc import Callable, Iterator
from itertools import combinations, product

import numpy as np

from ..solver.groups import largest
from .model.posterior import Posterior, Unit
from .model.space import PAIR, SINGLE, Account

SHORTLIST = 12  # locations, for each of two sources that move together
MIN_GAIN = 1e-6

#: How to move some sources, and which to try that on.
Move = tuple[
    Callable[[Posterior, Account, Unit], Account],
    Callable[[Posterior, Account], Iterator[Unit]],
]


def ascend(posterior: Posterior, account: Account, everywhere: bool = False) -> Account:
    """Try ever wider moves, going back to the small ones after each success.

    With ``everywhere``, the last is over the whole grid, not only the coarse one.
    """
    moves: list[Move] = [(_step, _alone), (_jump, _alone)]
    moves += [(_step, _paired), (_jump, _paired), (_step_both, _couples)]
    if everywhere:
        moves.append((_survey, _alone))
    while True:
        before = account
        for move, choose in moves:
            for unit in choose(posterior, account):
                if not set(unit) <= set(account.locations):
                    continue  # one of them has just moved
                trial = move(posterior, account, unit)
                if len(trial) == len(account) and (
                    posterior.log_joint(trial) > posterior.log_joint(account) + MIN_GAIN
                ):
                    account = trial
            if account != before:
                break
        else:
            return account


def prune(posterior: Posterior, account: Account, count: int) -> Account:
    """Drop the least needed source until ``count`` are left."""
    while len(account) > count:
        fewer = (account - unit for unit in _alone(posterior, account))
        account = max(fewer, key=posterior.log_joint)
    return account


def _alone(posterior: Posterior, account: Account) -> Iterator[Unit]:
    for unit in posterior.units(account):
        if len(unit) == 1 or posterior.splits(account.kind(unit)):
            yield from zip(unit)


def _paired(posterior: Posterior, account: Account) -> Iterator[Unit]:
    return (unit for unit in posterior.units(account) if len(unit) == 2)


def _couples(posterior: Posterior, account: Account) -> Iterator[Unit]:
    """List those that may hold each other in place: partners, and neighbours."""
    points = posterior.space.positions
    free = () if posterior.forced else sum(_alone(posterior, account), ())
    closest = sorted(
        combinations(sorted(free), 2),
        key=lambda c: np.linalg.norm(points[c[0]] - points[c[1]]),
    )
    pairs = (unit for unit in _paired(posterior, account) if unit[0] in free)
    return iter({*closest[: len(free) // 2], *pairs})


def _step(posterior: Posterior, account: Account, unit: Unit) -> Account:
    return posterior.add(account - unit, account.kind(unit), unit[0])


def _jump(posterior: Posterior, account: Account, unit: Unit) -> Account:
    return posterior.add(account - unit, account.kind(unit))


def _step_both(posterior: Posterior, account: Account, couple: Unit) -> Account:
    scans = (posterior.scan(account - [each], SINGLE, each) for each in couple)
    lists = (units[largest(values, SHORTLIST), 0] for units, values in scans)
    units = np.array([both for both in product(*lists) if both[0] != both[1]])
    others, ready = account - couple, [each.scanner(units) for each in posterior.people]
    return others + units[posterior.with_each(others, PAIR, units, ready).argmax()]


def _survey(posterior: Posterior, account: Account, unit: Unit) -> Account:
    likelihoods, prior = posterior.survey(account - unit, SINGLE)
    best = (posterior.weights @ likelihoods + prior).argmax()
    return account - unit + posterior.every(SINGLE)[best]
