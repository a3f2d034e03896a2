from types import GeneratorType

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from planting import assert_found, assert_same, edited, plant

from mne_clar import fit_clar


@pytest.mark.slow
@pytest.mark.parametrize("pick_ori", [None, "normal", "vector"])
@pytest.mark.parametrize("loose", [0, 0.2, 1])
def test_trials_average_to_the_fit(epochs, free, loose, pick_ori):
    fit = fit_clar(epochs, free, 2, loose=loose, pick_ori=pick_ori, tmin=0.1, tmax=0.2)
    stcs = fit.apply(epochs)
    assert len(stcs) == 40
    mean = (sum(stcs) / 40).crop(0.1, 0.2)
    assert_same(abs(mean) if loose and not pick_ori else mean, fit.stc)
    assert_same(fit.apply(epochs.average()), sum(stcs) / 40)


def test_amplitudes_of_other_trials(fit, info, fixed, rng):
    sizes = rng.uniform(-1e-7, 1e-7, (30, 2))
    other = plant(info, fixed, amplitudes=sizes, n_epochs=30, seed=1)
    waves = other.courses / sizes.mean(axis=0)[:, None]
    stcs = fit.apply(other.epochs, return_generator=True)
    assert isinstance(stcs, GeneratorType)
    found = [(stc.data * waves).sum(axis=1) / (waves**2).sum(axis=1) for stc in stcs]
    assert_allclose(found, sizes, atol=7e-9)


def test_other_channels_projectors_and_reference(fit, info, fixed):
    """Without noise, the reconciled filter must give the exact amplitudes."""
    truth = plant(info, fixed, n_epochs=2, noise=0)
    noise = plant(info, fixed, amplitudes=0.0).epochs
    loudest = [info.ch_names[i] for i in np.argsort(-np.abs(truth.fields[0]))[:6]]
    epochs = edited(truth.epochs, "C3", np.nan)
    epochs.info["bads"] = ["C3"]
    with_projectors = truth.epochs.copy().add_proj(
        mne.compute_proj_epochs(noise, 3, 3, 3, verbose="error")
    )
    for other in (
        epochs,
        truth.epochs.copy().drop_channels(loudest),
        truth.epochs.copy().reorder_channels(info.ch_names[::-1]),
        truth.epochs.copy().set_eeg_reference(["Cz"]),
        truth.epochs.copy().pick("meg"),
        with_projectors.apply_proj(),
    ):
        assert_found(fit.apply(other)[0], fixed, truth, rtol=1e-4)


def test_refusals(fit, epochs):
    with pytest.raises(TypeError, match="Raw, Epochs or Evoked"):
        fit.apply(epochs.get_data())
    with pytest.raises(ValueError, match=r"missing or bad \(MEG"):
        fit.apply(epochs.copy().pick(["Cz", "Fz", "Pz"]), return_generator=True)
    with pytest.raises(ValueError, match="none of the fit's channels"):
        fit.apply(epochs.copy().rename_channels(lambda name: name + "x"))
    with pytest.raises(ValueError, match="Cz has NaN"):
        fit.apply(edited(epochs, "Cz", np.nan))
    epochs.add_proj(mne.compute_proj_evoked(epochs.average(), 2, 2, 2))
    with pytest.raises(ValueError, match=r"other projectors \(planar"):
        fit.apply(epochs)


def test_one_fixed_filter_at_any_latency_and_on_raw_data(epochs, free):
    fit, average = fit_clar(epochs, free, 2), epochs.average()
    expected = fit.apply(average).data
    peaks = fit.stc.data.argmax(axis=1)
    assert_allclose(abs(expected[[0, 1], peaks]), fit.stc.data.max(axis=1), rtol=1e-3)
    later = mne.EvokedArray(np.roll(average.data, 11, axis=1), average.info)
    assert_allclose(fit.apply(later).data, np.roll(expected, 11, axis=1))
    raw = mne.io.RawArray(np.hstack([average.data, -average.data]), average.info)
    assert_allclose(fit.apply(raw).data, np.hstack([expected, -expected]))
