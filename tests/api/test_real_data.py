"""Real responses, and dipoles planted in real noise."""

import mne
import numpy as np
import pytest
from planting import Planted, assert_found, doubted, positions_of, visible_dipoles
from scipy.spatial.distance import cdist

from mne_clar import apply_clar, fit_clar
from mne_clar.datasets import template_forward
from recordings import eeg, phantom, sample
from recordings.folder import data_file

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("real_data"),
    pytest.mark.filterwarnings("ignore:.* were weighed down"),
    doubted,
]


def in_mni(stc, forward):
    return 1e3 * sample.in_mni(positions_of(stc, forward), forward)


def plant_in(epochs, forward, near, amplitude):
    """Add one dipole to the good MEG or EEG channels."""
    picks = mne.pick_types(epochs.info, meg=True, eeg=True, ref_meg=False)
    names = [epochs.ch_names[i] for i in picks]
    index, direction, field = visible_dipoles(forward, names, [near])
    course = amplitude * np.sin(np.linspace(0, 2 * np.pi, len(epochs.times)))[None]
    data = epochs.get_data()
    data[:, picks] += field.T @ course
    planted = mne.EpochsArray(data, epochs.info, tmin=epochs.tmin, proj=False)
    return Planted(planted, forward["source_rr"][index], course, direction, field, None)


def sphere_forward(info):
    sphere = mne.make_sphere_model((0, 0, 0.04), None)
    src = mne.setup_volume_source_space(pos=8.0, sphere=(0, 0, 0.04, 0.07))
    return mne.make_forward_solution(info, None, src, sphere, eeg=False)


@pytest.mark.parametrize("picks", ["mag", "meg"])
@pytest.mark.parametrize("side", ["Left", "Right"])
def test_auditory_responses(side, picks):
    forward = sample.sample_forward()
    stc = apply_clar(sample.response_epochs(f"{side} Auditory", picks), forward, 2)
    assert [len(vertices) for vertices in stc.vertices] == [1, 1]
    for x, y, z in in_mni(stc, forward):
        assert abs(x) > 35
        assert -50 < y < 5
        assert -15 < z < 25
    assert np.linalg.norm(positions_of(stc, forward)[1] - sample.XFIT_DIPOLE) < 0.02


@pytest.mark.parametrize("picks", ["mag", "meg"])
@pytest.mark.parametrize(("side", "sign"), [("Left", 1), ("Right", -1)])
def test_visual_responses(side, sign, picks):
    forward = sample.sample_forward()
    stc = apply_clar(sample.response_epochs(f"{side} visual", picks), forward, 1)
    ((x, y, _),) = in_mni(stc, forward)
    assert sign * x > 0
    assert y < -60


def test_mrcer_descends_despite_an_inexact_graphical_lasso():
    epochs = sample.response_epochs("Right Auditory", "mag")
    fit = fit_clar(epochs, sample.sample_forward(), 2, method="mrcer", max_iter=30)
    assert fit.converged
    assert [len(vertices) for vertices in fit.stc.vertices] == [1, 1]


@pytest.mark.parametrize("near", [(-0.05, 0.01, 0.06), (0.03, 0.0, 0.1)])
def test_dipole_in_real_meg_trials(near):
    epochs = mne.read_epochs(data_file("sample/sample-epo.fif"), proj=False)
    epochs.info["bads"] = list(sample.SAMPLE_BADS)
    epochs.pick("meg").apply_baseline((None, None))
    forward = sample.sample_forward()
    truth = plant_in(
        epochs, mne.convert_forward_solution(forward, force_fixed=True), near, 3e-8
    )
    assert_found(apply_clar(truth.epochs, forward, 1), forward, truth, mm=10, rtol=0.2)


