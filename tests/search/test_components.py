"""A whole response is cut into components, which share their sources."""

import pickle
from dataclasses import replace
from unittest.mock import patch

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from planting import as_trials, plant, visible_dipoles
from scipy.fft import dct
from scipy.linalg import orth
from scipy.spatial.distance import cdist

import mne_clar
from mne_clar.noise import Noise, learn_noise

NEAR = np.array([(-0.052, 0.01, 0.05), (0.04, -0.05, 0.05), (0.01, 0.03, 0.1)])
EARLY, MIDDLE, LATE = (0.08, 0.014), (0.19, 0.02), (0.4, 0.06)  # latency and width
#: For each source: its peaks, each with its size in nAm.
THREE = [{EARLY: 45}, {MIDDLE: -35}, {LATE: 80}]
SHARED = [{EARLY: 25, LATE: -60}, {MIDDLE: -30}]


@pytest.fixture(scope="module")
def eeg(info):
    return mne.pick_info(info, mne.pick_types(info, eeg=True))


@pytest.fixture(scope="module")
def respond(eeg, free):
    """Give epochs with some peaks or other ``waves``, and their sources' positions."""

    def make(peaks, seed=0, n_epochs=40, noise=1.0, waves=None):
        epochs = plant(
            eeg, free, amplitudes=0.0, n_epochs=n_epochs, n_times=120, seed=seed
        ).epochs
        times = epochs.times - 30 / eeg["sfreq"]
        indices, _, fields = visible_dipoles(free, eeg.ch_names, NEAR[: len(peaks)])
        courses = (
            waves(times)
            if waves
            else [
                sum(
                    size * np.exp(-0.5 * ((times - at) / width) ** 2)
                    for (at, width), size in own.items()
                )
                for own in peaks
            ]
        )
        data = noise * epochs.get_data() + 1e-9 * fields.T @ np.array(courses)
        return mne.EpochsArray(data, eeg, tmin=times[0]), free["source_rr"][indices]

    return make


def numbers_of(fit, truth):
    """Give the number of each true source in the table, which must have no other."""
    found = fit.to_data_frame()[["head_x", "head_y", "head_z"]].to_numpy()
    distances = cdist(truth, found)
    assert len(found) == len(truth)
    assert distances.min(axis=1).max() < 0.02
    return (distances.argmin(axis=1) + 1).tolist()


@pytest.fixture(scope="module")
def whole(respond, free):
    epochs, truth = respond(THREE)
    return mne_clar.fit_clar(epochs, free), truth


@pytest.mark.parametrize("how", ["trials", "count", "given window"])
@pytest.mark.parametrize("noise", [1.0, 0.1])
def test_each_peak_gets_its_source(respond, free, how, noise):
    epochs, truth = respond(THREE, noise=noise)
    options = {"count": {"n_sources": 3}, "given window": {"tmin": 0.03, "tmax": 0.5}}
    fit = mne_clar.fit_clar(epochs, free, **options.get(how, {}))
    table, latencies = fit.components(), [EARLY[0], MIDDLE[0], LATE[0]]
    assert list(table) == ["tmin", "tmax", "peak_time", "sources", "explained_variance"]
    assert list(table["sources"]) == [[each] for each in numbers_of(fit, truth)]
    assert_allclose(table["peak_time"], latencies, atol=0.02)
    assert (table["tmin"] < latencies).all()
    assert (table["tmax"] > latencies).all()
    assert (table["tmax"][:-1].to_numpy() < table["tmin"][1:].to_numpy()).all()


def test_an_average_has_its_components_too(respond, free):
    epochs, truth = respond(THREE, noise=0.4)
    fit = mne_clar.fit_clar(epochs.average(), free)
    table = fit.components()
    for (latency, _), number in zip(
        (EARLY, MIDDLE, LATE), numbers_of(fit, truth), strict=True
    ):
        (row,) = table[
            (table["tmin"] <= latency) & (table["tmax"] >= latency)
        ].itertuples()
        assert number in row.sources
        assert len(row.sources) < 3


def test_an_early_source_takes_nothing_of_the_late_wave(whole):
    fit, truth = whole
    course = fit.stc.data[numbers_of(fit, truth)[0] - 1]
    assert course.max() == pytest.approx(45e-9, rel=0.25)
    assert course[np.abs(fit.stc.times - LATE[0]) < LATE[1]].mean() < 8e-9


def test_a_source_of_two_components_is_one(respond, free):
    epochs, truth = respond(SHARED)
    fit = mne_clar.fit_clar(epochs, free)
    first, second = numbers_of(fit, truth)
    assert list(fit.components()["sources"]) == [[first], [second], [first]]


