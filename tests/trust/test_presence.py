"""Sources that are not there: the background, the midline, and the presence."""

import mne
import numpy as np
import pytest
from planting import AUDITORY, gain_of, plant
from scipy.spatial.distance import cdist

from mne_clar import datasets, fit_clar, read_clar


def test_a_clear_source_is_present_and_a_forced_one_is_not(mags, fixed, tmp_path):
    truth = plant(mags.info, fixed, AUDITORY[:1], 4e-8)
    fit_clar(truth.epochs, fixed, 2, verbose="error").save(tmp_path / "a")
    fit = read_clar(tmp_path / "a")
    table = fit.to_data_frame().sort_values("peak_amplitude")
    assert table["presence"].iloc[1] > 0.99
    assert table["presence"].iloc[0] < 0.9 or table["radius"].iloc[0] > 0.06
    for text in (repr(fit), fit._repr_html_().replace("&gt;", ">")):
        assert "presence" in text
        assert ">99%" in text


@pytest.mark.slow
def test_one_source_too_many_costs_no_true_one():
    """It often lies beside a true one, and each could be anywhere given the other."""
    info = datasets.vectorview_info()
    info = mne.pick_info(info, mne.pick_types(info, meg="mag"))
    forward, sizes = datasets.template_forward(info), (4e-8, 3e-8, 2e-8)
    truth = [(-0.05, -0.022, 0.008), (0.052, -0.018, 0.008), (0.035, -0.025, 0.05)]
    for seed in range(6):
        epochs, _ = datasets.simulate_recording(info, truth, sizes, rng=seed)
        table = fit_clar(epochs, forward, 4, tmin=0, verbose="error").to_data_frame()
        located = table.loc[table["located"], ["mni_x", "mni_y", "mni_z"]]
        assert cdist(truth, located).min(axis=1).max() < 0.02


@pytest.mark.slow
def test_noise_is_seldom_present(mags, fixed):
    fits = (
        fit_clar(
            plant(mags.info, fixed, amplitudes=0.0, seed=s).epochs,
            fixed,
            1,
            verbose="error",
        )
        for s in range(30)
    )
    assert np.median([fit.to_data_frame()["presence"][0] for fit in fits]) < 0.5


@pytest.mark.slow
def test_the_background_takes_up_faint_sources_around_one(epochs, fixed, monkeypatch):
    """Over 48 seeds there are 0.5 further dipoles with it, and 2.8 without."""
    info, recordings = epochs.pick("eeg").info, []
    gain = gain_of(fixed, info.ch_names)
    for seed in range(12):
        rng = np.random.default_rng(seed)
        truth = plant(info, fixed, AUDITORY[:1], 1e-7, seed=seed)
        waves = np.sin(np.outer(rng.uniform(0.1, 0.5, 30), np.arange(45)))
        crowd = 1e-8 * gain[:, rng.choice(fixed["nsource"], 30)] @ waves
        recordings.append(mne.EpochsArray(truth.epochs.get_data() + crowd, info))

    def count_further():
        fits = (fit_clar(each, fixed, verbose="error") for each in recordings)
        return np.array([len(fit.dipoles) - 1 for fit in fits])

    usual = count_further()
    monkeypatch.setattr("mne_clar.tuning.BACKGROUNDS", ((1e-4, 0.5),))
    assert usual.min() == 0
    assert usual.sum() < count_further().sum() / 2


@pytest.mark.parametrize("height", [0.03, 0.05])
def test_a_deep_source_on_the_midline_is_one(epochs, volume, height):
    truth = plant(epochs.pick("eeg").info, volume, [(0.0, 0.0, height)], 3e-7)
    (dipole,) = fit_clar(truth.epochs, volume).dipoles
    assert np.linalg.norm(dipole.pos[0] - truth.positions) < 0.016


def test_the_stronger_member_confirms_a_pair_with_a_warning(mags, fixed, monkeypatch):
    assert fit_clar(mags, fixed).to_data_frame()["partner"].tolist() == [2, 1]
    monkeypatch.setattr(
        "mne_clar.trust.sign_flip.SignFlipTest.pvalue",
        lambda _, dipoles, explained, own=None: 0.005 if own is None else 1.0,
    )
    with pytest.warns(RuntimeWarning, match="not significant beside its mirror"):
        assert sorted(fit_clar(mags, fixed).pvalues) == [0.005, 1.0]
    with_no_pairs = fit_clar(mags, fixed, symmetric=False, verbose="error")
    assert len(with_no_pairs.dipoles) == 1


def test_a_partner_that_shows_less_than_noise_is_no_source(mags, fixed, monkeypatch):
    def only_the_first(_, dipoles, explained, own=None):
        return 0.9 if explained.size else 0.005

    monkeypatch.setattr("mne_clar.trust.sign_flip.SignFlipTest.pvalue", only_the_first)
    assert len(fit_clar(mags, fixed, verbose="error").dipoles) == 1