@pytest.mark.parametrize("near", [(-0.05, 0.01, 0.06), (0.03, 0.0, 0.1)])
def test_dipole_in_real_eeg_trials(near):
    epochs = eeg.eeglab_epochs().crop(-0.6, -0.1).apply_baseline((None, None))
    forward = template_forward(epochs.info, "oct5")
    truth = plant_in(
        epochs, mne.convert_forward_solution(forward, force_fixed=True), near, 5e-8
    )
    assert_found(apply_clar(truth.epochs, forward, 1), forward, truth, mm=10, rtol=0.2)


def test_epochs_straight_from_eeglab():
    epochs = eeg.eeglab_epochs().apply_baseline((None, 0))
    forward = template_forward(epochs.info, "oct5")
    with pytest.warns(RuntimeWarning, match="pooled"):
        fit = fit_clar(epochs, forward, 3, tmin=0.25, tmax=0.5)
    assert fit.explained_variance > 0.5
    assert len(fit.residual.ch_names) == 30


@pytest.mark.parametrize("single", [False, True])
def test_maxwell_filtered(single, tmp_path):
    path = data_file("sample/sample_audvis_trunc_raw_sss.fif")
    raw = mne.io.read_raw_fif(path, preload=True).pick("meg").del_proj()
    epochs = mne.make_fixed_length_epochs(raw, 0.1, preload=True)
    epochs.apply_baseline((None, None))
    forward = sphere_forward(raw.info)
    truth = plant_in(epochs, forward, (-0.05, 0.01, 0.06), 2e-7)
    # Here it is the rank that is tested; test_recordings.py has the filter itself.
    scale = np.where(np.array(raw.get_channel_types()) == "mag", 100.0, 1.0)[:, None]
    basis = np.linalg.svd(scale * raw.get_data())[0][:, :69]
    data = basis @ basis.T @ (scale * truth.epochs.get_data()) / scale
    epochs = mne.EpochsArray(data, epochs.info)
    if single:
        epochs.save(tmp_path / "a-epo.fif", fmt="single")
        epochs = mne.read_epochs(tmp_path / "a-epo.fif")
    with mne.utils.catch_logging("info") as log:
        stc = apply_clar(epochs, forward, 1, pick_ori="vector")
    assert "of rank 69," in log.getvalue()
    assert_found(stc, forward, truth, mm=1)


def test_ctf_with_compensation(tmp_path):
    raw = mne.io.read_raw_fif(data_file("ctf/somatosensory_raw.fif"), preload=True)
    epochs = mne.make_fixed_length_epochs(raw, 30 / raw.info["sfreq"], preload=True)
    epochs.apply_baseline((None, None)).pick(["meg", "ref_meg"])
    forward = sphere_forward(epochs.info)
    truth = plant_in(epochs, forward, (0.04, 0.0, 0.08), 5e-8)
    fit = fit_clar(truth.epochs, forward, 1, pick_ori="vector")
    assert_found(fit.stc, forward, truth, mm=1)
    assert len(fit.save(tmp_path / "ctf")) == 5
    clean = truth.epochs[fit.trial_weights == 1]
    assert_found(fit.apply(clean.average()), forward, truth, mm=1)
    other = mne.make_fixed_length_epochs(raw.apply_gradient_compensation(0), 0.03)
    with pytest.raises(ValueError, match=r"grade 0.*apply_gradient_compensation\(3\)"):
        apply_clar(other, forward, 1)
    with pytest.raises(ValueError, match=r"grade 0.*the fit has grade 3"):
        fit.apply(other)


def places(fit):
    return np.array([dipole.pos[0] for dipole in fit.dipoles])


# The first person's N1 has two configurations that are about as good.
@pytest.mark.parametrize(("person", "most"), [(0, np.inf), (1, 15), (3, 15)])
def test_a_real_n1_from_its_own_trials(person, most):
    forward, (tmin, tmax) = eeg.forward("pictures"), eeg.N1
    odd, even = (
        fit_clar(
            eeg.pictures(person)[start::2],
            forward,
            2,
            tmin=tmin,
            tmax=tmax,
            verbose="error",
        )
        for start in (0, 1)
    )
    apart = 1e3 * np.linalg.norm(places(odd) - places(even), axis=1)
    assert (apart < np.minimum(odd.radius + even.radius, most)).all()
    assert (eeg.in_mni(places(odd))[:, 1] < -45).all()


