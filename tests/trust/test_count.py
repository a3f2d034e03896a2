import mne
import numpy as np
import pytest
from planting import AUDITORY, assert_found, assert_same, doubted, plant
from scipy.signal import lfilter
from scipy.stats import binom

from mne_clar import apply_clar, fit_clar

NEAR = [*AUDITORY, (0.02, -0.06, 0.07), (-0.03, 0.03, 0.11)]


@pytest.mark.parametrize("count", [1, 2, 4])
def test_counts_planted_sources(mags, fixed, count):
    truth = plant(mags.info, fixed, NEAR[:count], 4e-8)
    fit = fit_clar(truth.epochs, fixed)
    assert_found(fit.stc, fixed, truth)
    assert fit.pvalues.shape == (count,)
    assert fit.pvalues.max() <= 0.05
    assert_same(fit.stc, apply_clar(truth.epochs, fixed, count))


@pytest.mark.slow
def test_misfit_of_a_strong_source_off_the_grid_is_no_source(mags, free, make_forward):
    fine = make_forward(mags.info, "oct5")
    truth = plant(
        mags.info, mne.convert_forward_solution(fine, force_fixed=True), noise=0.2
    )
    assert len(apply_clar(truth.epochs, free, "auto").data) == 2


def test_miscalibrated_sensors_add_no_source(mags, fixed, rng):
    data = plant(mags.info, fixed, noise=0.3).epochs.get_data()
    gains = 1 + 0.02 * rng.standard_normal((data.shape[1], 1))
    assert len(apply_clar(mne.EpochsArray(gains * data, mags.info), fixed).data) == 2


def test_a_source_ten_times_weaker_counts(mags, fixed):
    truth = plant(mags.info, fixed, amplitudes=(2e-7, 2e-8))
    assert_found(apply_clar(truth.epochs, fixed), fixed, truth)


@pytest.mark.slow
@doubted
def test_pvalues_are_uniform_on_coloured_noise(mags, fixed):
    reported = 0
    for seed in range(200):
        noise = plant(
            mags.info, fixed, amplitudes=0.0, n_epochs=12, n_times=10, seed=seed
        )
        epochs = mne.EpochsArray(
            lfilter([1], [1, -0.7], noise.epochs.get_data()), mags.info
        )
        epochs.apply_baseline((None, None))
        fit = fit_clar(epochs, fixed, alpha=0.2, rng=seed, verbose="error")
        reported += bool(fit.dipoles) or any("The eyes" in w for w in fit.warnings)
    low, high = binom.interval(0.99, 200, 0.2)
    assert low <= reported <= high


def test_no_source_is_said_plainly(mags, fixed):
    with mne.utils.catch_logging("info") as log:
        fit = fit_clar(mags.subtract_evoked(), fixed, refine=False)
    assert "No evoked source" in log.getvalue()
    assert len(fit.stc.data) == len(fit.dipoles) == len(fit.pvalues) == 0
    assert fit.explained_variance == 0
    assert fit.apply(mags)[0].data.shape == (0, 45)


def test_too_few_epochs(mags, fixed):
    with pytest.raises(ValueError, match="at least 6 epochs"):
        apply_clar(mags[:5], fixed)
    with pytest.raises(ValueError, match="at least 8 epochs"):
        apply_clar(mags[:7], fixed, alpha=0.01)
    np.testing.assert_allclose(fit_clar(mags[:6], fixed).pvalues, [1 / 32, 1 / 32])


@doubted
def test_many_epochs_and_the_papers_estimator(mags, fixed):
    truth = plant(mags.info, fixed, n_epochs=150)
    fit = fit_clar(truth.epochs, fixed, "auto", refine=False, debias=False)
    assert_same(fit.stc, apply_clar(truth.epochs, fixed, 2, refine=False, debias=False))
    assert len(fit.pvalues) == 2
