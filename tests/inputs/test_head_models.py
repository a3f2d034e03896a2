"""Every head model gives the planted sources, in MNE's matching class."""

import mne
import numpy as np
import pytest
from planting import AUDITORY, assert_found, assert_same, doubted, plant

from mne_clar import apply_clar, fit_clar

CENTRE = (0.0, 0.0, 0.04)


@pytest.fixture(scope="module")
def meg(info):
    return mne.pick_info(info, mne.pick_types(info, meg=True))


@pytest.mark.slow
@pytest.mark.parametrize("pick_ori", [None, "normal", "vector"])
@pytest.mark.parametrize("loose", ["auto", 0, 0.6, 1])
def test_orientations_on_the_cortex(epochs, free, planted, loose, pick_ori):
    stc = apply_clar(epochs, free, 2, loose=loose, pick_ori=pick_ori)
    vector = pick_ori == "vector"
    assert isinstance(stc, mne.VectorSourceEstimate if vector else mne.SourceEstimate)
    assert_found(stc, free, planted, rtol=0.05)


def test_converted_and_reloaded_forwards_agree(mags, free, fixed, tmp_path):
    expected = apply_clar(mags, free, 2, pick_ori="vector")
    fixed.save(tmp_path / "a-fwd.fif", verbose="error")
    for fwd in (
        mne.convert_forward_solution(free, surf_ori=True),
        mne.read_forward_solution(tmp_path / "a-fwd.fif"),
    ):
        assert_same(apply_clar(mags, fwd, 2, pick_ori="vector"), expected, rtol=1e-2)
    assert_same(
        apply_clar(mags, free, 2, loose=0), apply_clar(mags, fixed, 2), rtol=1e-4
    )


@pytest.mark.slow
def test_patch_statistics_give_mnes_normals(meg, free, subjects_dir):
    src = mne.setup_source_space("odd", "ico3", "white", subjects_dir, "patch")
    sphere = mne.make_sphere_model(CENTRE, None)
    fwd = mne.make_forward_solution(meg, free["mri_head_t"], src, sphere)
    fixed = mne.convert_forward_solution(fwd, force_fixed=True, use_cps=True)
    epochs = plant(meg, fixed).epochs
    assert_same(apply_clar(epochs, fwd, 2, loose=0), apply_clar(epochs, fixed, 2), 1e-4)


@pytest.mark.parametrize("pick_ori", [None, "vector"])
def test_volume(info, volume, pick_ori):
    truth = plant(info, volume)
    stc = apply_clar(truth.epochs, volume, 2, pick_ori=pick_ori)
    assert isinstance(
        stc, mne.VolVectorSourceEstimate if pick_ori else mne.VolSourceEstimate
    )
    assert_found(stc, volume, truth)


@pytest.mark.parametrize("pick_ori", [None, "vector"])
def test_mixed(meg, mixed, pick_ori):
    truth = plant(meg, mixed, [AUDITORY[0], (0.03, -0.05, 0.0)], 150e-9, noise=0.3)
    stc = apply_clar(truth.epochs, mixed, 2, loose=1, pick_ori=pick_ori)
    expected = mne.MixedVectorSourceEstimate if pick_ori else mne.MixedSourceEstimate
    assert isinstance(stc, expected)
    assert len(stc.vertices[2]) >= 1
    assert_found(stc, mixed, truth)


@pytest.mark.slow
@pytest.mark.parametrize("picks", ["meg", "eeg"])
@doubted
def test_discrete_points_in_a_sphere_with_its_centre(info, picks, rng):
    points = np.vstack(
        [CENTRE, AUDITORY, CENTRE + rng.uniform(-0.035, 0.035, (150, 3))]
    )
    points = points[picks == "eeg" :]  # MNE computes no EEG at the centre
    normals = np.tile([0.0, 0.0, 1.0], (len(points), 1))
    src = mne.setup_volume_source_space(pos={"rr": points, "nn": normals})
    sensors = mne.pick_info(info, mne.pick_types(info, **{picks: True}))
    fwd = mne.make_forward_solution(
        sensors, None, src, mne.make_sphere_model(CENTRE, 0.095)
    )
    truth = plant(sensors, fwd)
    stc = apply_clar(truth.epochs, fwd, 2, pick_ori="vector")
    assert isinstance(stc, mne.VolVectorSourceEstimate)
    assert_found(stc, fwd, truth)
    if picks == "meg":
        radial = np.einsum("ka,kat->kt", truth.positions - CENTRE, stc.data) / 0.05
        assert np.abs(radial).max() < 1e-3 * np.abs(stc.data).max()
        assert 0 not in apply_clar(truth.epochs, fwd, 8).vertices[0]
    assert "Amplitude (nAm)" in [ax.get_ylabel() for ax in stc.plot().axes]


def test_a_source_that_turns(info, volume):
    truth = plant(info, volume, AUDITORY[:1], 0.0)
    index = np.flatnonzero((volume["source_rr"] == truth.positions).all(axis=1))[0]
    angles = np.linspace(0, 2 * np.pi, 45)
    moment = 5e-8 * np.array([0 * angles, np.cos(angles), np.sin(angles)])
    field = volume["sol"]["data"][:, 3 * index : 3 * index + 3] @ moment
    epochs = mne.EpochsArray(truth.epochs.get_data() + field, info)
    stc = apply_clar(epochs, volume, 1, pick_ori="vector")
    assert np.linalg.norm(stc.data[0] - moment) < 0.15 * np.linalg.norm(moment)


def test_label_in_one_hemisphere(info, fixed, tmp_path):
    label = mne.Label(fixed["src"][1]["vertno"][100:], hemi="rh", subject="odd")
    fwd = mne.forward.restrict_forward_to_label(fixed, label)
    truth = plant(info, fwd, AUDITORY[1:], 5e-8)
    fit = fit_clar(truth.epochs, fwd, 1)
    assert len(fit.stc.vertices[0]) == 0
    assert_found(fit.stc, fwd, truth)
    fit.save(tmp_path / "a")
    assert_same(fit.stc, mne.read_source_estimate(tmp_path / "a"))


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_location_without_a_finite_field_is_silent(mags, free, value):
    expected, broken = apply_clar(mags, free, 2), free.copy()
    broken["sol"]["data"][:, 3 * 77 + 1] = value
    assert_same(apply_clar(mags, broken, 2), expected, rtol=1e-3)
    broken["sol"]["data"][broken.ch_names.index(mags.ch_names[4])] = value
    with pytest.raises(ValueError, match=f"NaN or infinity for .?{mags.ch_names[4]}"):
        apply_clar(mags, broken, 2)
