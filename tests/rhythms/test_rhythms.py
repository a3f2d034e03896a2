"""The sources of a band: their places, sizes, changes and frequencies."""

import tracemalloc
from unittest.mock import patch

import mne
import numpy as np
import pytest
import scipy.fft
from numpy.testing import assert_allclose
from oscillations import SIZE, TASK, labelled, oscillate, rows_of, sensors
from planting import assert_same, doubted, edited
from scipy.signal import periodogram

from mne_clar import apply_clar, fit_clar
from mne_clar._utils import messages
from mne_clar.datasets import template_forward
from mne_clar.inputs.preparing import covariances
from mne_clar.rhythms.band import Band
from mne_clar.rhythms.power import PowerMeter
from mne_clar.sensors import trials
from recordings import hands, rest

DECIBELS = 10 * np.log10([0.5, 3])


def changes(fit, rows, ending=""):
    return fit.to_data_frame()["power_change" + ending].to_numpy()[rows]


def test_a_loss_and_a_gain(rhythm, task, free):
    epochs, truth, _ = task
    stc, table = rhythm.stc, rhythm.to_data_frame()
    rows = rows_of(stc, free, truth)
    assert_allclose(changes(rhythm, rows), DECIBELS, atol=0.3)
    assert_allclose(table["peak_frequency"][rows], [10.4, 21], atol=0.26)
    assert (table["p_value"] <= 0.01).all()
    assert table["p_approximate"].sum() == 1  # the second is tested beside the first
    assert_allclose(stc.times, epochs.times, atol=1e-9)
    before, after = (
        stc.copy().crop(*span).data[rows].mean(axis=1)
        for span in [(-1, -0.2), (0.4, 1.2)]
    )
    assert_allclose(before, SIZE, rtol=0.1)
    assert_allclose(after, SIZE * np.sqrt([0.5, 3]), rtol=0.1)
    assert table["peak_time"].between(0.25, 1.25).all()
    assert_same(apply_clar(epochs, free, **TASK), stc)


def test_apply_gives_the_unfiltered_trials(rhythm, task, free):
    epochs, truth, courses = task
    rows = rows_of(rhythm.stc, free, truth)
    found = np.array([stc.data[rows] for stc in rhythm.apply(epochs)])
    slopes = (found * courses).sum(axis=(0, 2)) / (courses**2).sum(axis=(0, 2))
    assert_allclose(np.abs(slopes), 1, rtol=0.1)
    frequencies, power = periodogram(found[:, 0], epochs.info["sfreq"], "hann")
    slow, fast = (power[:, np.abs(frequencies - f) < 1].mean() for f in (2, 6))
    assert slow / fast == pytest.approx(3, rel=0.4)  # the background's 1/f


def test_the_spectra_are_densities(rhythm, task, tmp_path):
    with np.load(rhythm.save(tmp_path / "a")[-1]) as stored:
        frequencies, spectra = stored["frequencies"], stored["spectra"][0, :, 0]
    found = np.array([stc.crop(0.25, 1.25).data for stc in rhythm.apply(task[0])])
    theirs, expected = periodogram(found, 128.0, ("tukey", 0.5), 1024, "linear")
    for own, other in zip(spectra, expected.mean(axis=0), strict=True):
        other = np.interp(frequencies, theirs, other)
        assert own.sum() == pytest.approx(other.sum(), rel=0.03)


@pytest.fixture(scope="module")
def displaced(info, make_forward):
    moved = info.copy()
    moved["dev_head_t"]["trans"][:3, 3] += (0.002, -0.001, 0.002)
    return make_forward(moved, "ico3")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mag", "grad", ["meg", "eeg"]])
def test_meg_in_a_displaced_head(info, free, displaced, kind):
    epochs, truth, _ = oscillate(sensors(info, kind), displaced, n_epochs=20)
    fit = fit_clar(epochs, free, **TASK)
    assert_allclose(changes(fit, rows_of(fit.stc, free, truth)), DECIBELS, atol=0.5)


@pytest.mark.parametrize(
    ("name", "pick_ori"), [("fixed", None), ("free", "vector"), ("volume", None)]
)
def test_other_source_spaces(cap, name, pick_ori, request):
    forward = request.getfixturevalue(name)
    epochs, truth, _ = oscillate(cap, forward, (0.5,))
    stc = apply_clar(epochs, forward, pick_ori=pick_ori, **TASK)
    rows_of(stc, forward, truth)
    stc = stc.magnitude() if pick_ori else stc
    assert stc.crop(-1, -0.2).data.mean() == pytest.approx(SIZE, rel=0.1)


def test_coherent_sources_are_told_apart(cap, free):
    epochs, truth, _ = oscillate(cap, free, (0.3, 0.3), (11, 11), coherent=True)
    rows_of(apply_clar(epochs, free, **TASK), free, truth)


