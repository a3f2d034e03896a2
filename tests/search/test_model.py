"""The model against its definition, and the search against an exhaustive one."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from planting import as_trials
from scipy.linalg import eigh
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_t

from mne_clar import tuning
from mne_clar.noise import learn_noise
from mne_clar.search.by_count import CountSearch
from mne_clar.search.gain import Gain
from mne_clar.search.locations import locate
from mne_clar.search.model import prior
from mne_clar.search.model.posterior import Posterior
from mne_clar.search.model.space import (
    ALIKE,
    OPPOSITE,
    PAIR,
    SINGLE,
    Configuration,
    Kind,
    Mirror,
)
from mne_clar.search.model.topographies import Model
from mne_clar.search.problem import Problem
from mne_clar.search.request import Request
from mne_clar.search.select import open_search
from mne_clar.search.start.first import start_with_clar
from mne_clar.solver.methods import Settings
from mne_clar.trust.presence import presence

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
    trials = as_trials(sums)
    types, fields, gain = np.array(["eeg"] * RANK), gain, gain.reshape(-1, RANK).T
    noise = learn_noise(trials, np.eye(RANK), gain, np.eye(RANK), types)
    gain = np.asfortranarray(noise.rotation.T @ gain)
    left = rng.uniform((-0.07, -0.08, 0), (-0.02, 0.08, 0.09), (HALF, 3))
    positions = np.r_[left, left * (-1, 1, 1)]
    mirror = Mirror(PAIRS, np.empty(0, int), positions * (-1, 1, 1), False)
    return Problem(
        gain=Gain(fields, noise.rotation),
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


def start_of(problem):
    return start_with_clar(problem, Request(Settings(tol=0.01), None, None, True, True))


def search_of(problem, edges=(0, 20)):
    start = start_of(problem)
    return open_search(problem, start, Model(problem, start.weighting), np.array(edges))


def by_the_manual(problem, weighting, configuration):
    """Follow docs/method.md on the problem's own axes, and ask SciPy."""
    weights, noise = weighting.weights, np.diag(problem.noise.variances)
    gain = problem.gain.fields @ problem.gain.turn
    brain = np.einsum("j,jan,jam->nm", problem.norms**2, gain, gain)
    brain /= np.trace(brain)
    eyes = problem.eyes / np.sqrt(3)
    sixth = np.linalg.eigvalsh(noise)[-6]
    bent = noise @ np.linalg.solve(noise + sixth * np.eye(RANK), eyes)
    eyes = np.c_[
        eyes, bent * np.linalg.norm(eyes, axis=0) / np.linalg.norm(bent, axis=0)
    ]
    white = np.outer(weights, weights)
    left, sizes, _ = np.linalg.svd(weighting.data / weighting.taper.max(), False)
    fields, chance = (left * sizes).T[:3] / weights, np.trace(white * noise)
    powers = np.maximum(sizes[:3] ** 2 - chance, chance / 10) / np.trace(white * brain)
    brain *= 2 * HALF / 80
    error = powers[0] * tuning.HEAD_ERROR / RANK * np.eye(RANK)
    noise = noise + error
    turn = eigh(noise, noise + powers[0] * brain)[1]
    back = np.linalg.inv(turn)
    error = back.T * np.diag(turn.T @ error @ turn) @ back
    metric = np.linalg.inv(noise + powers[0] * brain)
    norms = np.sqrt(np.einsum("jan,nm,jam->j", gain, metric, gain))
    gain = gain * (np.median(norms) / norms)[:, None, None]
    columns = [gain[each] for each in configuration.untied]
    for *both, tie in configuration.ties:
        first, second = np.linalg.pinv(problem.directions[both]) @ gain[both]
        columns.append((first + tie * np.diag([-1, 1, 1]) @ second) / 2**0.5)
    sources = sum(each.T @ each for each in columns + [eyes.T] * configuration.eyes)
    totals = np.zeros(len(tuning.BACKGROUNDS))
    for field, power in zip(fields, powers, strict=True):
        background = (power + tuning.SPILL * powers[0]) * brain
        own = noise - max(1 - power / powers[0] / tuning.VERY_WEAK, 0) * error
        least = own + tuning.BACKGROUNDS[0][0] * background
        floor = tuning.LEAST_MISFIT * field @ np.linalg.solve(least, field)
        for index, (beta, gamma) in enumerate(tuning.BACKGROUNDS):
            shape = own + beta * background + gamma * power * sources
            shape *= 1 + floor / tuning.TAILS
            totals[index] += multivariate_t(shape=shape, df=tuning.TAILS).logpdf(field)
    return logsumexp(totals)


