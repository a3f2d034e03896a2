"""Evoked responses, with the noise of a covariance, of a baseline, or of neither."""

import re

import heads
import mne
import numpy as np
import pytest
from planting import (
    N_NULLS,
    assert_found,
    assert_same,
    assert_seldom_a_source,
    doubted,
    gain_of,
    plant,
)

from mne_clar import apply_clar, bootstrap_clar, fit_clar, read_clar

pytestmark = pytest.mark.slow


def averaged(info, forward, amplitudes=(3e-8, 2e-8), seed=0, comment="a"):
    """An average with 40 samples before the event, its covariance, and the truth."""
    truth = plant(info, forward, amplitudes=amplitudes, seed=seed)
    before = plant(info, forward, amplitudes=0.0, n_times=40, seed=seed + 500)
    data = np.hstack([each.epochs.average().data for each in (before, truth)])
    evoked = mne.EvokedArray(
        data, info, -40 / info["sfreq"], comment, 40, baseline=(None, 0)
    )
    return evoked, mne.Covariance(truth.cov, info.ch_names, [], [], 10**4), truth


@pytest.mark.parametrize("count", [2, "auto"])
@pytest.mark.parametrize("source", ["covariance", "baseline"])
def test_an_average_is_fitted_and_saved(mags, fixed, source, count, tmp_path):
    evoked, cov, truth = averaged(mags.info, fixed)
    before, cov = evoked.data.copy(), cov if source == "covariance" else None
    fit = fit_clar(evoked, fixed, count, tmin=0, noise_cov=cov)
    assert_found(fit.stc, fixed, truth)
    assert fit.to_data_frame()["partner"].tolist() == [2, 1]
    np.testing.assert_array_equal(evoked.data, before)
    fit.save(tmp_path / "a")
    assert ("its baseline" in read_clar(tmp_path / "a").methods()) == (cov is None)


@pytest.fixture(scope="module")
def only_noise(info, fixed):
    mags = mne.pick_info(info, mne.pick_types(info, meg="mag"))
    return [averaged(mags, fixed, 0.0, seed)[:2] for seed in range(N_NULLS)]


@pytest.mark.parametrize("given", ["covariance", "its diagonal", "nothing"])
def test_noise_is_seldom_a_source(only_noise, fixed, given):
    def fit_noise(seed, **options):
        evoked, cov = only_noise[seed]
        cov = {"covariance": cov, "its diagonal": cov.copy().as_diag()}.get(given)
        return fit_clar(evoked, fixed, noise_cov=cov, **options)

    assert_seldom_a_source(fit_noise)


def as_covariance(matrix, info, projs=()):
    return mne.Covariance(matrix, info.ch_names, [], list(projs), 10**4)


@pytest.mark.parametrize("fault", ["nave", "unit", "room", "few samples"])
def test_a_wrong_covariance_is_named_and_mended(mags, fixed, fault):
    evoked, cov, truth = averaged(mags.info, fixed)
    right = fit_clar(evoked, fixed, tmin=0, noise_cov=cov)
    assert not any("noise_cov" in text for text in right.warnings)
    matrix, cause = truth.cov, "times the power"
    if fault == "nave":
        evoked.nave = 1
    elif fault == "unit":
        matrix = matrix * 1e30
    elif fault == "room":
        matrix, cause = np.eye(len(matrix)) * matrix.trace() / len(matrix), "empty-room"
    else:
        rng = np.random.default_rng(0)
        samples = rng.multivariate_normal(np.zeros(len(matrix)), matrix, 30)
        matrix, cause = np.cov(samples.T), "covariance lacks"
    with pytest.warns(RuntimeWarning, match=f"noise_cov and nave: .*{cause}"):
        fit = fit_clar(evoked, fixed, tmin=0, noise_cov=as_covariance(matrix, mags))
    assert_found(fit.stc, fixed, truth)
    ratios = fit._contents.errors / right._contents.errors
    assert 0.5 < ratios.min() <= ratios.max() < 2


