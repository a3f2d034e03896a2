"""The noise model, on arrays and through whole fits in a wrong head."""

import mne
import numpy as np
import pytest
from planting import as_trials, assert_found, plant
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from mne_clar import apply_clar, fit_clar
from mne_clar.datasets import recording as faults
from mne_clar.noise import NoiseOfAverages, learn_from_averages, learn_noise


def learn(data, probes):
    rank, trials = data.shape[1], as_trials(data)
    return learn_noise(
        trials, np.eye(rank), probes, np.eye(rank), np.array(["eeg"] * rank)
    )


def stein_loss(estimate, truth):
    """At the best scale; zero only if they are proportional."""
    ratios = np.linalg.eigvals(np.linalg.solve(estimate, truth)).real
    return np.log(ratios.mean()) - np.log(ratios).mean()


@pytest.mark.parametrize("like_the_gain", [True, False])
def test_shrinkage_beats_the_scatter_and_fades_with_more_trials(like_the_gain, rng):
    probes, other = rng.standard_normal((2, 40, 12))
    root = np.c_[probes if like_the_gain else other, 0.3 * np.eye(40)]
    losses = []
    for count in (6, 200):
        data = root @ rng.standard_normal((count, 52, 12))
        noise, wide = learn(data, probes), np.hstack(data - data.mean(axis=0))
        learnt = noise.rotation * noise.variances @ noise.rotation.T
        losses.append(
            [stein_loss(each, root @ root.T) for each in (learnt, wide @ wide.T)]
        )
    (few, plain), (many, _) = losses
    assert few < plain / (4 if like_the_gain else 2.5)
    assert many < 0.015


def test_coloured_noise_is_flat_afterwards(rng):
    data = lfilter([1], [1, -0.8], rng.standard_normal((50, 10, 64)))
    power = (learn(data, np.eye(10)).responses ** 2).mean(axis=(0, 1))
    assert power[:16].mean() == pytest.approx(power[-16:].mean(), rel=0.4)


@pytest.fixture(scope="module")
def wrong_head(info, make_forward, fine):
    """A fine grid seen from sensors that have moved, and the forward that is fitted."""
    mags = mne.pick_info(info, mne.pick_types(info, meg="mag"))
    moved = faults.displace(mags, 0.003, 2, 0, np.random.default_rng(0))
    true = mne.convert_forward_solution(make_forward(moved, "oct5"), force_fixed=True)
    return mags, true, fine


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "variation", "n_epochs"),
    [(6e-8, 1.0, 60), (2e-6, 0.3, 60), (8e-8, 0.4, 10), (6e-8, 0.4, 400)],
)
def test_varying_sources_in_a_wrong_head(wrong_head, size, variation, n_epochs, rng):
    info, true, fitted = wrong_head
    amplitudes = size * rng.normal(1, variation, (n_epochs, 2))
    truth = plant(info, true, amplitudes=amplitudes, n_epochs=n_epochs)
    data = truth.epochs.get_data() * rng.normal(1, 0.02, (102, 1))
    fit = fit_clar(mne.EpochsArray(data, info), fitted)
    assert_found(fit.stc, fitted, truth, mm=10, rtol=1.5)
    # A deeper neighbour needs a larger moment; cancellation would leave a small one.
    assert (fit.stc.data.max(axis=1) > 0.6 * truth.courses.max(axis=1)).all()
    errors = 1e3 * cdist(
        [dipole.pos[0] for dipole in fit.dipoles], truth.positions
    ).min(axis=1)
    assert (errors < fit.radius).all()
    assert fit.radius.max() < 15


def test_outlying_trials_are_weighed_down_and_named(mags, fixed, planted):
    data = mags.get_data()
    data[5] *= 100
    data[17, 30, 20:] += 1e-10
    with pytest.warns(RuntimeWarning, match=r"weighed down: 5, 17 \("):
        fit = fit_clar(mne.EpochsArray(data, mags.info), fixed, 2)
    assert np.flatnonzero(fit.trial_weights < 1).tolist() == [5, 17]
    assert_found(fit.stc, fixed, planted, rtol=0.03)
    assert np.sqrt(fit.noise_cov.data.diagonal().mean()) == pytest.approx(200e-15, 0.1)


def test_the_samples_around_the_window_teach_the_noise(mags, fixed, rng):
    """A loud artefact of rank 40 is known only from outside a window of two samples."""
    truth = plant(mags.info, fixed, n_epochs=6, n_times=140, noise=0.1)
    artefact = rng.standard_normal((102, 40)) @ rng.standard_normal((6, 40, 140))
    epochs = mne.EpochsArray(truth.epochs.get_data() + 1e-12 * artefact, mags.info)
    stc = apply_clar(epochs, fixed, 2, tmin=2 / 150, tmax=3 / 150, verbose="error")
    assert_found(stc, fixed, truth, samples=slice(2, 4), rtol=0.3)


def test_a_fast_response_at_a_high_sampling_rate(mags, fixed):
    truth = plant(mags.info, fixed, amplitudes=0.0, n_times=900)
    truth.courses = 2e-8 * np.sin(np.outer([1.3, 1.9], np.arange(900)))
    data = truth.epochs.get_data() + truth.fields.T @ truth.courses
    assert_found(apply_clar(mne.EpochsArray(data, mags.info), fixed), fixed, truth)


def test_a_loud_rhythm_does_not_take_a_sources_place(mags, fixed, rng):
    truth = plant(mags.info, fixed, amplitudes=(4e-8, 5e-9), n_epochs=12, n_times=120)
    field = plant(mags.info, fixed, [(0.0, -0.06, 0.07)], 0.0).fields.T
    rhythm = 4e-8 * np.sin(0.9 * np.arange(120) + rng.uniform(0, 2 * np.pi, (12, 1, 1)))
    epochs = mne.EpochsArray(truth.epochs.get_data() + field * rhythm, mags.info)
    assert_found(apply_clar(epochs, fixed, 2), fixed, truth, mm=12, rtol=0.4)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [0.5, 1.5, 1e6])
def test_meg_and_eeg_that_disagree_in_scale(epochs, free, planted, scale):
    epochs.apply_function(lambda x: scale * x, picks="eeg")
    fit = fit_clar(epochs, free, verbose="error")
    assert_found(fit.stc, free, planted, rtol=0.05)
    assert fit.explained_variance > 0.8
    assert any("times as large" in text for text in fit.warnings) == (scale > 3)


def test_a_scale_within_a_heads_error_costs_no_second_fit(epochs, free):
    epochs.apply_function(lambda x: 1.13 * x, picks="eeg")
    with mne.utils.catch_logging("info") as log:
        apply_clar(epochs, free, 2)
    assert log.getvalue().count("Using 40 epochs") == 1


def test_an_averages_noise_is_bounded_by_its_baseline(rng):
    """The response has more patterns than are set aside, and 100 times the power."""
    quiet, average = rng.standard_normal((2, 1, 30, 64))
    average[0] += 10 * rng.standard_normal((30, 64))
    given = as_trials(average)
    known = NoiseOfAverages(None, quiet, np.ones(64), None, 1.0)
    probes, types = rng.standard_normal((30, 300)), np.full(30, "eeg")
    noise = learn_from_averages(given, known, np.eye(30), probes, np.eye(30), types)
    assert 1 < np.median(noise.spreads**2) < 3
