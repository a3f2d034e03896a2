"""Artefacts that follow the event are withstood, and named with their cure."""

import mne
import numpy as np
import pytest
from planting import AUDITORY, doubted, gain_of, plant

from mne_clar import fit_clar
from mne_clar.inputs.preparing.calm import calm_baseline, stretch_around

pytestmark = doubted
N_BEFORE, N_AFTER = 40, 60


@pytest.fixture
def recording(mags, fixed):
    """Trials with a baseline, their times, and one source that peaks at 150 ms."""
    truth = plant(mags.info, fixed, AUDITORY[:1], 0.0, n_times=N_BEFORE + N_AFTER)
    times = np.arange(-N_BEFORE, N_AFTER) / mags.info["sfreq"]
    response = 6e-8 * truth.fields.T * np.exp(-0.5 * ((times - 0.15) / 0.02) ** 2)
    return truth.epochs.get_data() + response, times, truth


def as_epochs(data, times, info, baseline=(None, 0)):
    return mne.EpochsArray(data, info, tmin=times[0], baseline=baseline)


def assert_alone(fit, truth, mm=0.1):
    (dipole,) = fit.dipoles
    assert 1e3 * np.linalg.norm(dipole.pos[0] - truth.positions[0]) <= mm


COURSES = {
    "50 Hz.*notch": lambda t: np.sin(2 * np.pi * 50 * t),
    "pulse at 7 ms.*crop": lambda t: 10.0 * (np.abs(t - 0.007) < 0.002),
    "drift.*high-pass": lambda t: 5 * t,
}


@pytest.mark.slow
@pytest.mark.parametrize("averaged", [False, True])
@pytest.mark.parametrize("cure", COURSES)
def test_a_field_that_no_source_makes(recording, mags, fixed, rng, cure, averaged):
    data, times, truth = recording
    artefact = 1e-12 * rng.standard_normal((102, 1)) * COURSES[cure](times)
    epochs = as_epochs(data + artefact, times, mags.info)
    with pytest.warns(RuntimeWarning, match=f"with 1 field .*{cure}"):
        fit = fit_clar(epochs.average() if averaged else epochs, fixed)
    assert_alone(fit, truth)
    assert np.abs(fit.stc.data).max() == pytest.approx(6e-8, rel=0.2)


@pytest.mark.parametrize("cure", COURSES)
def test_a_time_course_that_no_source_has(recording, mags, fixed, cure):
    data, times, _ = recording
    field = plant(mags.info, fixed, AUDITORY[1:], 0.0).fields.T
    epochs = as_epochs(data + 1e-7 * field * COURSES[cure](times), times, mags.info)
    with pytest.warns(RuntimeWarning, match=f"Source 2 may be an artefact.*{cure}"):
        fit = fit_clar(epochs, fixed, 2)
    assert sum("may be an artefact" in text for text in fit.warnings) == 1


@pytest.mark.parametrize(
    "course",
    [
        lambda t: np.sin(2 * np.pi * 40 * t),
        lambda t: 3 * t.clip(0),
        lambda t: np.exp(-0.5 * (t / 0.012) ** 2),
    ],
    ids=["steady state", "slow wave", "spike"],
)
def test_a_response_of_the_brain_is_not_called_one(recording, mags, fixed, course):
    data, times, _ = recording
    field = plant(mags.info, fixed, AUDITORY[1:], 0.0).fields.T
    epochs = as_epochs(data + 1e-7 * field * course(times), times, mags.info)
    assert not any("artefact" in text for text in fit_clar(epochs, fixed).warnings)


def test_one_channel_is_left_out_by_name(recording, mags, fixed):
    data, times, truth = recording
    data = data.copy()
    data[:, 30] += 1e-12 * np.exp(-0.5 * ((times - 0.15) / 0.02) ** 2)
    with pytest.warns(RuntimeWarning, match=f"Leaving out {mags.ch_names[30]}: its"):
        assert_alone(fit_clar(as_epochs(data, times, mags.info), fixed), truth)


def test_a_pulse_outside_the_window_is_no_part_of_the_noise(
    recording, mags, fixed, rng
):
    data, times, _ = recording
    pulsed = data.copy()
    pulsed[..., N_BEFORE + 1] += 1e-9 * rng.standard_normal(data.shape[:2])
    whole, cropped = (
        fit_clar(each, fixed, tmin=0.1, tmax=0.2)
        for each in (
            as_epochs(pulsed, times, mags.info),
            as_epochs(data, times, mags.info).crop(0.02),
        )
    )
    assert np.linalg.norm(whole.stc.data - cropped.stc.data) < 0.02 * np.linalg.norm(
        cropped.stc.data
    )
    assert whole.radius == pytest.approx(cropped.radius, rel=0.01)


@pytest.mark.parametrize("gap", [(-5, 3), (-25, -22), (50, 55)])
def test_an_average_may_have_a_gap_outside_its_window(recording, mags, fixed, gap):
    data, times, truth = recording
    average = as_epochs(data, times, mags.info).average()
    average.data[:, N_BEFORE + gap[0] : N_BEFORE + gap[1]] = np.nan
    assert_alone(fit_clar(average, fixed, tmin=0.1, tmax=0.2), truth)
    start = f"{times[N_BEFORE + gap[0]]:.4g}"
    with pytest.raises(ValueError, match=f"All channels.*between {start}.*time window"):
        fit_clar(average, fixed)


def test_a_spike_that_begins_in_the_baseline_stays_in_place(epochs, fixed):
    info = epochs.pick("eeg").info
    times = np.arange(-30, 30) / info["sfreq"]
    for seed in range(3):
        truth = plant(info, fixed, AUDITORY[:1], 0.0, n_times=60, seed=seed)
        spike = 1e-6 * truth.fields.T * np.exp(-0.5 * (times / 0.015) ** 2)
        average = as_epochs(truth.epochs.get_data() + spike, times, info).average()
        assert_alone(fit := fit_clar(average, fixed), truth)
        # The noise of one trial would be far larger with the spike in it.
        assert np.trace(fit.noise_cov.data) < 3 * np.trace(truth.cov)


def test_the_baseline_ends_where_a_loud_event_begins(rng):
    data = rng.standard_normal((1, 40, 100))
    np.testing.assert_array_equal(calm_baseline(data, np.arange(80)), np.arange(80))
    data[..., 60:] += np.linspace(1, 20, 40) * rng.standard_normal((40, 1))
    kept = calm_baseline(data, np.arange(80))
    assert kept[0] == 0
    assert 52 <= kept[-1] < 61


def test_a_window_grows_as_far_as_the_nearest_gaps():
    usable = np.array([1, 0, 1, 1, 0, 1, 1, 0, 1], bool)
    assert stretch_around(slice(3, 6), usable) == slice(2, 7)
    assert stretch_around(slice(8, 9), usable) == slice(8, 9)


def test_a_forward_of_few_locations_makes_no_artefact_of_the_rest(mags, fixed):
    truth = plant(mags.info, fixed)
    vertices = [space["vertno"][:10] for space in fixed["src"]]
    few = mne.forward.restrict_forward_to_stc(
        fixed, mne.SourceEstimate(np.ones((20, 1)), vertices, 0, 1)
    )
    assert gain_of(few, mags.ch_names).shape == (102, 20)
    fit = fit_clar(truth.epochs, few, 1, verbose="error")
    assert not any("holds an artefact" in text for text in fit.warnings)
