"""Epochs that overlap or repeat, and the p-values that are marked as approximate."""

import mne
import numpy as np
import pytest
from planting import assert_seldom_a_source, doubted, edited, plant
from scipy.signal import lfilter

from mne_clar import fit_clar, read_clar
from mne_clar.design.layout import Layout
from mne_clar.design.question import Design
from mne_clar.inputs.preparing.clusters import Clusters, find_overlap


def cut_from_noise(info, forward, onsets, seed, decim=1):
    noise = plant(
        info, forward, amplitudes=0.0, n_epochs=1, n_times=onsets[-1] + 60, seed=seed
    )
    raw = mne.io.RawArray(lfilter([0.3], [1, -0.95], noise.epochs.get_data()[0]), info)
    events = np.c_[onsets, 0 * onsets, 0 * onsets + 1]
    return mne.Epochs(
        raw, events, None, 0, 44 / 150, None, decim=decim, verbose="error"
    )


@pytest.mark.slow
@doubted
def test_double_triggers_are_flipped_together(mags, fixed):
    onsets = np.add.outer(60 * np.arange(20), [0, 1]).ravel()

    def fit_noise(seed, **options):
        return fit_clar(
            cut_from_noise(mags.info, fixed, onsets, seed), fixed, **options
        )

    assert_seldom_a_source(fit_noise)


@pytest.mark.parametrize("decim", [1, 2])
def test_a_fast_train_is_named(mags, fixed, decim):
    epochs = cut_from_noise(mags.info, fixed, 4 * np.arange(60), 0, decim)
    assert "overlap" in fit_clar(epochs, fixed, verbose="error").warnings[0]


def clusters_of(epochs):
    layout = Layout.of_conditions(Design(), np.zeros(len(epochs.events), int))
    return find_overlap(epochs, np.arange(102), layout, len(epochs.times))


def test_clusters_follow_the_data_and_not_made_up_events(mags, fixed):
    chain = cut_from_noise(mags.info, fixed, 35 * np.arange(40), 0)
    clusters = clusters_of(chain)
    assert clusters.independent
    assert clusters.numbers.tolist() == [n // 3 for n in range(40)]
    mags.events[:, 0] = chain.events[:, 0]
    assert clusters_of(mags) == Clusters()


@pytest.mark.parametrize("change", ["decimate", "down", "up"])
@pytest.mark.parametrize(("lag", "overlaps"), [(133, True), (260, False)])
def test_overlap_is_found_at_any_rate(mags, change, lag, overlaps, rng):
    raw = mne.io.RawArray(rng.standard_normal((102, 40 * lag + 200)), mags.info)
    events = np.array([(lag * n, 0, 1) for n in range(40)])
    epochs = mne.Epochs(
        raw.filter(None, 8), events, 1, 0, 199 / 150, None, preload=True
    )
    as_recorded = clusters_of(epochs)
    rate = {"down": 31.0, "up": 400.0}.get(change)
    clusters = clusters_of(epochs.resample(rate) if rate else epochs.decimate(6))
    assert clusters.overlap == as_recorded.overlap == overlaps
    np.testing.assert_array_equal(clusters.numbers, as_recorded.numbers)


def test_a_steady_response_and_the_mains_are_no_overlap(mags, rng):
    times = np.arange(30 * 400) / 150
    waves = np.sin(2 * np.pi * np.outer([7.5, 15, 22.5, 50.02], times))
    data = 30 * rng.standard_normal((102, 4)) @ waves
    raw = mne.io.RawArray(data + rng.standard_normal(data.shape), mags.info)
    events = np.array([(400 * n, 0, 1) for n in range(30)])
    assert not clusters_of(mne.Epochs(raw, events, 1, 0, 2, None)).overlap


@pytest.mark.parametrize("options", [{}, {"band": (20, 50), "baseline": (None, 0.14)}])
def test_copies_count_once(mags, fixed, options):
    noise = plant(mags.info, fixed, amplitudes=0.0, n_epochs=30).epochs
    thrice = mne.concatenate_epochs([noise, noise[::-1], noise], verbose="error")
    fit = fit_clar(thrice, fixed, verbose="error", **options)
    assert "60 epochs are copies" in fit.warnings[0]
    assert not fit.dipoles


def marked(fit):
    return fit.to_data_frame()["p_approximate"].tolist()


def test_only_the_first_source_has_an_exact_test(mags, fixed, tmp_path):
    truth = plant(mags.info, fixed, amplitudes=(2e-8, 9e-8))
    fit_clar(truth.epochs, fixed).save(tmp_path / "a")
    fit = read_clar(tmp_path / "a")
    assert marked(fit) == [True, False]
    assert repr(fit).count("(approx.)") == 1
    assert "The p-value of source 1 is approximate" in fit.methods()


def test_no_test_is_exact_after_an_artefact_or_with_overlap(mags, fixed):
    truth = plant(mags.info, fixed, amplitudes=(6e-8, 0))
    assert marked(fit_clar(truth.epochs, fixed)) == [False]
    own = truth.epochs.get_data(name := mags.ch_names[20])[:, 0]
    faulty = edited(truth.epochs, name, own + 2e-12 * np.hanning(45))
    assert marked(fit_clar(faulty, fixed, verbose="error")) == [True]
    chain = cut_from_noise(mags.info, fixed, 35 * np.arange(40), 0).load_data()
    chain.get_data(copy=False)[:] += truth.fields.T @ truth.courses
    assert marked(fit_clar(chain, fixed)) == [True]
