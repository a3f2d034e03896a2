"""The files that MNE-BIDS-Pipeline leaves beside the averages."""

import mne
import pytest
from stated import DATA

from mne_clar.inputs.study.bids import find_study


def derivatives(root, *names):
    (folder := root / "sub-1" / "meg").mkdir(parents=True)
    info = mne.create_info(3, 100.0, ["mag", "mag", "eeg"])
    for name in names:
        own = mne.pick_info(info, [0, 1]) if "noise" in name else info
        made = (
            mne.make_ad_hoc_cov(own)
            if "cov" in name
            else mne.EvokedArray(DATA[:3], own)
        )
        made.save(folder / f"sub-1_{name}.fif")
    return root


@pytest.mark.parametrize("tasks", [["rest"], ["noise", "rest"], ["rest", "tones"]])
def test_the_pipelines_covariances(tasks, tmp_path):
    names = [f"task-{task}_proc-clean_cov" for task in tasks]
    found = find_study(derivatives(tmp_path, "task-tones_ave", *names), {})[2]
    assert found["sub-1"].name == f"sub-1_{names[-1]}.fif"


def test_an_empty_room_has_no_eeg(tmp_path):
    root = derivatives(tmp_path, "task-tones_ave", "task-noise_proc-clean_cov")
    with pytest.warns(RuntimeWarning, match="is not used.* lacks 2"):
        assert find_study(root, {})[2] == {"sub-1": None}


def test_every_choice_that_is_offered_can_be_made(tmp_path):
    names = ["task-a_ave", "task-a_proc-ica+eog_ave", "task-a_acq-b_ave"]
    root = derivatives(tmp_path, *names)
    with pytest.raises(ValueError, match="acquisition may be b or none"):
        find_study(root, {})
    for choice, name in (("none", names[0]), ("b", names[2])):
        (path,) = find_study(root, {"acquisition": choice})[0]["sub-1"]
        assert path.name == f"sub-1_{name}.fif"
