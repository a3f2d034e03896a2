"""The sums that are kept of the trials, and the units that the test takes from them."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import binom

from mne_clar.design.arguments import design_of
from mne_clar.design.batches import plan_batches
from mne_clar.design.layout import Layout
from mne_clar.design.order import describe_confound
from mne_clar.design.question import Contrast
from mne_clar.design.regressors import lay_out_formula
from mne_clar.noise import learn_noise
from mne_clar.trust.sign_flip import SignFlipTest, draw_signs, sign_flip_pvalue

QUESTIONS = [
    ("rt + length", "rt"),
    ("face * attended", "face:attended"),
    ("level + rt", "level"),
    ("rt + length + face * attended", "face"),
]


def lay_out(metadata, design, effect):
    return lay_out_formula(design_of({"design": design, "effect": effect}), metadata)


def summed(layout, data, weights=None, **options):
    weights = np.ones(len(data)) if weights is None else weights
    batches = plan_batches(layout, weights, **options)
    sums = np.zeros((len(batches), *data.shape[1:]))
    for index, trial in enumerate(data):
        batches.add(sums, index, trial)
    return batches.trials(sums, slice(0, data.shape[2]))


def units_of(layout, count, **options):
    """Give the units as mixes of the trials, shape (n_responses, n_units, count)."""
    trials = summed(layout, np.eye(count)[:, None], **options)
    return trials.to_units @ trials.sums[:, 0]


@pytest.mark.parametrize("question", [*QUESTIONS, ("rt * level", None)])
@pytest.mark.parametrize("single", [False, True])
def test_the_sums_keep_weighted_least_squares_exact(metadata, question, single, rng):
    layout, weights = lay_out(metadata, *question), rng.uniform(0.01, 1, 96)
    data, roots = rng.standard_normal((96, 2, 3)), np.sqrt(weights)[:, None]
    trials = summed(layout, data, weights, single=single)
    theirs = np.linalg.lstsq(roots * layout.regressors, roots * data.reshape(96, 6))[0]
    assert_allclose(trials.means.reshape(-1, 6), theirs, atol=1e-10)


@pytest.mark.parametrize("question", QUESTIONS)
def test_responses_and_errors_have_the_noise_that_they_claim(metadata, question, rng):
    layout = lay_out(metadata, *question)
    trials = summed(layout, rng.standard_normal((96, 1, 4000)))
    white = trials.to_white @ trials.means[:, 0]
    assert_allclose(np.atleast_2d(np.cov(white)), np.eye(len(white)), atol=0.07)
    errors = trials.variances(np.eye(len(trials.means)))
    assert_allclose(errors.mean(axis=2), trials.means.var(axis=2), rtol=0.08)


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("clusters", [None, np.arange(96) // 3])
def test_each_unit_has_its_own_trials_and_none_of_the_other_terms(
    metadata, question, clusters, rng
):
    layout, weights = lay_out(metadata, *question), rng.uniform(0.01, 1, 96)
    units = units_of(layout, 96, weights=weights, clusters=clusters)
    others = layout.regressors[:, ~layout.matrix.any(axis=0)]
    assert_allclose(units @ others, 0, atol=1e-9)
    members = np.abs(units).max(axis=0) > 1e-9
    if clusters is not None:
        members = members.reshape(len(members), -1, 3).any(axis=2)
    assert len(members) >= 6
    assert members.sum(axis=0).max() == 1


@pytest.mark.parametrize("question", QUESTIONS)
def test_the_blocks_keep_most_of_the_effect(metadata, question):
    layout = lay_out(metadata, *question)
    seen = units_of(layout, 96).sum(axis=1) @ layout.regressors @ layout.matrix.T
    inverse = np.linalg.inv(layout.regressors.T @ layout.regressors)
    variances = layout.matrix @ inverse @ layout.matrix.T
    # Blocks of six lose up to one degree of freedom to each of two other coefficients.
    assert np.trace(seen.T @ seen @ variances) / len(seen) > 0.75


def test_two_rare_cells_meet_in_the_same_blocks(metadata):
    cells = np.random.default_rng(0).permutation(np.repeat(range(4), [42, 6, 7, 41]))
    rare = metadata.assign(face=cells > 1, attended=cells % 2 == 1)
    assert units_of(lay_out(rare, *QUESTIONS[1]), 96).shape[1] == 6


@given(st.integers(0, 10**6), st.lists(st.integers(-3, 3), min_size=2, max_size=4))
def test_a_weighted_contrast_cancels_all_else_in_each_unit(seed, weights):
    rng, weights = np.random.default_rng(seed), [w or 0.5 for w in weights]
    groups = rng.permutation(
        np.repeat(range(len(weights)), rng.integers(6, 50, len(weights)))
    )
    layout = Layout.of_conditions(
        Contrast(list("abcd")[: len(weights)], weights), groups
    )
    (seen,) = units_of(layout, len(groups)) @ layout.regressors
    assert_allclose(seen, np.outer(seen[:, 0] / weights[0], weights), atol=1e-9)
    assert (seen[:, 0] / weights[0] > 0).all()


def test_the_batches_do_not_grow_with_the_trials(metadata):
    many = metadata.sample(3000, replace=True, random_state=0)
    assert len(plan_batches(lay_out(many, *QUESTIONS[3]), np.ones(3000))) <= 96


@pytest.mark.parametrize("question", QUESTIONS[:3:2])
def test_the_test_is_exact_beside_large_other_terms(metadata, question, rng):
    """Then the 32 flips of the six blocks' noise get each possible p-value once."""
    layout, blocks = lay_out(metadata, *question), np.arange(96) % 6
    noise = rng.standard_normal((96, 8, 20)) * metadata["rt"].to_numpy()[:, None, None]
    others = layout.regressors[:, ~layout.matrix.any(axis=0)]
    others = np.tensordot(others, 30 * rng.standard_normal((2, 8, 20)), 1)
    dipoles, pvalues = rng.standard_normal((8, 20)), []
    for signs in product((1, -1), repeat=5):
        data = others + np.array([1, *signs])[blocks, None, None] * noise
        trials = summed(layout, data, clusters=blocks)
        learnt = learn_noise(trials, np.eye(8), dipoles, np.eye(8), np.full(8, "eeg"))
        test = SignFlipTest(learnt, 0.05, np.random.default_rng(0))
        pvalues.append(test.pvalue(learnt.rotation.T @ dipoles, np.empty((8, 0))))
    assert_allclose(np.sort(pvalues), np.arange(1, 33) / 32)