@pytest.mark.parametrize(("n_orient", "size"), [(1, 3.0), (3, 3.0), (3, 0.5)])
def test_the_likelihood_is_as_the_manual_defines_it(n_orient, size):
    start = start_of(problem := small_problem(0, size, n_orient, mirrored=True))
    posterior = search_of(problem).posterior
    configurations = [
        Configuration(),
        Configuration((3, 8)),
        Configuration((5,), eyes=True),
        Configuration((2,)).joined((4, 16), ALIKE),
        Configuration().joined((16, 4), OPPOSITE),
    ]
    ours = np.ravel([posterior.values(c) for c in configurations])
    theirs = [by_the_manual(problem, start.weighting, a) for a in configurations]
    assert_allclose(ours - ours[0], np.subtract(theirs, theirs[0]), atol=2e-3)


@pytest.mark.parametrize(
    ("n_orient", "kind"), [(1, SINGLE), (1, PAIR), *product([3], KINDS)]
)
def test_a_scan_gives_what_each_configuration_would(n_orient, kind):
    posterior = search_of(small_problem(1, 3.0, n_orient, mirrored=True)).posterior
    others = Configuration((7,), eyes=True).joined((0, HALF), OPPOSITE)
    for unit, value in zip(*posterior.scan(others, kind, None), strict=True):
        larger = others.joined(unit, kind)
        expected = posterior.log_joint(larger) if larger != others else -np.inf
        assert value == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("silent", [(), (0,), (0, 2)])
def test_a_scan_adds_up_the_components_in_which_a_unit_takes_part(kind, silent):
    problem = small_problem(1, 3.0, 3, mirrored=True)
    posterior = search_of(problem, (0, 6, 13, 20)).posterior
    others = Configuration().joined((0, HALF), Kind(2, -1, (0, 1)))
    kind = Kind(kind.size, kind.tie, silent)
    for unit, value in zip(*posterior.scan(others, kind, None), strict=True):
        if (larger := others.joined(unit, kind)) == others:
            continue
        new = Configuration().joined(unit, Kind(kind.size, kind.tie))
        own = [Configuration() if k in silent else new for k in range(3)]
        own[2] = own[2].joined((0, HALF), OPPOSITE)
        expected = posterior.prior.log_density(larger)
        for part, active in zip(posterior.people[0], own, strict=True):
            expected += part.density(*part.hold(active)[1:])
        expected += tuning.LOG_ODDS_OF_SHARING * (2 - len(silent))
        expected += tuning.LOG_ODDS_OF_BARE * (0 in silent)
        assert value == pytest.approx(expected, abs=2e-3)


@pytest.mark.slow
@given(st.integers(0, 1000))
def test_the_search_finds_the_most_probable_two(seed):
    search = search_of(small_problem(seed))
    every = map(Configuration, combinations(range(2 * HALF), 2))
    joint = search.posterior.log_joint
    assert joint(search.best(2)) > max(map(joint, every)) - 0.1


@pytest.mark.parametrize("size", [0.0, 0.3, 3.0])
def test_the_evidence_and_the_map_sum_over_the_locations(size):
    search = search_of(small_problem(2, size, active=(3, 3)))
    posterior, best = search.posterior, search.best(1)
    every = [posterior.log_joint(Configuration((each,))) for each in range(2 * HALF)]
    assert posterior.log_evidence(best) == pytest.approx(logsumexp(every), abs=1e-3)
    odds = [posterior.prior.log_density(Configuration((j,))) for j in range(2 * HALF)]
    tempered = softmax(np.subtract(every, odds) / tuning.MAP_TEMPERATURE + odds)
    assert_allclose(locate(posterior, best).maps[0], tempered, atol=1e-4)


