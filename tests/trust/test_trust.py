"""The radius and the warnings."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from planting import AUDITORY, assert_found, doubted, gain_of, plant
from scipy.spatial.distance import cdist

from mne_clar import apply_clar, fit_clar
from mne_clar.head.grid import Grid
from mne_clar.head.mirror import find_mirror
from mne_clar.trust import radius
from mne_clar.trust.sign_flip import SignFlipTest


def test_a_clean_fit_has_the_floor_and_no_warning(fit, epochs, fixed):
    assert fit.warnings == []
    steps = (
        1e3 * np.sort(cdist([d.pos[0] for d in fit.dipoles], fixed["source_rr"]))[:, 4]
    )
    assert_allclose(fit.radius, np.hypot(9, steps))
    assert_allclose(fit_clar(epochs, fixed, 2, picks="eeg").radius, np.hypot(11, steps))
    assert_allclose(1e3 * fit.to_data_frame()["radius"], fit.radius)
    assert_allclose(
        fit.dipoles[1].conf["vol"], 4 / 3 * np.pi * (fit.radius[1] / 1e3) ** 3
    )


@pytest.mark.slow
def test_the_radius_of_weak_sources_holds_the_truth(mags, fixed):
    errors, radii = [], []
    for seed in range(40):
        truth = plant(mags.info, fixed, AUDITORY[:1], 1.1e-9, seed=seed)
        fit = fit_clar(truth.epochs, fixed, 1, verbose="error")
        errors.append(1e3 * np.linalg.norm(fit.dipoles[0].pos[0] - truth.positions))
        radii.append(fit.radius[0])
    assert np.mean(np.less(errors, radii)) >= 0.85


def test_a_rival_place_is_within_the_radius(mags, fixed):
    truth, twins = plant(mags.info, fixed, AUDITORY[:1], 6e-8), fixed.copy()
    distances = cdist(truth.positions, fixed["source_rr"])[0]
    twins["sol"]["data"][:, distances.argmax()] = twins["sol"]["data"][
        :, distances.argmin()
    ]
    with pytest.warns(RuntimeWarning, match=r"radius of source 1 \(1\d\d mm\)"):
        assert fit_clar(truth.epochs, twins, 1).radius > 1e3 * distances.max()


def test_what_is_left_unexplained_is_measured_beyond_the_noise(mags, fixed):
    truth = plant(mags.info, fixed, amplitudes=(3e-8, 4e-8))
    fit = fit_clar(truth.epochs, fixed, 1, verbose="error")
    text = fit.warnings[0]
    assert 35 <= int(text.removeprefix("The sources leave ")[:2]) <= 50
    assert text in repr(fit)
    weak = fit_clar(plant(mags.info, fixed, amplitudes=4e-9).epochs, fixed, 2)
    assert weak.explained_variance < 0.5
    assert weak.warnings == []


def test_neighbours_cannot_be_told_apart(mags, fixed):
    truth = plant(mags.info, fixed, AUDITORY[:1], 3e-7)
    neighbour = np.argsort(cdist(truth.positions, fixed["source_rr"])[0])[1]
    field = gain_of(fixed, mags.ch_names)[:, [neighbour]]
    data = truth.epochs.get_data() + 3e-7 * field * np.sin(np.arange(45))
    with pytest.warns(RuntimeWarning, match="1 and 2 cannot be told apart"):
        apply_clar(mne.EpochsArray(data, mags.info), fixed, 2)


@doubted
@pytest.mark.parametrize("fine_grid", [False, True])
def test_two_dipoles_on_one_extended_source(mags, fixed, fine_grid, monkeypatch):
    if fine_grid:  # on which their radii do not overlap
        monkeypatch.setattr(radius, "_grid_step", lambda distances: 0.002)
    truth = plant(mags.info, fixed, AUDITORY[:1], 2e-7)
    distances = cdist(truth.positions, fixed["source_rr"])[0]
    field = gain_of(fixed, mags.ch_names)[:, [np.abs(distances - 0.02).argmin()]]
    data = truth.epochs.get_data() + field * truth.courses
    with pytest.warns(RuntimeWarning, match="1 and 2 cannot be told apart"):
        apply_clar(mne.EpochsArray(data, mags.info), fixed, 2)


def test_a_negative_explained_variance_has_its_cause(mags, fixed):
    few = mne.Label(fixed["src"][1]["vertno"][:1], hemi="rh", subject="odd")
    fit = fit_clar(
        mags, mne.forward.restrict_forward_to_label(fixed, few), 1, verbose="error"
    )
    assert fit.explained_variance < 0
    assert f"explained variance is {fit.explained_variance:.0%}" in fit.warnings[-1]


def test_the_count_among_a_few_candidates(mags, fixed, fit, planted):
    few = mne.forward.restrict_forward_to_stc(fixed, fit.stc)
    assert_found(apply_clar(mags, few), few, planted)


def test_a_further_source_must_be_found_again_in_other_trials(mags, fixed, monkeypatch):
    """Beside a weak source noise has a large share; here it is even significant."""
    monkeypatch.setattr(SignFlipTest, "pvalue", lambda *_: 0.0)
    for seed in range(3):
        epochs = plant(mags.info, fixed, AUDITORY[:1], 5e-9, seed=seed).epochs
        assert len(apply_clar(epochs, fixed, verbose="error").data) == 1


def test_a_misfit_that_repeats_in_every_trial_is_no_source(
    mags, fixed, rng, monkeypatch
):
    monkeypatch.setattr(SignFlipTest, "pvalue", lambda *_: 0.0)
    truth = plant(mags.info, fixed, AUDITORY[:1], 1e-6)
    error = 0.15 * np.std(truth.fields) * rng.standard_normal((102, 1))
    epochs = mne.EpochsArray(truth.epochs.get_data() + error * truth.courses, mags.info)
    assert len(apply_clar(epochs, fixed, verbose="error").data) == 1


@doubted
@pytest.mark.parametrize("amplitudes", [(2e-7, 2e-8), (4e-8, 2e-7)])
def test_one_source_of_two_is_the_stronger(mags, fixed, amplitudes):
    truth = plant(mags.info, fixed, amplitudes=amplitudes)
    (dipole,) = fit_clar(truth.epochs, fixed, 1).dipoles
    assert_allclose(dipole.pos[0], truth.positions[np.argmax(amplitudes)])


def test_a_pair_that_may_be_one_source_has_a_low_presence(epochs, free):
    """One location is given the very field of a mirror pair."""
    info, forward = epochs.pick("eeg").info, free.copy()
    mirror = find_mirror(Grid.from_forward(free), np.ones(1284, bool), None, False)
    pair = mirror.pairs[
        cdist(AUDITORY[:1], free["source_rr"][mirror.pairs[:, 0]]).argmin()
    ]
    middle = 2 * cdist([(0, 0.01, 0.1)], free["source_rr"][::2]).argmin()  # coarse grid
    blocks = forward["sol"]["data"].reshape(len(free.ch_names), -1, 3)
    blocks[:, middle] = (blocks[:, pair[0]] + blocks[:, pair[1]] * (-1, 1, 1)) / 2**0.5
    truth = plant(info, forward, free["source_rr"][[middle]], 1e-7)
    doubtful, clear = (
        fit_clar(truth.epochs, each, 2, loose=1, verbose="error").to_data_frame()
        for each in (forward, free)
    )
    assert doubtful["presence"].max() < 0.8
    assert clear["presence"].min() > 0.9