@pytest.mark.parametrize("question", [None, QUESTIONS[0]])
def test_drift_is_no_effect_of_a_random_order(metadata, question, rng):
    drift, alarms = np.exp(-np.arange(96) / 40) + 0.01 * rng.standard_normal(96), 0
    for _ in range(100):
        if question is None:
            layout = Layout.of_conditions(Contrast(["a", "b"]), rng.permutation(96) % 2)
        else:
            layout = lay_out(metadata.iloc[rng.permutation(96)], *question)
        trials = summed(layout, drift[:, None, None])
        signs = draw_signs(trials.flipped, 200, rng)
        alarms += sign_flip_pvalue(trials.to_units @ trials.sums[:, 0], signs) <= 0.05
    assert alarms <= binom.ppf(0.99, 100, 0.05)


def test_an_effect_that_follows_the_time_is_named(metadata, rng):
    def said(groups, onsets=None):
        layout = Layout.of_conditions(Contrast(["a", "b"]), groups)
        return describe_confound(layout, np.arange(96) if onsets is None else onsets)

    blocked = np.arange(96) // 48
    assert "'a − b' is confounded with the time" in said(blocked)
    assert "neighbouring epochs are alike" in said(np.arange(96) // 6 % 2)
    assert not said(blocked, rng.permutation(96))
    assert not said(np.arange(96) % 2)
    assert sum(bool(said(rng.permutation(blocked))) for _ in range(300)) <= 3
    slower = metadata.assign(rt=metadata["rt"] + np.arange(96) / 300, trial=range(96))
    assert describe_confound(lay_out(slower, "rt", "rt"), np.arange(96))
    assert not describe_confound(lay_out(slower, "rt + trial", "rt"), np.arange(96))


@pytest.mark.parametrize("question", [*QUESTIONS[::2], ("rare", "rare")])
def test_balanced_units_turn_their_sign_when_partners_change_places(metadata, question):
    """So a unit of any skewed measure is symmetric, as a rhythm's test needs."""
    layout = lay_out(metadata.assign(rare=np.arange(96) % 6 == 0), *question)
    balanced, pairs = layout.balanced(None)
    units = units_of(balanced, 96, clusters=pairs)
    assert_allclose(units @ (pairs[:, None] == np.unique(pairs)), 0, atol=1e-9)
    seen = units.sum(axis=1) @ layout.regressors
    asked = layout.matrix.any(axis=0)
    assert_allclose(seen[:, ~asked], 0, atol=1e-9)
    assert np.linalg.eigvals(seen[:, asked]).real.min() > 2