def test_a_peak_above_its_neighbours(cap, free):
    epochs, truth, _ = oscillate(cap, free, (1.0,), size=SIZE / 4, span=(0, 2))
    fit = fit_clar(epochs, free, band=(8, 13))
    rows_of(fit.stc, free, truth)
    (row,) = fit.to_data_frame().itertuples()
    assert row.peak_frequency == pytest.approx(10.4, abs=0.15)
    assert row.p_approximate
    assert "approximate" in fit.methods()
    frequencies, power = periodogram(
        [s.data[0] for s in fit.apply(epochs)], 128, "hann"
    )
    flat = power.mean(axis=0) * frequencies
    floor = flat[
        (np.abs(frequencies - 10.5) > 3) & (np.abs(frequencies - 11) < 7)
    ].mean()
    inside = np.abs(frequencies - 10.5) <= 2.5
    expected = power.mean(axis=0)[inside].sum() / (floor / frequencies[inside]).sum()
    assert row.power_change == pytest.approx(10 * np.log10(expected), abs=0.7)


def test_a_peak_among_the_neighbours_is_no_loss(cap, free):
    epochs, truth, _ = oscillate(cap, free, (1.0, 1.0), (10, 17), span=(0, 2))
    rows_of(apply_clar(epochs, free, band=(14, 20)), free, truth[1:])
    unequal = oscillate(cap, free, (1.0, 0.01), (10, 17), span=(0.2, 2.2))[0]
    rows_of(apply_clar(unequal, free, 1, band=(14, 20)), free, truth[1:])
    assert not len(apply_clar(epochs, free, band=(19, 26), verbose="error").data)


@pytest.mark.parametrize(("edge", "band"), [(30, (15, 25)), (40, (13, 30))])
def test_a_filter_that_reaches_into_a_flank_makes_no_peak(cap, free, edge, band):
    epochs = oscillate(cap, free, (1.0,), n_epochs=80, size=0, span=(0, 2))[0]
    epochs.filter(None, edge, method="iir")
    assert not len(apply_clar(epochs, free, band=band, verbose="error").data)


@pytest.mark.parametrize("baseline", [None, (-1, 0)])
def test_a_contrast(cap, free, baseline):
    is_first = np.arange(40) % 4 == 0
    factors = np.where(
        is_first[:, None], (0.5, 3), (2, 3)
    )  # the second does not differ
    epochs, truth, _ = oscillate(cap, free, factors, n_epochs=40)
    options = TASK | {"baseline": baseline, "contrast": ("a", "b")}
    fit = fit_clar(labelled(epochs, is_first), free, **options)
    rows = rows_of(fit.stc, free, truth[:1])
    found = [changes(fit, rows, ending)[0] for ending in ("", ": a", ": b")]
    # The other rhythm is as large, is not fitted, and leaks in.
    assert_allclose(found, (-6, -3, 3) if baseline else (-6, -6, 0), atol=1.1)
    assert fit.to_data_frame()["peak_frequency"][0] == pytest.approx(10.4, abs=0.26)
    sizes = [stc.crop(0.4, 1.2).data.mean() for stc in fit.stcs.values()]
    assert_allclose(sizes, SIZE * np.sqrt([0.5, 2]), rtol=0.2)


def test_conditions_share_their_sources(cap, free):
    is_first = np.arange(40) % 2 == 0
    factors = np.where(is_first[:, None], (1 / 4, 1), (1, 3))
    epochs, truth, _ = oscillate(cap, free, factors, n_epochs=40)
    fit = fit_clar(labelled(epochs, is_first), free, conditions=["a", "b"], **TASK)
    rows = rows_of(fit.stc, free, truth)
    found = [changes(fit, rows, ending) for ending in (": a", ": b")]
    assert_allclose(found, np.diag(10 * np.log10([1 / 4, 3])), atol=0.5)
    assert "power change: b" in repr(fit)


@doubted
def test_given_locations_are_tested(task, rhythm, free, subjects_dir):
    known = rhythm.to_data_frame(subjects_dir)[["mni_x", "mni_y", "mni_z"]].to_numpy()
    at = [known[0], (0.035, 0.04, 0.02)]
    fit = fit_clar(task[0], free, at=at, subjects_dir=subjects_dir, **TASK)
    assert fit.to_data_frame()["responds"].tolist() == [True, False]


def test_nothing_leaks_into_the_window_or_the_baseline(task, rhythm, free):
    epochs = task[0].copy()
    data, times = epochs.get_data(copy=False), epochs.times
    data[..., (times > 0.01) & (times < 0.24)] *= 100
    data[..., times > 1.4] = np.nan
    data += (
        1e-3 * np.random.default_rng(0).standard_normal((*data.shape[:2], 1)) * times
    )
    fit = fit_clar(epochs, free, **TASK)
    assert_allclose(changes(fit, [0, 1]), changes(rhythm, [0, 1]), atol=1e-6)
    assert np.isfinite(fit.stc.data).all()


