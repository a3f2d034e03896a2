"""The sources' time courses over the whole epoch, as channels for MNE."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from planting import doubted, plant

from mne_clar import fit_clar, read_clar

WINDOW = {"tmin": 0.05, "tmax": 0.12}
MISC = {"picks": "misc"}


@pytest.fixture(scope="module")
def long(planted, fixed):
    """Two seconds, of which a fit reads only one; the first source grows with rt."""
    rt = np.random.default_rng(1).normal(0.6, 0.1, 30)
    sizes = np.c_[1e-7 * rt, np.full(30, 4e-8)]
    info = planted.epochs.copy().pick("eeg").info
    truth = plant(info, fixed, amplitudes=sizes, n_epochs=30, n_times=300, noise=0.3)
    events = np.c_[1000 * np.arange(30), np.zeros(30, int), 1 + np.arange(30) % 3 // 2]
    data, metadata = truth.epochs.get_data(), pd.DataFrame({"rt": rt})
    epochs = mne.EpochsArray(
        data, info, events, -0.2, {"a": 1, "b": 2}, metadata=metadata
    )
    return epochs, truth


@pytest.fixture(scope="module")
def short(long, fixed):
    return fit_clar(long[0], fixed, 2, conditions=["a", "b"], **WINDOW)


def test_a_short_window_gives_the_whole_epoch(long, short, tmp_path):
    (epochs, truth), evokeds = long, short.to_evokeds()
    assert {name: each.nave for name, each in evokeds.items()} == {"a": 20, "b": 10}
    assert_allclose(evokeds["a"].times, epochs.times)
    assert_allclose(evokeds["a"].data, truth.courses, atol=1.5e-8)
    assert_allclose(evokeds["b"].copy().crop(**WINDOW).data, short.stcs["b"].data)
    short.save(tmp_path / "fit")
    assert_allclose(
        read_clar(tmp_path / "fit").to_evokeds()["b"].data, evokeds["b"].data
    )


def test_averages_and_contrasts_give_their_conditions(long, fixed):
    averages = long[0].average(by_event_type=True)
    fit = fit_clar(averages, fixed, 1, contrast=("a", "b"), verbose="error", **WINDOW)
    for average in averages:
        assert_allclose(fit.to_evokeds()[average.comment].data, fit.apply(average).data)


def test_a_slope_is_that_of_mnes_regression_on_the_trials(long, fixed):
    fit = fit_clar(long[0], fixed, 2, design="rt", verbose="error", **WINDOW)
    trials = fit.to_epochs(long[0])
    regressors = np.c_[np.ones(30), trials.metadata["rt"]]
    with pytest.warns(RuntimeWarning, match="non-data"):
        slope = mne.stats.linear_regression(trials, regressors, ["one", "rt"])["rt"]
    assert_allclose(fit.to_evokeds()["rt"].data, slope.beta.data, atol=1e-15)
    assert_allclose(fit._contents.waveforms.errors[2], slope.stderr.data, rtol=1e-5)


def test_trials_keep_their_events_through_rejection(long, short, tmp_path):
    epochs = long[0].copy().drop([3], verbose="error")
    epochs.save(tmp_path / "own-epo.fif")
    lazy = mne.read_epochs(tmp_path / "own-epo.fif", preload=False)
    lazy.reject = {"eeg": np.median(np.ptp(epochs.get_data(), axis=2).max(axis=1))}
    lazy._bad_dropped = False
    trials, kept = short.to_epochs(lazy), lazy.copy().drop_bad(lazy.reject)
    assert len(lazy.events) == 29
    assert trials.events.tolist() == kept.events.tolist()
    assert trials.metadata.equals(kept.metadata)
    assert_allclose(trials["b"].get_data(), [s.data for s in short.apply(kept["b"])])


def test_other_bands_and_connectivity_at_the_sources(long, short):
    from mne_connectivity import spectral_connectivity_epochs

    trials = short.to_epochs(long[0])
    power = trials.compute_tfr("morlet", [7.0, 10.0], n_cycles=7, average=True, **MISC)
    assert power.get_data(**MISC).mean(axis=2).argmax(axis=1).tolist() == [0, 1]
    found = spectral_connectivity_epochs(trials, method="coh", fmin=20, fmax=60)
    assert found.names == ["Source 1", "Source 2"]
    assert 0 < found.get_data("dense")[1, 0].mean() < 0.5


@pytest.mark.parametrize("mode", ["abs", "neg", "pos"])
def test_the_measures_are_mnes(short, mode):
    erp = pytest.importorskip("mne.stats.erp")
    table = short.measures(0.5, 0.64, mode).query("condition == 'a'")
    evoked = short.to_evokeds()["a"].crop(0.5, 0.64)
    signed = {"abs": np.abs(evoked.data), "neg": -evoked.data, "pos": evoked.data}[mode]
    assert_allclose(table["peak_time"], evoked.times[signed.argmax(axis=1)])
    assert_allclose(table["mean_amplitude"], evoked.data.mean(axis=1))
    theirs = erp.compute_frac_area_latency(evoked, mode=mode)["fractional_area_latency"]
    assert_allclose(
        table["fractional_area_latency"], theirs - 0.5 / 150, atol=0.51 / 150
    )


def test_a_peak_on_the_edge_is_marked(long, short, fixed):
    rising = {"tmin": -0.2, "tmax": -0.192}
    assert short.measures(**rising, mode="pos")["peak_on_edge"].all()
    assert not short.measures(0.0, 1.0)["peak_on_edge"].any()
    assert short.measures(**rising, mode="neg")["fractional_area_latency"].isna().all()
    assert "(edge)" in repr(fit_clar(long[0]["a"], fixed, 2, verbose="error", **rising))
    with pytest.raises(ValueError, match="mode must be"):
        short.measures(mode="negative")
    with pytest.raises(ValueError, match="in seconds"):
        short.measures(100, 200)


@doubted
def test_a_strong_neighbour_leaks_and_a_distant_one_does_not(long, short, fixed):
    assert np.abs(short.leakage - np.eye(2)).max() < 0.3
    near = [(-0.052, 0.01, 0.05), (-0.052, -0.02, 0.05)]
    truth = plant(long[0].info, fixed, near, (6e-7, 3e-8), noise=0.1)
    fit = fit_clar(truth.epochs, fixed, 2, verbose="error")
    weak = fit.stc.data.max(axis=1).argmin() + 1
    with pytest.warns(RuntimeWarning, match=f"that of source {weak} from source"):
        fit.to_evokeds()
