"""Tests over people of "the responses hold nothing beyond an account".

Flipping whole people needs no noise model, but misses fields that cancel over people.
Ranks find those, but need noise that is drawn from real trials. For averages, a count
of the people whose own test rejects stands in for the ranks.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy.special import ndtri

from .._utils.types import Array
from ..noise import N_DRAWS
from ..search.model.likelihood import Likelihood
from ..search.model.posterior import Posterior
from ..search.model.space import SINGLE, Account
from ..search.problem import Problem
from .averages import choose_test

N_PICKS = 1000
N_SUSPECTS = 3  # people, of whom any one might have made a source alone
N_SCANNED = 100  # locations: what is left of a field over people is smooth
BIN, MAX_BINS = 0.025, 64  # s, about a peak's width
# A person's own test at the first level rejects real noise less often than the second.
OWN_LEVEL, OWN_ALARMS = 0.05, 0.1


@dataclass(frozen=True, eq=False)
class Witness:
    """What the tests need of one person.

    Attributes
    ----------
    likelihood : Likelihood
        Their model, on the group's locations.
    bins : ndarray, shape (rank, n_columns)
        Their responses on its axes, averaged in stretches of time that all share.
    problem : Problem | None
        For their own test, if that is needed; its gain is on the group's locations.
    """

    likelihood: Likelihood
    bins: Array
    problem: Problem | None


def in_bins(responses: Array, times: Array, span: tuple[float, float]) -> Array:
    """Average responses that lie side by side, in equal parts of a ``span`` of time."""
    count = int(np.clip(round((span[1] - span[0]) / BIN), 1, MAX_BINS))
    edges = np.linspace(*span, count + 1)
    distances = np.abs(times[:, None] - (edges[1:] + edges[:-1]) / 2)
    inside = distances <= np.maximum((edges[1] - edges[0]) / 2, distances.min(axis=0))
    parts = responses.reshape(len(responses), -1, len(times))
    return (parts @ (inside / inside.sum(axis=0))).reshape(len(responses), -1)


def fewest_people(alpha: float) -> int:
    """Count the people whose maps, but for one's, can be well that unlikely."""
    return int(np.ceil(np.log(2 / alpha) / np.log(1 + N_DRAWS))) + 1


def fewest_to_flip(alpha: float) -> int:
    """Count the people whose signs can be that unlikely, beside another test."""
    return int(np.ceil(np.log2(2 / alpha))) + 1


def check_testable(people: list[Witness], alpha: float) -> None:
    """Refuse people who are too few to flip, and too few of whose noise is known."""
    problems = [each.problem for each in people]
    known = sum(p is None or p.noise.evidence.variances.any() for p in problems)
    if known < fewest_people(alpha) and len(people) < fewest_to_flip(alpha):
        raise ValueError(
            f"Without their noise, testing the count needs {fewest_to_flip(alpha)} "
            "people. Give averages with a baseline, noise_cov, or n_sources."
        )


class PeopleTest:
    """Tests one study again and again, with the same draws."""

    def __init__(
        self,
        people: list[Witness],
        plain: Posterior,
        alpha: float,
        rng: np.random.Generator,
    ) -> None:
        self._people, self._plain, self._alpha = people, plain, alpha
        shape = (max(N_PICKS, int(20 / alpha)), len(people))
        self._picks = rng.integers(1 + N_DRAWS, size=shape)
        self._signs = rng.choice(np.array([-1, 1], np.float32), shape)
        self._picks[0], self._signs[0] = 0, 1
        self._seed = int(rng.integers(2**32))
        allowed = plain.space.allowed
        scanned = allowed[:: -(-len(allowed) // N_SCANNED)]
        self._filters = [_filters(each.likelihood, scanned) for each in people]

    def pvalue(self, account: Account) -> float:
        """Flip the people; if that finds nothing, try the other test."""
        counted = any(each.problem is not None for each in self._people)
        other = self._by_count if counted else self._by_ranks
        if len(self._people) < fewest_to_flip(self._alpha):
            return other(account)
        # Each of two tests gets half of the level.
        if (flips := 2 * self._by_flips(account)) <= self._alpha:
            return flips
        return min(flips, 2 * other(account), 1.0)

    def _by_count(self, account: Account) -> float:
        """Test whether too many people reject by themselves, beyond any one."""
        pvalues = []
        for person in self._people:
            problem = person.problem
            assert problem is not None
            if problem.noise.evidence.variances.any():
                locations = np.array(account.locations, int)
                model = person.likelihood.model(locations, account.eyes)
                test = choose_test(
                    problem, OWN_LEVEL, np.random.default_rng(self._seed)
                )
                pvalues.append(test.pvalue(model.topographies(problem.gain)))
        others = np.sum(np.less_equal(pvalues, OWN_LEVEL)) - 1
        return (
            float(scipy.stats.binom.sf(others - 1, len(pvalues) - 1, OWN_ALARMS))
            if pvalues
            else 1.0
        )

    def _by_flips(self, account: Account) -> float:
        """Test whether what is left points the same way in different people."""
        moments = []
        for person, filters in zip(self._people, self._filters, strict=True):
            basis = np.linalg.qr(person.likelihood.columns(account).T)[0]
            if basis.shape[1] == len(basis):
                return 1.0
            own = filters @ (person.bins - basis @ (basis.T @ person.bins))
            moments.append(own / (np.linalg.norm(own) or 1.0))
        seen = np.array(moments, np.float32).transpose(1, 2, 0, 3)
        # With few people, each place's own power is too rough a yardstick.
        totals = (seen**2).sum(axis=(1, 2))
        totals += totals.mean() or 1.0
        peaks = np.zeros(len(self._signs))
        for place, total in zip(seen, totals, strict=True):
            agreement = ((self._signs @ place) ** 2).sum(axis=0) / total
            peaks = np.maximum(peaks, agreement.max(axis=1))
        return float(np.mean(peaks >= peaks[0] * (1 - 1e-5)))

    def _by_ranks(self, account: Account) -> float:
        """Test whether what is left lies at the same place in different people.

        Only ranks within each person count, so nobody is louder than another. Without a
        shared source, a person's map could as well be any map of their noise.
        """
        maps, picks = [], self._picks
        for person, scanner in zip(
            self._plain.people, self._plain.coarse(SINGLE)[1], strict=True
        ):
            versions = [person, *(replace(person, patterns=d) for d in person.draws)]
            ranks = scipy.stats.rankdata(
                [v.scan(scanner, v.hold(account)) for v in versions], axis=1
            )
            normal = ndtri((ranks - 0.5) / ranks.shape[1])
            maps.append((normal - normal.mean(axis=0)).astype(np.float32))
        sums = sum(own[chosen] for own, chosen in zip(maps, picks.T, strict=True))
        peak, pvalues = np.asarray(sums)[0].argmax(), []
        for suspect in np.argsort([-own[0, peak] for own in maps])[:N_SUSPECTS]:
            peaks = (sums - maps[suspect][picks[:, suspect]]).max(axis=1)
            pvalues.append(np.mean(peaks >= peaks[0] - 1e-4))
        return float(max(pvalues))


def _filters(person: Likelihood, locations: Array) -> Array:
    """Give filters for a moment along each axis of the head, of equal noise."""
    fields = (person.to_head[locations] @ person.gain[locations]).astype(float)
    left, sizes, right = np.linalg.svd(fields, full_matrices=False)
    return left * (sizes > 1e-3 * sizes[:, :1])[:, None] @ right
