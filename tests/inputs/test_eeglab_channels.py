"""The axes and the channel types come from what EEGLAB's file states."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat
from stated import DATA, NAMES, NOSE_ALONG, POINTS, TIMES, positions

from mne_clar.inputs.files.reader import read_recording


def eeglab(path, nose, trials=1, types=("EEG",)):
    kinds = [*types, *["EEG"] * len(NAMES)]
    rows = [(n, k, *p) for n, k, p in zip(NAMES, kinds, NOSE_ALONG[nose], strict=False)]
    fields = [(key, object) for key in ("labels", "type", "X", "Y", "Z")]
    dataset = {
        "trials": trials,
        "nbchan": len(NAMES),
        "pnts": len(TIMES),
        "srate": 250.0,
    }
    dataset |= {"xmin": TIMES[0], "xmax": TIMES[-1], "chaninfo": {"nosedir": nose}}
    dataset |= {"chanlocs": np.array(rows, fields), "data": np.dstack([DATA] * trials)}
    events = [("tone", 26.0 + 75 * n, n + 1) for n in range(trials)]
    dataset["event"] = np.array(
        events, [(k, object) for k in ("type", "latency", "epoch")]
    )
    marks = [(n + 1, "tone", 0.0) for n in range(trials)]
    dataset["epoch"] = np.array(
        marks, [(k, object) for k in ("event", "eventtype", "eventlatency")]
    )
    savemat(path, {"EEG": dataset}, appendmat=False)
    return read_recording(path)


@pytest.mark.parametrize("nose", NOSE_ALONG)
def test_eeglab_says_where_the_nose_is(nose, tmp_path):
    (average,), epochs = (eeglab(tmp_path / "a.set", nose, count) for count in (1, 3))
    assert_allclose(positions(average), POINTS, atol=1e-3)
    assert_allclose(positions(epochs), POINTS, atol=1e-3)


def test_eeglabs_other_channels(tmp_path):
    with pytest.warns(RuntimeWarning, match="not used: 1 are MEG"):
        (average,) = eeglab(tmp_path / "a.set", "+Y", 1, ["MEG"])
    for read in (average, eeglab(tmp_path / "a.set", "+Y", 3, ["POL"])):
        assert read.get_channel_types()[:2] == ["misc", "eeg"]
    with pytest.raises(ValueError, match="has MEG channels .1.*Remove them"):
        eeglab(tmp_path / "a.set", "+Y", 3, ["MEG"])
