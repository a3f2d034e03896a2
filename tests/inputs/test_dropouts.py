"""Faults of only some trials or runs."""

import io

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from planting import assert_same, plant

from mne_clar import fit_clar
from mne_clar.inputs.study.runs import join_runs

pytestmark = pytest.mark.filterwarnings("ignore:The effect .* is confounded")
BAND = {"band": (15, 40), "contrast": ("a", "b")}


@pytest.fixture(scope="module")
def eeg(planted):
    return planted.epochs.copy().pick("eeg").info


@pytest.fixture(scope="module")
def data(eeg, fixed):
    return plant(eeg, fixed, n_epochs=48, n_times=60, noise=0.5).epochs.get_data()


def as_epochs(data, info, bads=()):
    events = np.c_[1000 * np.arange(48), np.zeros(48, int), 1 + np.arange(48) // 24]
    epochs = mne.EpochsArray(data.copy(), info, events, event_id={"a": 1, "b": 2})
    epochs.info["bads"] = list(bads)
    return epochs


def interpolated(data, info, names):
    epochs = mne.EpochsArray(data.copy(), info)
    epochs.info["bads"] = names
    return epochs.interpolate_bads(origin=(0, 0.01, 0.04)).get_data()


@pytest.mark.parametrize(
    ("trials", "left", "named"),
    [
        (np.s_[24:], 0.0, "24 to 47"),
        (np.s_[5:7], 0.005, "5 to 6"),
        (np.s_[3:], 0, "3 to 47"),
    ],
)
def test_a_channel_that_is_dead_in_some_trials(
    data, eeg, fixed, rng, trials, left, named
):
    faulty, row = data.copy(), eeg.ch_names.index("P8")
    noise = left * data.std() * rng.standard_normal(faulty[trials, row].shape)
    faulty[trials, row] = noise + 3e-6
    with pytest.warns(RuntimeWarning, match=rf"P8 \(flat in {named}\)"):
        fit = fit_clar(as_epochs(faulty, eeg), fixed, 2, conditions=["a", "b"])
    sound = fit_clar(as_epochs(data, eeg, ["P8"]), fixed, 2, conditions=["a", "b"])
    assert_same(fit.stc, sound.stc)


def test_a_reference_electrode_is_no_dropout(data, eeg, fixed):
    epochs = as_epochs(data, eeg).set_eeg_reference(["Cz"])
    assert "Cz" in fit_clar(epochs["a"], fixed, 2).residual.ch_names


@pytest.mark.parametrize("options", [{"contrast": ("a", "b")}, BAND])
def test_sessions_with_other_interpolated_channels(data, eeg, fixed, options):
    both = np.r_[
        interpolated(data[:24], eeg, ["C3", "O2"]), interpolated(data[24:], eeg, ["T8"])
    ]
    both -= both.mean(axis=1, keepdims=True)
    with pytest.warns(RuntimeWarning, match="C3 .interpolated in at least 0 to 23"):
        fit = fit_clar(as_epochs(both, eeg), fixed, **options)
    assert set(eeg.ch_names) - set(fit.residual.ch_names) == {"C3", "O2", "T8"}
    assert not fit.dipoles


def test_a_run_within_a_condition_is_judged_too(data, eeg, fixed):
    joined = np.r_[data[:12], interpolated(data[12:20], eeg, ["Pz"]), data[20:]]
    with pytest.warns(RuntimeWarning, match=r"epochs: Pz \(interpolated"):
        fit_clar(mne.EpochsArray(joined, eeg), fixed, 2)


def test_a_run_with_its_own_ica_is_named(data, eeg, fixed, rng):
    field = np.linalg.qr(rng.choice([-1.0, 1], (64, 1)))[0]
    cleaned = np.r_[data[:24], data[24:] - field @ field.T @ data[24:]]
    with pytest.warns(RuntimeWarning, match="epochs 24 to 47 have a lower rank"):
        fit_clar(as_epochs(cleaned, eeg), fixed, 2, conditions=["a", "b"])


@pytest.mark.parametrize("options", [{"conditions": ["a", "b"]}, BAND])
def test_empty_epochs_are_left_out(data, eeg, fixed, options):
    faulty = data.copy()
    faulty[30:41] = 0
    fit = fit_clar(as_epochs(faulty, eeg), fixed, 2, verbose="error", **options)
    assert any("epochs 30 to 40 are flat" in each for each in fit.warnings)
    fewer = as_epochs(data, eeg).drop(np.arange(30, 41))
    assert_same(
        fit.stc, fit_clar(fewer, fixed, 2, verbose="error", **options).stc, 0.02
    )


def test_an_average_with_a_dead_channel_beside_a_sound_one(data, eeg, fixed):
    averages = as_epochs(data, eeg).shift_time(-0.1).average(by_event_type=True)
    averages[1].data[eeg.ch_names.index("P8")] = 0
    fit = fit_clar(averages, fixed, 2, verbose="error")
    assert any("some averages: P8 (flat in 1)" in each for each in fit.warnings)
    assert "P8" not in fit.residual.ch_names


@pytest.mark.parametrize("applied", [False, True])
def test_runs_may_differ_in_their_bad_channels(data, eeg, fixed, applied):
    runs = [mne.EpochsArray(part.copy(), eeg, proj=False) for part in np.split(data, 3)]
    runs[0].info["bads"], runs[1].info["bads"] = ["Cz"], ["O1"]
    runs[2].drop_channels(["T7"])
    for run in runs:
        run.set_eeg_reference(projection=True)
        if applied:
            run.apply_proj()
    with pytest.warns(RuntimeWarning, match="T7, which some runs lack"):
        joined = join_runs(runs)
    whole = mne.EpochsArray(data, eeg)
    whole.info["bads"] = ["Cz", "O1", "T7"]
    assert_allclose(
        *(fit_clar(each, fixed, 2).stc.data for each in (joined, whole)), atol=2e-10
    )
    assert len(runs[0].info["projs"]) == 1


@pytest.mark.parametrize("scatter", [0, 0.002])
def test_two_peoples_caps_are_refused(data, eeg, make_forward, rng, scatter):
    places = eeg.get_montage().get_positions()["ch_pos"]
    places = {
        f"{n}-{who}": rng.normal(p, scatter) for who in "01" for n, p in places.items()
    }
    info = mne.create_info(list(places), 150.0, "eeg")
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    both, forward = (
        mne.EpochsArray(np.hstack([data, data[::-1]]), info),
        make_forward(info, "ico2"),
    )
    with pytest.raises(ValueError, match="two people's caps"):
        fit_clar(both, forward)
    assert fit_clar(both, forward, 1, picks=list(places)[:64], verbose="error").dipoles


def test_a_fit_prints_to_a_windows_log(data, eeg, fixed):
    fit = fit_clar(as_epochs(data, eeg), fixed, contrast={"a": 2, "b": -0.5})
    assert "<=0.005" in repr(fit)
    for encoding in ("cp1252", "cp437", "gbk"):
        print(fit, file=io.TextIOWrapper(io.BytesIO(), encoding))
