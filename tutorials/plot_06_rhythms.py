"""
Mu and beta in a real recording
===============================

One person opens and closes the left or the right fist. The power from 8 to 30 Hz falls
in the hand areas, but not in phase with the cue, so an average would not show it.

The data are from the PhysioNet EEG Motor Movement/Imagery data set (Schalk and others,
2004), which ``mne.datasets.eegbci`` downloads. They have no MRI and no measured
electrodes, and they were not cleaned. This person is one of the clearest of the ten in
the :doc:`benchmarks </benchmarks>`.
"""

# %%
# Read the recording
# ------------------
# The three runs are 8 MB. They are downloaded unless there is a local copy.

import os
from pathlib import Path

import mne
import numpy as np
from mne.datasets import eegbci

import mne_clar

mne.set_log_level("error")
person, runs = 13, (3, 7, 11)
local = Path(os.environ.get("MNE_CLAR_TEST_DATA", ""), "hands")
paths = [local / f"S{person:03}R{run:02}.edf" for run in runs]
if not all(path.exists() for path in paths):
    paths = eegbci.load_data(person, runs, update_path=False)
raw = mne.concatenate_raws([mne.io.read_raw_edf(path, preload=True) for path in paths])
eegbci.standardize(raw)
events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
epochs = mne.Epochs(
    raw, events, {"left": 1, "right": 2}, -2.5, 3.5, baseline=None, preload=True
)

# %%
# Find where the power changes
# ----------------------------
# The epochs need no band-pass filter. ``baseline`` is the time to compare with.

fwd = mne_clar.datasets.template_forward(epochs.info)
fit = mne_clar.fit_clar(
    epochs,
    fwd,
    band=(8, 30),
    tmin=0.5,
    tmax=2.5,
    baseline=(-2, 0),
    conditions=["left", "right"],
)
print(fit)
fit.plot()

# %%
# ``fit.stc`` is each source's amplitude in the band, in A·m.

brain = fit.stc.plot(initial_time=1.5)

# %%
# Go on in MNE
# ------------
# ``apply`` gives the sources' single trials, without a filter. Here they go to MNE's
# wavelets. Connectivity functions take the same list.

stcs = fit.apply(epochs)
info = mne.create_info(["left source", "right source"], epochs.info["sfreq"], "dipole")
sources = mne.EpochsArray([stc.data for stc in stcs], info, tmin=epochs.tmin)
frequencies = np.arange(6, 36)
power = sources.compute_tfr(
    "morlet", frequencies, n_cycles=frequencies / 2, picks="all", average=True, decim=4
)
figures = power.plot("left source", baseline=(-2, 0), mode="logratio", tmin=-2, tmax=3)