def test_the_covariances_projectors_are_applied(mags, fixed):
    evoked, cov, truth = averaged(mags.info, fixed)
    vectors = np.linalg.eigh(truth.cov)[1][:, -2:]
    projs = [
        mne.Projection(
            data=dict(
                nrow=1,
                ncol=len(vector),
                row_names=None,
                col_names=mags.ch_names,
                data=vector[None],
            ),
            desc=f"noise {number}",
        )
        for number, vector in enumerate(vectors.T)
    ]
    outside = np.eye(len(vectors)) - vectors @ vectors.T
    cov = as_covariance(outside @ truth.cov @ outside, mags, projs)
    fit = fit_clar(evoked, fixed, tmin=0, noise_cov=cov)
    assert_same(
        fit.stc, apply_clar(evoked.add_proj(projs), fixed, tmin=0, noise_cov=cov)
    )
    assert not any("noise_cov" in text for text in fit.warnings)


def test_an_average_that_was_cleaned_after_its_covariance(mags, fixed):
    _, cov, truth = averaged(mags.info, fixed)
    before = plant(mags.info, fixed, amplitudes=0.0, n_times=300, seed=9)
    data = np.hstack([each.epochs.average().data for each in (before, truth)])
    removed = np.linalg.eigh(truth.cov)[1][:, -3:]  # as ICA would
    data -= removed @ (removed.T @ data)
    cleaned = mne.EvokedArray(data, mags.info, -300 / mags.info["sfreq"], nave=40)
    with mne.utils.catch_logging("info") as log:
        stc = apply_clar(cleaned, fixed, 2, tmin=0, noise_cov=cov)
    assert_found(stc, fixed, truth, rtol=0.2)
    assert "102 channels of rank 99" in log.getvalue()


def test_a_response_before_time_zero_is_not_taken_for_noise(mags, fixed):
    evoked, _, truth = averaged(mags.info, fixed)
    shift = evoked.times[-1]
    evoked.shift_time(-shift).apply_baseline((None, -shift))
    assert_found(apply_clar(evoked, fixed).crop(-shift), fixed, truth)


def test_no_source_says_why(mags, fixed):
    evoked = averaged(mags.info, fixed, 0.0)[0]
    fit = fit_clar(evoked, fixed)
    assert not fit.dipoles
    assert re.match("No evoked source.*baseline.*n_sources", fit.warnings[0])


def test_a_list_is_conditions_by_their_comments(mags, fixed):
    first, cov, truth = averaged(mags.info, fixed, (4e-8, 3e-8))
    second = averaged(mags.info, fixed, (4e-8, -3e-8), 1, "b")[0]
    second.info["bads"] = [mags.ch_names[7]]
    fit = fit_clar([first, second], fixed, tmin=0)
    assert_found(fit.stcs["a"], fixed, truth)
    assert mags.ch_names[7] not in fit.residual.ch_names
    difference = fit_clar(
        [second, first], fixed, contrast=("a", "b"), tmin=0, noise_cov=cov
    )
    np.testing.assert_allclose(difference.stc.data, 2 * truth.courses[1:], atol=1e-8)


def test_without_any_noise_it_says_what_that_costs(mags, fixed, planted):
    with pytest.warns(
        RuntimeWarning, match="no noise_cov, and no baseline.* less sure"
    ):
        assert_found(apply_clar(mags.average(), fixed, 2), fixed, planted)
    with pytest.raises(ValueError, match="needs the noise of the average"):
        apply_clar(mags.average(), fixed, verbose="error")


def test_the_covariance_is_matched_by_name(mags, fixed):
    evoked, cov, _ = averaged(mags.info, fixed)
    turned = mne.pick_channels_cov(cov, mags.ch_names[::-1], ordered=True)
    assert_same(*(apply_clar(evoked, fixed, 2, noise_cov=c) for c in (cov, turned)))
    with pytest.raises(ValueError, match="noise_cov lacks 1"):
        apply_clar(evoked, fixed, 2, noise_cov=turned.pick_channels(mags.ch_names[1:]))