def test_an_idle_source_does_not_let_its_neighbour_roam():
    search = search_of(small_problem(3, active=(3, 3)))
    posterior = search.posterior
    every = [
        posterior.log_joint(Configuration(b)) for b in combinations(range(2 * HALF), 2)
    ]
    best = search.best(2)
    evidence = posterior.log_evidence(best) + posterior.prior.crowding(best)
    assert evidence == pytest.approx(logsumexp(every), abs=0.5)


def test_a_pair_of_any_kind_is_as_likely_as_a_source():
    posterior = search_of(small_problem(4, n_orient=3, mirrored=True)).posterior
    single, *pairs = (
        logsumexp(posterior.prior.with_each(Configuration(), posterior.every(k), k))
        for k in KINDS
    )
    assert single == pytest.approx(tuning.LOG_ODDS)
    assert single - 0.1 < logsumexp(pairs) < single + 0.01


@pytest.mark.parametrize("size", [0.0, 0.2, 0.3, 3.0])
def test_presence_is_the_weight_of_the_configurations_with_the_source(size):
    search = search_of(small_problem(2, size, active=(3, 3)))
    posterior, best = search.posterior, search.best(1)
    every = [posterior.log_joint(Configuration((each,))) for each in range(2 * HALF)]
    diffuse = posterior.log_joint(Configuration()) + tuning.LOG_ODDS
    nothing = np.logaddexp(posterior.people[0][0].noise_alone, diffuse)
    expected = softmax(np.array([nothing, logsumexp(every)]) / 2)[1]
    found = presence(search, locate(posterior, best), np.ones(1))
    assert found == pytest.approx([expected], abs=1e-3)


@pytest.mark.parametrize(("half_apart", "is_pair"), [(0.018, False), (0.027, True)])
def test_the_edges_of_one_source_on_the_midline_are_no_pair(half_apart, is_pair):
    problem = small_problem(0, mirrored=True)
    problem.positions[[0, HALF]] = [(-half_apart, 0, 0.06), (half_apart, 0, 0.06)]
    problem.mirror.images[:] = problem.positions * (-1, 1, 1)
    beliefs = prior.Prior(problem.space)
    assert bool(beliefs.partners(Configuration((0, HALF)))) == is_pair
    assert (
        beliefs.log_density(Configuration().joined((0, HALF), ALIKE)) > -20
    ) == is_pair


def test_the_evidence_of_people_adds_up():
    problems = [small_problem(seed) for seed in (5, 6)]
    people = [search_of(problem).posterior.people[0] for problem in problems]
    space, weights = replace(problems[0].space, mirror=None), np.array([0.5, 0.2])
    both, configuration = Posterior(people, space), Configuration((3, 17))
    both.weights = weights
    own = [person.density(*person.hold(configuration)[1:]) for (person,) in people]
    expected = weights @ own + 2 * (tuning.LOG_ODDS - np.log(len(space.allowed)))
    assert both.log_joint(configuration) == pytest.approx(expected)
    assert CountSearch(both).best(2) == configuration


@pytest.mark.parametrize("seed", range(8))
def test_a_source_that_the_coarse_grid_lacks_gets_its_component(seed, monkeypatch):
    monkeypatch.setattr("mne_clar.search.model.posterior.COARSE_COLUMNS", 2)
    problem = small_problem(seed, size=30.0, active=(5, 5))
    posterior = search_of(problem, edges=(0, 3, 9, 12, 20)).posterior
    monkeypatch.setattr("mne_clar.search.by_count.share", lambda _, found: found)
    (grown,) = CountSearch(posterior)._grown([Configuration()], SINGLE)
    every = product(range(2 * HALF), posterior.each_alone(SINGLE))
    tried = (Configuration().joined((each,), kind) for each, kind in every)
    assert grown == max(tried, key=posterior.log_joint)
