"""An EEGLAB epoch is in the condition of its event at time zero."""

import mne
import numpy as np
import pytest
from scipy.io import savemat

from mne_clar.inputs.checks.conditions import select
from mne_clar.inputs.files.reader import read_recording


def written(path, marks):
    """Write one epoch of 40 ms for each list of events, which are (type, ms)."""
    events, epochs = [], []
    for number, own in enumerate(marks):
        indices = 1.0 + len(events) + np.arange(len(own))
        events += [(kind, 5 * number + 2 + ms / 10, number + 1.0) for kind, ms in own]
        epochs.append(
            (indices, *(np.array(each, object) for each in zip(*own, strict=True)))
        )

    def struct(records, *fields):
        return np.array(records, [(field, object) for field in fields])

    content = {"data": np.ones((2, 5, len(marks))), "nbchan": 2, "pnts": 5}
    content |= {"trials": len(marks), "srate": 100.0, "xmin": -0.01, "xmax": 0.03}
    content["chanlocs"] = struct([("Cz",), ("Pz",)], "labels")
    content["event"] = struct(events, "type", "latency", "epoch")
    content["epoch"] = struct(epochs, "event", "eventtype", "eventlatency")
    savemat(path, content, appendmat=False)
    return path


@pytest.mark.parametrize("kinds", [("S  2", "S  1"), (2.0, 1.0)])
def test_a_number_is_the_trigger_and_the_next_stimulus_does_not_count(kinds, tmp_path):
    order = [kinds[i] for i in (0, 1, 1, 0, 1)]
    marks = [[(a, 0.0), (b, 20.0)] for a, b in zip(order, order[1:], strict=False)]
    epochs = read_recording(written(tmp_path / "a.set", marks))
    assert select(epochs, "2").tolist() == [0, 3]
    assert select(epochs, "1").tolist() == [1, 2]


def test_the_order_of_named_events_is_no_code(tmp_path):
    marks = [[("response", -10.0), (kind, 0.0)] for kind in ("rare", "usual", "usual")]
    epochs = read_recording(written(tmp_path / "a.set", marks))
    assert select(epochs, "usual").tolist() == [1, 2]
    for name in ("2", "response"):
        with pytest.raises(ValueError, match="There is no condition"):
            select(epochs, name)


def test_a_code_that_contradicts_a_trigger_is_refused(tmp_path):
    path = written(tmp_path / "a.set", [[("S  2", 0.0)], [("S  1", 0.0)]])
    with pytest.raises(ValueError, match="may be any of 'S  2', 'S  1'"):
        select(mne.read_epochs_eeglab(path), "2")