def test_refusals(mags, fixed):
    evoked, cov, _ = averaged(mags.info, fixed)
    other = evoked.copy().crop(-0.1)
    other.comment = "b"
    for data, options, message in (
        (mags, {"noise_cov": cov}, "noise_cov is for averages"),
        ([evoked, evoked], {}, "comments, which repeat"),
        ([evoked, other], {}, "different times"),
        (evoked, {"conditions": ["c"]}, "None of the averages have the comment 'c'"),
        (mags.standard_error(), {}, "not their average"),
    ):
        with pytest.raises(ValueError, match=message):
            apply_clar(data, fixed, 2, **options)
    with pytest.raises(TypeError, match="draws single trials"):
        bootstrap_clar(evoked, fixed, 2)


def test_a_given_place_responds_if_it_is_active(mags, free, subjects_dir):
    evoked, _, truth = averaged(mags.info, free, (6e-8, 0.0))
    to_mni = np.linalg.inv(free["mri_head_t"]["trans"] @ heads.FROM_MNI)
    at = mne.transforms.apply_trans(to_mni, truth.positions)
    fit = fit_clar(evoked, free, at=at, subjects_dir=subjects_dir)
    assert fit.to_data_frame()["responds"].tolist() == [True, False]


def test_a_baseline_after_the_response_is_the_noise(mags, fixed):
    evoked, _, truth = averaged(mags.info, fixed)
    data = np.roll(evoked.data, -40, axis=1)
    late = mne.EvokedArray(data, mags.info, nave=40, baseline=(45 / 150, None))
    assert_found(apply_clar(late, fixed, tmax=44 / 150), fixed, truth)


@doubted
@pytest.mark.filterwarnings("ignore:The eyes")
def test_a_widespread_response_rises_above_the_baseline(mags, fixed, rng):
    quiet = averaged(mags.info, fixed, 0.0)[0]
    fields = gain_of(fixed, mags.ch_names)[:, rng.choice(fixed["nsource"], 60)]
    waves = np.sin(np.outer(rng.uniform(0.05, 0.7, 60), np.arange(45)))
    loud = quiet.copy()
    loud.data[:, 40:] += 3e-8 * fields @ waves
    assert not fit_clar(quiet, fixed, tmin=0).dipoles
    assert fit_clar(loud, fixed, tmin=0).pvalues.min() == 0.005


def test_its_p_values_are_marked_as_approximate(mags, fixed, tmp_path):
    evoked, _, truth = averaged(mags.info, fixed)
    fit_clar(evoked, fixed, tmin=0).save(tmp_path / "a")
    for fit, n_marked in (
        (read_clar(tmp_path / "a"), 2),
        (fit_clar(truth.epochs, fixed), 1),  # the weaker source
        (fit_clar(plant(mags.info, fixed, amplitudes=(4e-8, 0)).epochs, fixed), 0),
    ):
        assert fit.to_data_frame()["p_approximate"].sum() == n_marked
        for text in (repr(fit), fit._repr_html_(), fit.methods()):
            assert ("approx" in text) == (n_marked > 0)


@pytest.mark.parametrize(("n_before", "n_after"), [(15, 120), (60, 60)])
def test_drifting_noise_is_seldom_a_source(mags, fixed, n_before, n_after):
    def fit_noise(seed, **options):
        size = dict(n_epochs=1, n_times=n_before + n_after, seed=seed)
        steps = plant(mags.info, fixed, amplitudes=0.0, **size).epochs.get_data()[0]
        start = -n_before / mags.info["sfreq"]
        walk = mne.EvokedArray(steps.cumsum(1), mags.info, start, baseline=(None, 0))
        return fit_clar(walk, fixed, **options)

    assert_seldom_a_source(fit_noise)


def test_a_steady_state_response_is_found(mags, fixed):
    truth = plant(mags.info, fixed, amplitudes=0.0, n_times=150)
    times = np.arange(-30, 120) / mags.info["sfreq"]
    wave = 6e-9 * np.sin(2 * np.pi * 40 * times) * (times > 0)
    data = truth.epochs.average().data + np.outer(truth.fields.sum(axis=0), wave)
    fit = fit_clar(
        mne.EvokedArray(data, mags.info, times[0], baseline=(None, 0)), fixed
    )
    found = [dipole.pos[0] for dipole in fit.dipoles]
    assert len(found) == 2
    assert np.linalg.norm(found - truth.positions, axis=1).max() < 0.025
