"""The model against its definition, and the search against an exhaustive one."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_t

from mne_clar.noise import Trials, learn_noise
from mne_clar.search.ladder import Ladder
from mne_clar.search.model import likelihood, patterns, prior
from mne_clar.search.model.likelihood import TAILS
from mne_clar.search.model.posterior import Posterior
from mne_clar.search.model.space import ALIKE, OPPOSITE, PAIR, SINGLE, Account, Mirror
from mne_clar.search.places import locate
from mne_clar.search.problem import Problem
from mne_clar.search.select import Selector

RANK, HALF = 14, 12  # location HALF + i mirrors location i
KINDS = [SINGLE, PAIR, ALIKE, OPPOSITE]
PAIRS = np.arange(2 * HALF).reshape(2, -1).T


def small_problem(seed, size=3.0, n_orient=1, active=(3, 17), mirrored=False):
    """Synchronous sources among fields that are much alike, at different depths."""
    rng = np.random.default_rng(seed)
    gain = rng.standard_normal((2 * HALF, n_orient, RANK)) + rng.standard_normal(RANK)
    gain /= np.linalg.norm(gain, axis=(1, 2), keepdims=True)
    field = gain[active[0], 0] - gain[active[1], 0] * (active[0] != active[1])
    sums = size * np.outer(field, np.sin(np.arange(20) / 3))
    sums = sums + rng.uniform(0.5, 2, (RANK, 1)) * rng.standard_normal((30, RANK, 20))
    trials = Trials(sums, np.ones(30), np.zeros(30, int), np.ones((1, 1)), slice(0, 20))
    types, gain = np.array(["eeg"] * RANK), gain.reshape(-1, RANK).T
    noise = learn_noise(trials, np.eye(RANK), gain, np.eye(RANK), types)
    gain = np.asfortranarray(noise.rotation.T @ gain)
    left = rng.uniform((-0.07, -0.08, 0), (-0.02, 0.08, 0.09), (HALF, 3))
    positions = np.r_[left, left * (-1, 1, 1)]
    mirror = Mirror(PAIRS, np.empty(0, int), positions * (-1, 1, 1), False)
    return Problem(
        gain=gain,
        norms=rng.uniform(0.7, 1.4, 2 * HALF),
        positions=positions,
        directions=rng.standard_normal((2 * HALF, n_orient, 3)),
        probes=gain,
        axes=noise.rotation,
        types=types,
        responses=noise.rotation.T @ trials.responses,
        noise=noise,
        stats=None,
        mirror=mirror if mirrored else None,
        eyes=rng.standard_normal((RANK, 3 * mirrored)),
        allowed=np.arange(2 * HALF),
    )


def by_the_manual(problem, person, account):
    """Build each pattern's covariance on the problem's own axes, and ask SciPy."""
    gain = problem.gain.T.reshape(2 * HALF, -1, RANK)
    brain = np.einsum("j,jan,jam->nm", problem.norms**2, gain, gain)
    brain /= np.trace(brain)
    # The likelihood's axes are a linear map of these, which the gains reveal.
    turn = np.linalg.lstsq(gain.reshape(-1, RANK), person.gain.reshape(-1, RANK), None)[
        0
    ]
    columns = [gain[each] for each in account.untied]
    for *both, tie in account.ties:
        first, second = np.linalg.pinv(problem.directions[both]) @ gain[both]
        columns.append((first + tie * np.diag([-1, 1, 1]) @ second) / 2**0.5)
    columns += [person.eye_fields.T] * account.eyes
    sources = sum(each.T @ each for each in columns)
    error = patterns.BACKGROUND * brain + patterns.HEAD_ERROR / RANK * np.eye(RANK)
    noise, relative = np.diag(problem.noise.evidence.variances), person.sizes**2
    relative = relative / relative.max()
    # The map also holds the root of the largest power.
    within = turn.T @ noise @ turn
    top = np.trace(within) / (
        RANK - np.trace(turn.T @ (error + patterns.CROWD * brain) @ turn)
    )
    total = 0.0
    for pattern, power in zip(person.patterns, top * relative, strict=True):
        field = np.sqrt(top) * pattern @ np.linalg.inv(turn)
        empty = noise + top * patterns.CROWD * brain + power * error
        scale = likelihood.LEAST_MISFIT * field @ np.linalg.solve(empty, field)
        shape = (empty + power * patterns.SOURCE * sources) * (1 + scale / TAILS)
        total += multivariate_t(shape=shape, df=TAILS).logpdf(field)
        total += (1 - likelihood.OCCAM) * np.linalg.slogdet(shape)[1] / 2
    return total / likelihood.TEMPER


@pytest.mark.parametrize("n_orient", [1, 3])
def test_the_likelihood_is_as_the_manual_defines_it(n_orient):
    selector = Selector(problem := small_problem(0, 3.0, n_orient, mirrored=True))
    (person,) = selector.posterior.people
    accounts = [
        Account(),
        Account((3, 8)),
        Account((5,), eyes=True),
        Account((2,)).joined((4, 16), ALIKE),
        Account().joined((16, 4), OPPOSITE),
    ]
    ours = np.array([person.hold(account).value for account in accounts])
    theirs = [by_the_manual(problem, person, a) for a in accounts]
    assert_allclose(ours - ours[0], np.subtract(theirs, theirs[0]), atol=2e-3)


@pytest.mark.parametrize(
    ("n_orient", "kind"), [(1, SINGLE), (1, PAIR), *product([3], KINDS)]
)
def test_a_scan_gives_what_each_account_would(n_orient, kind):
    posterior = Selector(small_problem(1, 3.0, n_orient, mirrored=True)).posterior
    others = Account((7,), eyes=True).joined((0, HALF), OPPOSITE)
    for unit, value in zip(*posterior.scan(others, kind, None), strict=True):
        larger = others.joined(unit, kind)
        expected = posterior.log_joint(larger) if larger != others else -np.inf
        assert value == pytest.approx(expected, abs=1e-3)


@given(st.integers(0, 1000))
def test_the_search_finds_the_most_probable_two(seed):
    ladder = Selector(small_problem(seed)).ladder()
    every = map(Account, combinations(range(2 * HALF), 2))
    joint = ladder.posterior.log_joint
    assert joint(ladder.best(2)) > max(map(joint, every)) - 0.1


@pytest.mark.parametrize("size", [0.0, 0.3, 3.0])
def test_the_evidence_and_the_map_sum_over_the_locations(size):
    ladder = Selector(small_problem(2, size, active=(3, 3))).ladder()
    posterior, best = ladder.posterior, ladder.best(1)
    every = [posterior.log_joint(Account((each,))) for each in range(2 * HALF)]
    assert posterior.log_evidence(best) == pytest.approx(logsumexp(every), abs=1e-3)
    assert_allclose(locate(posterior, best).maps[0], softmax(every), atol=1e-4)


def test_an_idle_source_does_not_let_its_neighbour_roam():
    ladder = Selector(small_problem(3, active=(3, 3))).ladder()
    posterior = ladder.posterior
    every = [posterior.log_joint(Account(b)) for b in combinations(range(2 * HALF), 2)]
    best = ladder.best(2)
    evidence = posterior.log_evidence(best) + posterior.prior.crowding(best)
    assert evidence == pytest.approx(logsumexp(every), abs=0.5)


@pytest.mark.parametrize("kind", KINDS)
def test_the_prior_of_all_units_adds_up_to_their_odds(kind):
    posterior = Selector(small_problem(4, n_orient=3, mirrored=True)).posterior
    values = posterior.prior.with_each(Account(), posterior.every(kind), kind)
    assert logsumexp(values) == pytest.approx(prior.LOG_ODDS[kind], abs=0.1)


@pytest.mark.parametrize(("half_apart", "is_pair"), [(0.018, False), (0.022, True)])
def test_the_edges_of_one_source_on_the_midline_are_no_pair(half_apart, is_pair):
    problem = small_problem(0, mirrored=True)
    problem.positions[[0, HALF]] = [(-half_apart, 0, 0.06), (half_apart, 0, 0.06)]
    problem.mirror.images[:] = problem.positions * (-1, 1, 1)
    beliefs = prior.Prior(problem.space)
    assert bool(beliefs.partners(Account((0, HALF)))) == is_pair
    assert (beliefs.log_density(Account().joined((0, HALF), ALIKE)) > -20) == is_pair


def test_the_evidence_of_people_adds_up():
    problems = [small_problem(seed) for seed in (5, 6)]
    people = [Selector(problem).posterior.people[0] for problem in problems]
    space, weights = replace(problems[0].space, mirror=None), np.array([0.5, 0.2])
    both, account = Posterior(people, space, weights), Account((3, 17))
    own = [person.hold(account).value for person in people]
    odds = (
        np.minimum(problems[0].norms / np.median(problems[0].norms), 1) ** prior.DEPTH
    )
    expected = weights @ own + np.sum(
        prior.LOG_ODDS[SINGLE] + np.log(odds[[3, 17]] / odds.sum())
    )
    assert both.log_joint(account) == pytest.approx(expected)
    assert Ladder(both).best(2) == account
