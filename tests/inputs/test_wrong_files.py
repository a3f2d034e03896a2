"""A sound file of another kind is named as what it is."""

import mne
import pytest
from scipy.io import savemat
from stated import DATA

from mne_clar import read_averages
from mne_clar.inputs.files.reader import read_covariance, read_forward, read_recording


def test_besas_continuous_export(tmp_path):
    top = (
        "TimePoints= 2 Channels= 2 BeginSweep[ms]= 0 SamplingInterval[ms]= 4 Bins/uV= 1"
    )
    (tmp_path / "a.mul").write_text(f"{top} Time=10:02:33\nFz Cz\n1 2\n3 4")
    with pytest.raises(ValueError, match="continuous recording"):
        read_averages(tmp_path / "a.mul")


@pytest.mark.parametrize(
    ("reader", "name", "message"),
    [
        (read_recording, "a.edf", "raw recording.*mne.Epochs"),
        (read_averages, "a.BDF", "raw recording.*mne.Epochs"),
        (read_recording, "a.mff/", "raw recording"),
        (read_recording, "a.fdt", "belongs to a.set"),
        (read_recording, "a.csv", "of no format that can be fitted"),
        (read_recording, "a.set", "no EEGLAB dataset"),
        (read_recording, "a.mat", "lacks 'time'.*layout"),
        (read_recording, "a-cov.fif", "It holds a covariance"),
        (read_forward, "a-cov.fif", "It holds a covariance"),
        (read_forward, "a.edf", "no FIF file"),
        (read_covariance, "a-ave.fif", "It holds averages"),
    ],
)
def test_a_sound_file_is_not_called_damaged(reader, name, message, tmp_path):
    info = mne.create_info(3, 100.0, "eeg")
    mne.make_ad_hoc_cov(info).save(tmp_path / "a-cov.fif")
    mne.EvokedArray(DATA[:3], info).save(tmp_path / "a-ave.fif")
    for each in ("a.set", "a.mat"):
        savemat(tmp_path / each, {"x": {"label": "a", "avg": 1}}, appendmat=False)
    for each in ("a.edf", "a.BDF", "a.fdt", "a.csv"):
        (tmp_path / each).write_text("0       some text")
    (tmp_path / "a.mff").mkdir()
    with pytest.raises(ValueError, match=message) as caught:
        reader(tmp_path / name)
    assert "is whole" not in str(caught.value)
