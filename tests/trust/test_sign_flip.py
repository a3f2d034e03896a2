"""The sign-flip test: against its definition, and its level where it is hard."""

from dataclasses import replace
from itertools import product
from unittest.mock import patch

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from planting import AUDITORY, as_trials, assert_same, doubted, plant
from scipy.signal import lfilter

from mne_clar import fit_clar
from mne_clar.design.batches import plan_batches
from mne_clar.design.layout import Layout
from mne_clar.design.question import Contrast
from mne_clar.noise import learn_noise
from mne_clar.search.start import first, whitened
from mne_clar.trust.sign_flip import SignFlipTest, draw_signs, sign_flip_pvalue

RANK = 8
NOTHING = np.empty((RANK, 0))


@pytest.mark.parametrize("shift", [0.0, 0.6, 5.0])
def test_the_pvalue_counts_every_flip(shift, rng):
    values = rng.standard_normal((3, 7, 40)).astype(np.float32)
    values[..., 11] += shift
    every = np.array(list(product((1, -1), repeat=7)))
    peaks = (np.einsum("fu,cuj->fcj", every, values) ** 2).sum(axis=1).max(axis=1)
    signs = draw_signs(np.ones((1, 7), bool), 200, rng)
    assert sign_flip_pvalue(values, signs) == np.mean(peaks >= peaks[0] - 1e-6)


def pvalue_of(trials, dipoles):
    noise = learn_noise(
        trials, np.eye(RANK), dipoles, np.eye(RANK), np.full(RANK, "eeg")
    )
    test = SignFlipTest(noise, 0.05, np.random.default_rng(0))
    return test.pvalue(noise.rotation.T @ dipoles, NOTHING)


@pytest.mark.parametrize("n_times", [1, 40, 700])
def test_nothing_before_the_flips_looks_at_the_signs(n_times, rng):
    """Then the 32 flips of one recording get each possible p-value once."""
    data = lfilter([1], [1, -0.7], rng.standard_normal((6, RANK, n_times)))
    dipoles = rng.standard_normal((RANK, 20))
    pvalues = [
        pvalue_of(as_trials((data.T * [1, *signs]).T), dipoles)
        for signs in product((1, -1), repeat=5)
    ]
    assert_allclose(np.sort(pvalues), np.arange(1, 33) / 32)


def contrast_of(groups, weights):
    layout = Layout.of_conditions(Contrast(["a", "b"]), groups)
    return plan_batches(layout, weights).trials(np.empty(0), slice(0, 30))


def test_a_contrast_is_exact_beside_a_common_response(rng):
    """Exchanging the two trials of a pair flips their difference."""
    data = rng.standard_normal((2, 6, RANK, 30)) + 50 * rng.standard_normal((RANK, 30))
    dipoles, pvalues = rng.standard_normal((RANK, 20)), []
    for swapped in product((False, True), repeat=5):
        own = np.where(np.reshape([False, *swapped], (6, 1, 1)), data[::-1], data)
        trials = contrast_of(np.repeat([0, 1], 6), np.ones(12))
        pvalues.append(pvalue_of(replace(trials, sums=np.concatenate(own)), dipoles))
    assert_allclose(np.sort(pvalues), np.arange(1, 33) / 32)


def test_unequal_conditions_cancel_in_every_unit(rng):
    weights, groups = rng.uniform(0.1, 3, 27), np.repeat([0, 1], [7, 20])
    trials = contrast_of(groups, weights)
    (units,) = trials.to_units
    assert_allclose(units @ trials.weights, np.zeros(7), atol=1e-12)
    assert (np.count_nonzero(units, axis=0) == 1).all()


def test_a_contrast_with_one_rare_trial_is_refused(mags, fixed):
    mags.events[0, 2], mags.event_id = 2, {"frequent": 1, "rare": 2}
    with pytest.raises(ValueError, match="at least 6 epochs in each.* 1 of 'rare'"):
        fit_clar(mags, fixed, contrast=("rare", "frequent"))


@doubted
def test_a_partner_does_not_inherit_a_pvalue(mags, fixed):
    truth = plant(mags.info, fixed, AUDITORY[:1], 2e-8)
    with pytest.warns(RuntimeWarning) as caught:
        fit = fit_clar(truth.epochs, fixed, symmetric=True)
    assert fit.pvalues[0] == 0.005
    assert fit.pvalues[1] > 0.05
    assert any("Source 2 is not significant" in str(w.message) for w in caught)


@pytest.mark.parametrize(("averaged", "size"), [(False, 1.2e-9), (True, 4e-9)])
def test_only_rng_changes_the_draws(mags, fixed, averaged, size):
    truth = plant(mags.info, fixed, AUDITORY[:1], 0.0, n_times=60, seed=3)
    response = size * truth.fields.T * np.exp(-(((np.arange(60) - 40) / 5) ** 2))
    data = mne.EpochsArray(
        truth.epochs.get_data() + response, mags.info, tmin=-0.2, baseline=(None, 0)
    )
    data = data.average() if averaged else data
    turned = data.copy().reorder_channels(data.ch_names[::-1])
    one, same, other = (
        fit_clar(each, fixed, alpha=0.999, rng=seed, verbose="error")
        for each, seed in ((data, 1), (turned, 1), (data, 2))
    )
    assert_same(one.stc, same.stc, 1e-3)
    assert_allclose(one.pvalues, same.pvalues)
    assert one.pvalues[0] != other.pvalues[0]


@pytest.mark.parametrize(("count", "wanted"), [(None, 2), (1, 1), (3, 3)])
def test_clar_runs_on_the_trials_scatter_to_the_count(mags, fixed, count, wanted):
    with (
        patch.object(whitened, "Solver", wraps=whitened.Solver) as solver,
        patch.object(first, "search_lambda", wraps=first.search_lambda) as dichotomy,
    ):
        fit = fit_clar(mags, fixed, count, verbose="error")
    assert np.linalg.cond(solver.call_args.args[1].scatter) > 2
    assert dichotomy.call_args.args[1] == wanted
    assert f"by dichotomy to give {wanted} source" in fit.methods()
