"""Several conditions at the same places, and their difference."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from planting import assert_found, assert_same, doubted, plant, positions_of
from scipy.stats import binom

from mne_clar import apply_clar, bootstrap_clar, fit_clar


def labelled(truth, in_b):
    truth.epochs.events[:, 2] = 1 + in_b
    truth.epochs.event_id = {"cue/a": 1, "cue/b": 2}
    return truth.epochs


@pytest.fixture
def turning(mags, fixed):
    """A common source, and one whose sign turns; 45 trials of a and 15 of b."""
    in_b = np.arange(60) % 4 == 0
    truth = plant(
        mags.info,
        fixed,
        amplitudes=np.c_[np.full(60, 8e-8), np.where(in_b, -6e-8, 2e-8)],
        n_epochs=60,
    )
    labelled(truth, in_b).metadata = pd.DataFrame({"late": in_b})
    return truth


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"n_sources": 2}, {}, {"n_sources": 2, "refine": False}, {"pick_ori": "vector"}],
)
def test_a_source_whose_sign_turns(turning, free, options):
    fit = fit_clar(turning.epochs, free, conditions=["b", "a"], **options)
    assert list(fit.stcs) == ["b", "a"]
    assert_allclose(positions_of(fit.stc, free), turning.positions)
    a, b = (fit.stcs[name].data.reshape(2, -1) for name in "ab")
    assert_allclose((a * b).sum(axis=1) / (b * b).sum(axis=1), [1, -1 / 3], atol=0.04)
    assert_same(fit.apply(turning.epochs["a"].average()), fit.stcs["a"])
    assert_allclose(
        abs(0.75 * fit.stcs["a"] + 0.25 * fit.stcs["b"]).data,
        abs(fit.stc).data,
        atol=1e-12,
    )
    table = fit.to_data_frame()
    assert_allclose(table["peak_amplitude"], [8e-8, 6e-8], rtol=0.12)
    assert_allclose(abs(table["peak_amplitude: a"]), [8e-8, 2e-8], rtol=0.15)
    assert {"a", "b"} <= {ax.get_title() for ax in fit.plot().axes}


def test_a_small_condition_weighs_less(mags, fixed):
    """Unweighted, the noise of four trials would drown the source in the other 200."""
    in_b = np.arange(204) < 4
    truth = plant(
        mags.info, fixed, amplitudes=np.outer(~in_b, [1.3e-9, 1.3e-9]), n_epochs=204
    )
    stc = apply_clar(
        labelled(truth, in_b), fixed, 2, conditions=["a", "b"], verbose="error"
    )
    assert_found(stc, fixed, truth, mm=15, rtol=0.5)


def test_queries_and_epochs_in_no_condition(turning, fixed):
    by_query = fit_clar(turning.epochs, fixed, 2, conditions=["late"])
    assert_same(by_query.stcs["late"], apply_clar(turning.epochs["b"], fixed, 2), 1e-4)
    assert np.isfinite(by_query.trial_weights).sum() == 15


def test_refusals(turning, fixed):
    for names, message in (
        (["a", "cue"], "'a' and 'cue' share 45"),
        (["a", "late > 2"], "is empty"),
    ):
        with pytest.raises(ValueError, match=message):
            apply_clar(turning.epochs, fixed, 2, conditions=names)
    with pytest.raises(TypeError, match="list of names"):
        apply_clar(turning.epochs, fixed, 2, conditions="a")
    with pytest.raises(ValueError, match="at least 6 epochs in each.* 2 of 'b'"):
        apply_clar(turning.epochs[:5], fixed, contrast=("a", "b"))


def test_a_contrast_finds_the_difference_alone(turning, fixed):
    fit = fit_clar(turning.epochs, fixed, contrast=("a", "b"))
    assert_allclose(positions_of(fit.stc, fixed), turning.positions[1:])
    assert_allclose(
        fit.stc.data[0], 8e-8 * np.sin(2 * np.pi * 10 * fit.stc.times + 0.7), atol=12e-9
    )
    assert_same(fit.stcs["a"] - fit.stcs["b"], fit.stc)
    assert fit.pvalues == [0.005]
    assert "a − b" in [ax.get_title() for ax in fit.plot().axes]


def test_a_small_difference_in_a_huge_response(mags, fixed):
    in_b = np.arange(60) % 2 == 0
    sizes = 1e-5 + np.outer(in_b, [0, 1.5e-8])
    truth = plant(mags.info, fixed, amplitudes=sizes, n_epochs=60)
    stc = apply_clar(labelled(truth, in_b), fixed, contrast=("a", "b"))
    assert_allclose(positions_of(stc, fixed), truth.positions[1:])


@doubted
def finds_a_difference(epochs, forward, seed):
    fit = fit_clar(
        epochs, forward, contrast=("a", "b"), alpha=0.2, rng=seed, verbose="error"
    )
    return bool(fit.dipoles) or any("eyes" in text for text in fit.warnings)


@pytest.mark.slow
def test_a_rare_and_noisier_condition_is_no_difference(mags, fixed):
    found, rare = 0, np.arange(50) < 10
    for seed in range(80):
        truth = plant(mags.info, fixed, n_epochs=50, n_times=10, seed=seed)
        common = truth.fields.T @ truth.courses
        data = (truth.epochs.get_data() - common) * (1 + rare / 2)[:, None, None]
        truth.epochs = mne.EpochsArray(common + data, mags.info)
        found += finds_a_difference(labelled(truth, rare), fixed, seed)
    low, high = binom.interval(0.99, 80, 0.2)
    assert low <= found <= high


@pytest.mark.slow
def test_a_strong_common_response_is_no_difference(mags, fixed, rng):
    found = 0
    for seed in range(120):
        sizes = rng.normal(5e-7, 1e-7, (24, 2))
        truth = plant(
            mags.info, fixed, amplitudes=sizes, n_epochs=24, n_times=10, seed=seed
        )
        epochs = labelled(truth, np.arange(24) < 7)
        found += finds_a_difference(epochs, fixed, seed)
    low, high = binom.interval(0.99, 120, 0.2)
    assert low <= found <= high


@pytest.mark.slow
def test_the_bootstrap_has_a_band_per_condition(turning, free):
    result = bootstrap_clar(turning.epochs, free, 2, 30, conditions=["a", "b"])
    for name, (lower, upper) in result.bands.items():
        data = result.fit.stcs[name].data
        assert np.mean((lower <= data) & (data <= upper)) > 0.95
    widths = [np.ptp(result.bands[name], axis=0).mean() for name in "ab"]
    assert widths[1] / widths[0] == pytest.approx(np.sqrt(3), rel=0.2)
    assert [len(ax.collections) for ax in result.plot().axes[-2:]] == [2, 2]


def test_a_query_on_the_index_selects_as_mne_does(mags, fixed):
    mags.metadata = pd.DataFrame({"rt": np.arange(40.0)})
    mags = mags.drop([0, 1, 5])[::-1]
    used = np.isfinite(
        fit_clar(mags, fixed, 2, conditions=["index < 20"]).trial_weights
    )
    assert mags.selection[used].tolist() == mags["index < 20"].selection.tolist()
