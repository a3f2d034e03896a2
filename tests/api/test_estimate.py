import copy

import heads
import mne
import numpy as np
import pytest
import references as ref
from numpy.testing import assert_allclose, assert_array_equal
from planting import assert_found, assert_same, doubted, gain_of, plant, positions_of

from mne_clar import apply_clar, fit_clar


def test_places_amplitudes_times_and_subject(epochs, fixed, planted):
    stc = apply_clar(epochs.shift_time(-0.1), fixed, n_sources=2)
    assert isinstance(stc, mne.SourceEstimate)
    assert_found(stc, fixed, planted, rtol=0.03)
    assert_allclose(stc.times, epochs.times, atol=1e-9)
    assert stc.subject == "odd"


@pytest.mark.slow
@doubted
def test_without_refinement_it_is_the_papers_estimator(mags, fixed):
    fwd = mne.forward.restrict_forward_to_stc(
        fixed,
        mne.SourceEstimate(
            np.ones((60, 1)), [s["vertno"][:30] for s in fixed["src"]], 0, 1
        ),
    )
    X, Y = gain_of(fwd, mags.ch_names), mags.get_data()
    rows = np.linalg.norm(X, axis=1, keepdims=True)
    X, Y = X / rows, Y / rows
    columns = np.linalg.norm(X, axis=0)
    X = X / columns
    floor, (_, n, q) = ref.default_floor(Y), Y.shape
    S = ref.clipped(ref.residual_covariance(X, Y, np.zeros((60, q))), floor, 0.5)
    lambda_max = np.linalg.norm(X.T @ np.linalg.solve(S, Y.mean(0)), axis=1).max() / (
        n * q
    )
    coef = ref.algorithm_1(X, Y, 0.6 * lambda_max, floor, 150) / columns[:, None]

    stc = apply_clar(mags, fwd, lambda_ratio=0.6, refine=False, debias=False, tol=1e-10)
    active = coef.any(axis=1)
    vertices = np.concatenate([space["vertno"] for space in fwd["src"]])
    assert_array_equal(np.concatenate(stc.vertices), vertices[active])
    assert_allclose(stc.data, coef[active], atol=1e-4 * np.abs(coef).max())


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize("debias", [True, False])
@doubted
def test_exact_count(mags, fixed, count, refine, debias):
    stc = apply_clar(mags, fixed, count, refine=refine, debias=debias)
    assert stc.data.any(axis=1).tolist() == [True] * count


def test_the_penalty_shrinks_and_debiasing_restores(mags, fixed, planted):
    shrunk, full = (apply_clar(mags, fixed, 2, debias=flag) for flag in (False, True))
    assert_found(full, fixed, planted)
    assert (
        np.linalg.norm(shrunk.data, axis=1) < np.linalg.norm(full.data, axis=1)
    ).all()


@pytest.mark.slow
@pytest.mark.parametrize("loose", [0, 0.2])
@pytest.mark.parametrize("method", ["CLaR", "sgcl", "mle", "mler", "mrcer", "mtl"])
def test_every_method(info, fixed, free, method, loose):
    eeg = mne.pick_info(info, mne.pick_types(info, eeg=True)[::2])
    truth = plant(eeg, fixed, n_times=100, noise=0.3)
    stc = apply_clar(truth.epochs, free, 2, method=method, loose=loose)
    # With so few electrodes and a free orientation, the map's mean may be a neighbour.
    assert_found(stc, free, truth, **({"mm": 15, "rtol": 0.4} if loose else {}))


@doubted
def test_a_strong_patch_does_not_take_the_weak_sources_dipole(mags, fixed):
    truth = plant(mags.info, fixed, amplitudes=(2e-7, 1.5e-8))
    distances = np.linalg.norm(fixed["source_rr"] - truth.positions[0], axis=1)
    neighbour = gain_of(fixed, mags.ch_names)[:, [np.argsort(distances)[1]]]
    data = truth.epochs.get_data() + neighbour * truth.courses[0]
    stc = apply_clar(mne.EpochsArray(data, mags.info), fixed, 2)
    errors = np.linalg.norm(positions_of(stc, fixed) - truth.positions, axis=1)
    assert errors[0] < 0.018
    assert errors[1] == 0


def test_warns_when_the_data_support_fewer(info, fixed):
    truth = plant(info, fixed, noise=0)
    with pytest.warns(RuntimeWarning, match="support only 2"):
        stc = apply_clar(truth.epochs, fixed, 4, picks="mag")
    assert_found(stc, fixed, truth, rtol=1e-4)


@doubted
def test_warns_out_of_iterations(mags, fixed):
    with pytest.warns(RuntimeWarning, match="did not converge"):
        fit = fit_clar(mags, fixed, lambda_ratio=0.3, max_iter=1)
    assert not fit.converged


def test_lambda_max_gives_an_empty_estimate(mags, fixed):
    assert apply_clar(mags, fixed, lambda_ratio=1).data.shape == (0, len(mags.times))


def test_saves_crops_and_morphs(fit, subjects_dir, tmp_path):
    fit.stc.save(tmp_path / "a")
    assert_same(fit.stc, mne.read_source_estimate(tmp_path / "a"))
    assert_array_equal(fit.stc.copy().crop(0.1, 0.2).data, fit.stc.data[:, 15:31])
    morph = mne.compute_source_morph(
        fit.stc, None, "fsaverage5", subjects_dir, spacing=None, sparse=True
    )
    morphed = morph.apply(fit.stc)
    for own, common in zip(fit.stc.vertices, morphed.vertices, strict=True):
        assert_array_equal(common, heads.ORDER[own])
    assert_allclose(morphed.data, fit.stc.data)


@pytest.mark.slow
def test_inputs_are_untouched_and_calls_repeat(epochs, free):
    epochs.info["bads"] = [epochs.ch_names[3]]
    before = copy.deepcopy((epochs.get_data(), epochs.info, dict(free)))
    first, second = fit_clar(epochs, free), fit_clar(epochs, free)
    first.noise_cov["bads"].append("x")
    first.stc.vertices[0][:] = 0
    assert_array_equal(first.stc.data, second.stc.data)
    assert (
        mne.utils.object_diff((epochs.get_data(), epochs.info, dict(free)), before)
        == ""
    )


def test_the_papers_estimator_takes_the_data_as_they_are(mags, fixed):
    data = mags.get_data()
    data[:, 7] += 3e-12 * np.hanning(data.shape[2])
    data[:, 20] *= 50
    faulty = mne.EpochsArray(data, mags.info)
    papers = fit_clar(faulty, fixed, 2, refine=False, debias=False, verbose="error")
    assert papers.residual.ch_names == mags.ch_names
    assert any("keeps very noisy channels" in each for each in papers.warnings)
    default = fit_clar(faulty, fixed, 2, verbose="error")
    assert len(default.residual.ch_names) == len(mags.ch_names) - 2