def test_the_window_follows_a_short_baseline(task, free):
    fit = fit_clar(task[0], free, band=(8, 30), baseline=(-0.4, 0.1))
    assert_allclose(changes(fit, rows_of(fit.stc, free, task[1])), DECIBELS, atol=0.4)
    assert "from 109 to 1492 ms" in fit.methods()


def test_the_reference_does_not_matter(task, rhythm, free):
    epochs = task[0].copy().set_eeg_reference(["P7", "P8"])
    assert_same(apply_clar(epochs, free, **TASK), rhythm.stc, 1e-3)


def test_muscle_on_one_channel_is_no_source(task, free, rng):
    epochs, truth, _ = task
    own = epochs.get_data("T7")[:, 0]
    burst = 3 * own.std() * rng.standard_normal(own.shape) * (epochs.times > 0.1)
    with pytest.warns(RuntimeWarning, match="Leaving out T7"):
        stc = apply_clar(edited(epochs, "T7", own + burst), free, **TASK)
    rows_of(stc, free, truth)


def test_epochs_on_disk_with_rejections(task, free):
    epochs, truth, _ = task
    data, length = epochs.get_data(), len(epochs.times)
    data[3, 5, 40] = 1.0
    events = np.array([(160 + length * n, 0, 1) for n in range(len(data))])
    raw = mne.io.RawArray(np.hstack(data), epochs.info)
    lazy = mne.Epochs(raw, events, None, -1.25, 1.4, None, reject={"eeg": 0.1})
    fit = fit_clar(lazy, free, **TASK)
    assert np.flatnonzero(np.isnan(fit.trial_weights)).tolist() == [3]
    assert len(lazy.events) == len(data)
    assert_same(fit.stc, apply_clar(lazy.copy().load_data(), free, **TASK))


@pytest.mark.slow
def test_memory_is_bounded_and_long_work_shows_a_bar(cap, free, monkeypatch, capsys):
    for module in (trials, covariances):
        monkeypatch.setattr(module, "CHUNK_BYTES", 2**20)
    monkeypatch.setattr(messages, "MANY", 500)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    epochs, peaks = oscillate(cap, free, (0.5,), n_epochs=600)[0], []
    for some in (epochs[:10], epochs[:100], epochs):
        tracemalloc.start()
        apply_clar(some, free, 1, verbose="info", **TASK)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]
    assert "/600 [" in capsys.readouterr().err


def in_mni(fit):
    return fit.to_data_frame()[["mni_x", "mni_y", "mni_z"]].to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("person", [7, 13, 19])
def test_real_fists(real_data, person):
    epochs = hands.fists(person)
    with messages.collect_warnings(quietly=True):
        fit = fit_clar(epochs, template_forward(epochs.info), **hands.MOVING)
    assert np.linalg.norm(in_mni(fit) - hands.HAND_AREAS, axis=1).max() < 0.02
    assert (fit.to_data_frame()["power_change"] < -1).all()


def test_real_alpha(real_data):
    epochs = rest.at_rest(5)
    fit = fit_clar(epochs, template_forward(epochs.info), band=(8, 13))
    assert (in_mni(fit)[:, 1] < -0.06).all()
    assert fit.to_data_frame()["peak_frequency"][0] == pytest.approx(10.4, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("person", [5, 9])
def test_real_blinks_are_no_rhythm(real_data, person, rng):
    epochs = hands.noise(person, (1.0, 40.0), (-1.75, 2), 45, rng)
    data, times = epochs.get_data(copy=False), epochs.times
    frontal = data[:, epochs.ch_names.index("Fp1")] - data.mean(axis=1)
    early = frontal[:, times < 0].var(axis=1) > frontal[:, times > 0.25].var(axis=1)
    data[early] = data[early, :, ::-1]
    with messages.collect_warnings(quietly=True) as said:
        stc = apply_clar(
            epochs,
            template_forward(epochs.info),
            band=(2, 7),
            baseline=(-1.7, 0),
            tmin=0.3,
        )
    assert not len(stc.data)
    assert any("nothing but the eyes" in text for text in said)


def test_the_frames_of_a_narrow_band_are_made_a_few_trials_at_a_time(rng):
    times, courses = np.arange(-2000, 2001) / 500, rng.standard_normal((40, 4, 4001))
    band = Band((10, 11), 500, slice(2000, 4001), slice(0, 2000))
    whole, apart = PowerMeter(band, times, 1), PowerMeter(band, times, 1)
    with patch("mne_clar.rhythms.power.rfft", wraps=scipy.fft.rfft) as transform:
        whole.add(courses, np.ones((40, 1)))
    assert max(len(call.args[0]) for call in transform.call_args_list) == 1
    for course in courses:
        apart.add(course[None], np.ones((1, 1)))
    np.testing.assert_allclose(whole.rhythm().maps, apart.rhythm().maps)