@pytest.mark.parametrize("lag", [0.0, 0.8, np.pi / 2])
def test_a_steady_state_is_one_component(respond, free, lag):
    epochs, truth = respond(
        SHARED, waves=lambda t: 30 * np.sin(2 * np.pi * 7 * t - [[0], [lag]])
    )
    fit = mne_clar.fit_clar(epochs, free)
    (row,) = fit.components().itertuples()
    assert row.sources == sorted(numbers_of(fit, truth))
    assert row.tmax - row.tmin > 0.9 * np.ptp(epochs.times)


def test_a_response_is_not_cut_through_the_source_that_carries_it(respond, free):
    epochs, truth = respond([{EARLY: 60, MIDDLE: -60}, {MIDDLE: 60}])
    fit = mne_clar.fit_clar(epochs, free)
    assert list(fit.components()["sources"]) == [sorted(numbers_of(fit, truth))]


def test_the_lobes_of_one_source_are_not_cut_apart(respond, free):
    epochs, _ = respond([{EARLY: 30, MIDDLE: -50, LATE: 40}])
    assert list(mne_clar.fit_clar(epochs, free).components()["sources"]) == [[1]]


def test_a_component_is_explained_by_its_own_sources_alone(whole):
    fit, _ = whole
    filters = fit._contents.spatial_filter
    data, fields = fit._contents.sensors.data, fit._contents.sensors.fields
    for row in fit.components().itertuples():
        inside = (fit.stc.times > row.tmin - 1e-6) & (fit.stc.times < row.tmax + 1e-6)
        index = row.sources[0] - 1
        field = fields[index] @ orth(fit._contents.activity.moments[index], 1e-6)
        white = filters.whitener @ np.c_[field, data[:, inside]]
        course = np.linalg.lstsq(*np.split(white, [field.shape[1]], 1), None)[0]
        left = np.sum((data[:, inside] - field @ course) ** 2)
        expected = 1 - left / np.sum(data[:, inside] ** 2)
        assert row.explained_variance == pytest.approx(expected, abs=1e-3)


def test_they_are_shown_and_kept(whole, tmp_path):
    fit, _ = whole
    table = fit.components()
    spans = [
        f"{round(1e3 * a)} to {round(1e3 * b)} ms"
        for a, b in zip(table["tmin"], table["tmax"], strict=True)
    ]
    for text in (repr(fit), fit._repr_html_(), fit.methods()):
        assert all(span in text for span in spans)
    drawn = [text.get_text() for ax in fit.plot(show=False).axes for text in ax.texts]
    assert f"C\n{table['sources'][2][0]}" in drawn
    fit.save(tmp_path / "fit")
    assert mne_clar.read_clar(tmp_path / "fit").components().equals(table)
    assert pickle.loads(pickle.dumps(fit)).components().equals(table)


def test_noise_has_no_component(respond, free):
    fit = mne_clar.fit_clar(respond([{EARLY: 0}])[0], free, verbose="error")
    assert fit.components().empty


def test_conditions_and_the_bootstrap_keep_the_early_source(respond, free):
    epochs, truth = respond(THREE, n_epochs=60)
    epochs.events[::2, 2], epochs.event_id = 2, {"a": 1, "b": 2}
    resampled = mne_clar.bootstrap_clar(
        epochs, free, 3, conditions=["a", "b"], n_resamples=10
    )
    assert list(resampled.fit.components()["sources"]) == [
        [each] for each in numbers_of(resampled.fit, truth)
    ]
    assert resampled.radius.max() < 40


def test_a_group_shares_its_components_whatever_the_rates(respond, free, tmp_path):
    people = [respond(THREE, seed, n_epochs=20)[0] for seed in range(5)]
    people[1].resample(100)
    group, truth = mne_clar.fit_group(people, free), respond(THREE)[1]
    table = group.components()
    assert list(table["sources"]) == [[each] for each in numbers_of(group, truth)]
    assert_allclose(table["peak_time"], [EARLY[0], MIDDLE[0], LATE[0]], atol=0.02)
    for fit in group.fits.values():
        assert list(fit.components()["sources"]) == list(table["sources"])
    group.save(tmp_path / "group")
    assert mne_clar.read_clar(tmp_path / "group").components().equals(table)


def test_a_stretch_has_the_noise_that_it_is_said_to_have(rng):
    trials = rng.standard_normal((4000, 3, 40)).cumsum(
        axis=2
    ) * 0.2 + rng.standard_normal((4000, 3, 40))
    trials = dct(
        dct(trials, norm="ortho") * rng.choice([-1, 1], (4000, 1, 40)), 3, norm="ortho"
    )
    noise = learn_noise(
        as_trials(trials),
        np.eye(3),
        np.eye(3),
        np.eye(3),
        np.array(["eeg"] * 3),
    )
    own = dct(trials, norm="ortho").swapaxes(0, 1) / noise.spreads
    with patch.object(Noise, "responses", noise.responses):  # many, not their mean
        part = replace(noise, means=own).within(slice(7, 22))
    assert part.means.shape[2] == 15
    assert_allclose(part.means.std(axis=(0, 1))[:-1], 1, atol=0.07)
