"""What earlier releases stored, from simulated data, still opens."""

import gzip
import pickle
from pathlib import Path

import mne
import pytest
from planting import assert_same

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def unpickled():
    with gzip.open(STORED / "unversioned/objects.pickle.gz") as file:
        return pickle.load(file)


def test_pickled_estimate(unpickled):
    stc = unpickled["stc"]
    assert_same(stc, mne.read_source_estimate(STORED / "unversioned/clar"))
    stc.subject = None
    assert "Amplitude (nAm)" in [ax.get_ylabel() for ax in stc.plot().axes]


def test_pickled_fit_and_bootstrap(unpickled):
    fit, average = unpickled["fit"], STORED / "unversioned/average-ave.fif"
    assert "-54, -23, 0" in repr(fit)
    assert fit.to_data_frame()["hemi"].tolist() == ["lh", "rh"]
    assert_same(
        fit.apply(mne.read_evokeds(average, 0)).crop(0.07, 0.11),
        fit.stc.copy().crop(0.07, 0.11),
        0.05,
    )
    assert "Source 2, eeg" in [ax.get_title() for ax in fit.plot().axes]
    assert len(unpickled["bootstrap"].plot().axes) == 4
    assert unpickled["solution"].support.tolist() == [0, 1]
