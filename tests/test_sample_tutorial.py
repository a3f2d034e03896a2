"""The tutorial on MNE's sample data, run on a simulated folder with its file names."""

import runpy
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest
from planting import assert_found, plant

pytestmark = pytest.mark.slow

TUTORIAL = Path(__file__).parents[1] / "tutorials" / "plot_09_sample_dataset.py"


def test_on_a_stand_in(mags, free, fixed, subjects_dir, tmp_path, monkeypatch):
    root = tmp_path / "MNE-sample-data"
    folder = root / "MEG" / "sample"
    folder.mkdir(parents=True)
    shutil.copytree(subjects_dir / "odd", root / "subjects" / "sample")
    forward = free.copy()
    for space in forward["src"]:
        space["subject_his_id"] = "sample"
    forward.save(folder / "sample_audvis-meg-eeg-oct-6-fwd.fif")

    truth = plant(mags.info, fixed, n_times=61)
    baselines = plant(mags.info, fixed, amplitudes=0.0, n_times=15, seed=1).epochs
    trials = np.concatenate([baselines.get_data(), truth.epochs.get_data()], axis=2)
    raw = mne.io.RawArray(np.hstack(trials), mags.info)
    eog = mne.create_info(["EOG 061"], raw.info["sfreq"], "eog")
    raw.add_channels([mne.io.RawArray(np.zeros((1, raw.n_times)), eog)], True)
    raw.save(folder / "sample_audvis_filt-0-40_raw.fif")
    events = np.array([(15 + 76 * trial, 0, 1) for trial in range(len(trials))])
    mne.write_events(folder / "sample_audvis_filt-0-40_raw-eve.fif", events)

    monkeypatch.setenv("MNE_DATASETS_SAMPLE_PATH", str(tmp_path))
    try:
        results = runpy.run_path(str(TUTORIAL))
    finally:
        mne.viz.close_all_3d_figures()
    assert len(results["paper"].data) == 2
    assert_found(results["fit"].stc.crop(0), fixed, truth)
