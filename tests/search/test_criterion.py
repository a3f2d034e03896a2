"""The search against an exhaustive one, and the criterion against its definition."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_clar.noise import Trials, learn_noise
from mne_clar.search import criterion as prices
from mne_clar.search.problem import Mirror, Model, Problem, Sources
from mne_clar.search.select import Request, Selector
from mne_clar.solver.methods import Settings

RANK, N_LOCATIONS = 10, 24
REQUEST = Request(Settings(), 2, None, True, True)


def small_ladder(seed, size=1.0):
    """Two synchronous sources among fields that are much alike."""
    rng = np.random.default_rng(seed)
    gain = rng.standard_normal((RANK, N_LOCATIONS)) + rng.standard_normal((RANK, 1))
    gain /= np.linalg.norm(gain, axis=0)
    signal = size * np.outer(gain[:, 3] - gain[:, 17], np.sin(np.arange(20) / 3))
    sums = signal + rng.standard_normal((30, RANK, 20))
    trials = Trials(sums, np.ones(30), np.zeros(30, int), np.ones((1, 1)), slice(0, 20))
    types = np.array(["eeg"] * RANK)
    noise = learn_noise(trials, np.eye(RANK), gain, np.eye(RANK), types)
    gain = np.asfortranarray(noise.rotation.T @ gain)
    problem = Problem(
        gain,
        np.ones(N_LOCATIONS),
        rng.uniform(-0.05, 0.05, (N_LOCATIONS, 3)),
        gain,
        noise.rotation,
        types,
        noise.rotation.T @ trials.responses,
        noise,
        None,
        None,
        np.empty((RANK, 0)),
        np.arange(N_LOCATIONS),
    )
    return Selector(problem, REQUEST.settings).ladder(REQUEST)


def model_at(*locations):
    sources = Sources(np.array(locations, int), np.ones((len(locations), 1)))
    return Model(sources, np.empty((RANK, 0)))


@given(st.integers(0, 1000))
def test_the_search_finds_the_cheapest_two(seed):
    ladder = small_ladder(seed, 3.0)
    cost = ladder.mover.criterion.cost
    least = min(cost(model_at(*both)) for both in combinations(range(N_LOCATIONS), 2))
    assert cost(ladder.finish(2)[0]) < least + 0.1  # a ninth of a source's price


def test_the_cost_is_as_the_manual_defines_it():
    criterion = small_ladder(0, 3.0).mover.criterion
    whitened, scale, model = criterion.whitened, criterion.scale, model_at(3, 8)
    # Ridge regression is least squares with a row more for each source.
    fields = np.vstack(
        [whitened.fields(model.sources), np.diag(whitened.ridges[[3, 8]] ** 0.5)]
    )
    data = np.pad(whitened.data, ((0, 2), (0, 0)))
    residual = data - fields @ np.linalg.lstsq(fields, data, rcond=None)[0]
    left = np.vstack([residual, prices.HEAD_ERROR**0.5 * data])
    x = (np.linalg.eigvalsh(left.T @ left) - scale.edge) / scale.unit
    assert x.min() < 0 < x.max()
    misfit = x[x < 0].sum() + scale.freedom * np.log1p(x[x > 0] / scale.freedom).sum()
    assert criterion.cost(model) == pytest.approx(misfit + 2 * scale.price)


def test_noise_alone_seldom_pays_for_a_source():
    gains = []
    for seed in range(30):
        criterion = small_ladder(seed, 0.0).mover.criterion
        best = min(criterion.misfit(model_at(i)) for i in range(N_LOCATIONS))
        gains.append((criterion.misfit(model_at()) - best) / criterion.scale.price)
    assert 0.4 < np.median(gains) < 1


def refund_at(half_apart, price, cost=prices.Criterion.cost):
    """What two strong sources are spared for being exact mirror images."""
    plain = small_ladder(0, 10.0).mover.criterion
    positions = plain.problem.positions
    positions[[3, 17]] = [(-half_apart, 0.01, 0.06), (half_apart, 0.01, 0.06)]
    mirror = Mirror(np.array([[3, 17]]), np.empty(0), positions * (-1, 1, 1), False)
    scale = replace(plain.scale, price=price)
    without, paired = (
        cost(prices.Criterion(plain.whitened, scale, each), model_at(3, 17))
        for each in (None, mirror)
    )
    return without - paired


def test_the_edges_of_one_source_on_the_midline_are_hardly_a_pair():
    assert refund_at(0.012, 0.9) == 0
    assert 0 < refund_at(0.014, 0.9) < 0.25
    assert refund_at(0.02, 0.9) == pytest.approx(0.9)


def test_a_large_price_counts_a_pair_once_but_pulls_no_harder():
    assert refund_at(0.05, 2.0) == pytest.approx(0.9)
    assert refund_at(0.05, 2.0, prices.Criterion.cost_to_count) == pytest.approx(2.0)
