"""The eyes are fitted apart. Their true fields come from MNE's sphere models."""

import heads
import mne
import numpy as np
import pytest
from mne.transforms import apply_trans
from planting import AUDITORY, assert_found, plant

from mne_clar import bootstrap_clar, fit_clar

EYES = [(-0.034, 0.058, -0.038), (0.034, 0.058, -0.038)]  # MNI; not quite the model's


def eye_field(info, forward, axis):
    points = apply_trans(forward["mri_head_t"]["trans"] @ heads.FROM_MNI, EYES)
    if (
        "eeg" in info.get_channel_types()
    ):  # nearly a homogeneous head, large enough to hold the eyes
        layers = {"relative_radii": (0.97, 1), "sigmas": (0.3, 0.29)}
        sphere = mne.make_sphere_model((0, 0.02, 0.03), 0.1, **layers)
    else:
        sphere = mne.make_sphere_model((0, 0.005, 0.035), None)
    src = mne.setup_volume_source_space(pos={"rr": points, "nn": np.eye(3)[:2]})
    gain = mne.make_forward_solution(info, None, src, sphere)["sol"]["data"]
    return gain[:, axis] + gain[:, 3 + axis]


def with_eyes(truth, forward, axis):
    """Add a movement of each trial's own size, three times as large as the sources."""
    info, data = truth.epochs.info, truth.epochs.get_data()
    field = eye_field(info, forward, axis)
    field *= 3 * np.abs(truth.fields.T @ truth.courses).max() / np.abs(field).max()
    sizes = np.random.default_rng(1).uniform(0.3, 1.7, (len(data), 1, 1))
    step = 1 / (1 + np.exp(-(np.arange(45) - 25) / 2))
    return mne.EpochsArray(data + sizes * np.outer(field, step), info)


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, "auto"])
@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.parametrize("kind", ["eeg", "mag", "grad"])
def test_the_eyes_are_named_and_take_no_source(epochs, fixed, kind, axis, count):
    truth = plant(epochs.pick(kind).info, fixed)
    with pytest.warns(RuntimeWarning, match="The eyes .* ICA"):
        fit = fit_clar(with_eyes(truth, fixed, axis), fixed, count)
    assert_found(fit.stc, fixed, truth, mm=0.1 if kind != "eeg" else 15, rtol=0.3)
    assert len(fit.warnings) == 1


def test_an_eog_channel_changes_nothing(epochs, fixed):
    truth = plant(epochs.pick("eeg").info, fixed)
    moving = with_eyes(truth, fixed, 2)
    eog = mne.create_info(["VEOG"], moving.info["sfreq"], "eog")
    moving.add_channels([mne.EpochsArray(moving.get_data("Fpz"), eog)], True)
    with pytest.warns(RuntimeWarning, match="The eyes"):
        assert_found(fit_clar(moving, fixed).stc, fixed, truth, mm=15, rtol=0.3)


@pytest.mark.parametrize("kind", ["eeg", "mag"])
@pytest.mark.parametrize("near", [(0.02, 0.09, 0.04), (-0.035, 0.07, 0.02)])
def test_a_frontal_source_is_no_eye(epochs, fixed, kind, near):
    truth = plant(epochs.pick(kind).info, fixed, [near, AUDITORY[1]])
    fit = fit_clar(truth.epochs, fixed)
    assert_found(fit.stc, fixed, truth)
    assert fit.warnings == []


def test_the_eyes_alone_are_no_source(mags, fixed):
    truth = plant(mags.info, fixed)
    data = with_eyes(truth, fixed, 0).get_data() - truth.fields.T @ truth.courses
    with pytest.warns(RuntimeWarning, match="The eyes"):
        assert fit_clar(mne.EpochsArray(data, mags.info), fixed).dipoles == []


def test_trials_and_resamples_are_blind_to_the_eyes(mags, fixed):
    truth = plant(mags.info, fixed)
    moving = with_eyes(truth, fixed, 2)
    result = bootstrap_clar(moving, fixed, 2, 4, verbose="error")
    assert len(result.stc.data) == 2
    assert_found(result.fit.apply(moving.average()), fixed, truth)


@pytest.mark.parametrize("kind", ["eeg", "mag"])
def test_strong_sources_that_vary_are_no_eyes(epochs, fixed, kind, rng):
    truth = plant(
        epochs.pick(kind).info, fixed, amplitudes=rng.normal(1e-5, 1e-5, (40, 2))
    )
    # Sensors that are a little off make the sources' own fields imperfect.
    data = truth.epochs.get_data() * rng.normal(1, 0.05, (len(epochs.ch_names), 1))
    fit = fit_clar(mne.EpochsArray(data, epochs.info), fixed, verbose="error")
    assert_found(fit.stc, fixed, truth, mm=15, rtol=0.3)
    assert not any("eyes" in text for text in fit.warnings)