@pytest.mark.filterwarnings("ignore:The eyes")
@pytest.mark.parametrize("window", [(0.1, 0.2), (0.15, 0.25), (0.2, 0.3), (0, 0.5)])
def test_a_real_response_is_counted_with_all_its_channels(window):
    cues, (tmin, tmax) = eeg.read("cues")["left"], window
    fit = fit_clar(cues, eeg.forward("cues"), tmin=tmin, tmax=tmax)
    eyes = any("The eyes" in text for text in fit.warnings)
    assert 1 <= len(fit.dipoles) + eyes <= 4
    assert fit.residual.ch_names == cues.ch_names


@pytest.mark.parametrize(
    ("variation", "band_pass", "most"),
    [
        (0, False, 0.008),
        (0.1, False, 0.009),
        (0.1, True, 0.009),
    ],
)
def test_the_phantoms_coils(variation, band_pass, most):
    fit = fit_clar(
        phantom.epochs(variation, band_pass), phantom.forward(), 3, verbose="error"
    )
    assert cdist(phantom.coils(), places(fit)).min(axis=1).max() < most


def test_eeglabs_own_positions_reach_the_scalp():
    own = mne.read_epochs_eeglab(
        data_file("eeglab/eeglab_data_epochs_ica.set"), verbose="error"
    )
    forward = template_forward(own.info, "ico2")
    expected = template_forward(eeg.eeglab_epochs().info, "ico2")
    np.testing.assert_allclose(
        forward["sol"]["data"], expected["sol"]["data"], atol=0.1
    )


def test_the_side_of_a_cue_differs_by_the_eyes_and_no_frontal_source():
    with pytest.warns(RuntimeWarning) as caught:
        fit = fit_clar(
            eeg.read("cues"),
            eeg.forward("cues"),
            contrast=("left", "right"),
            tmin=0.15,
            tmax=0.25,
        )
    assert any("The eyes" in str(each.message) for each in caught)
    assert (fit.to_data_frame()["mni_y"] < 0).all()


def test_a_real_average_of_the_median_nerve():
    evoked = mne.read_evokeds(data_file("eeg/median-ave.fif"), 0)
    forward = template_forward(evoked.info, verbose="error")
    fit = fit_clar(evoked, forward, 1, tmin=0.026, tmax=0.035, verbose="error")
    place = fit.to_data_frame()[["mni_x", "mni_y", "mni_z"]].to_numpy()
    assert np.linalg.norm(place - (-0.040, -0.026, 0.054)) < 0.02


@pytest.mark.parametrize("chosen", [slice(None), slice(0, None, 2), slice(1, None, 2)])
def test_a_large_p3_is_not_the_eyes(chosen):
    epochs = eeg.eeglab_epochs().apply_baseline((-0.2, 0)).filter(None, 30)[chosen]
    forward = template_forward(epochs.info)
    fit = fit_clar(epochs, forward, tmin=0.33, tmax=0.48, verbose="error")
    assert len(fit.dipoles)
    assert not any("nothing but the eyes" in text for text in fit.warnings)


def test_three_trials_average_has_both_auditory_sources():
    evoked = sample.sample_evoked("Left Auditory").filter(None, 40).pick("meg")
    options = {"noise_cov": sample.sample_cov(), "tmin": 0.05, "tmax": 0.15}
    fit = fit_clar(evoked, sample.sample_forward(), verbose="error", **options)
    assert fit.to_data_frame()["located"].tolist() == [True, True]
    assert np.linalg.norm(places(fit)[1] - sample.XFIT_DIPOLE) < 0.015
