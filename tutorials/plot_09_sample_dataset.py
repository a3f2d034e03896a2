"""
The paper's experiment on the MNE sample data
=============================================

Two sources of the response to a tone in the left ear, from the real single trials:
magnetometers, fixed orientations.

.. note::
    This page has output only if ``mne.datasets.sample`` was on disk when the site
    was built. The code is tested on a simulated folder with the same file names.
    No result from the real data set is claimed here.
"""

# %%

import mne

import mne_clar

root = mne.datasets.sample.data_path(update_path=False)
folder = root / "MEG" / "sample"
raw = mne.io.read_raw_fif(folder / "sample_audvis_filt-0-40_raw.fif")
events = mne.read_events(folder / "sample_audvis_filt-0-40_raw-eve.fif")
fwd = mne.read_forward_solution(folder / "sample_audvis-meg-eeg-oct-6-fwd.fif")
epochs = mne.Epochs(
    raw,
    events,
    {"left auditory": 1},
    tmin=-0.1,
    tmax=0.4,
    picks=["mag", "eog"],
    reject={"mag": 4e-12, "eog": 150e-6},
)

# %%
# The estimator of the paper, which reports one source in each auditory cortex.

paper = mne_clar.apply_clar(epochs, fwd, 2, loose=0, refine=False, debias=False)
brain = paper.plot(subjects_dir=root / "subjects")

# %%
# The default of this package, with relocation and unbiased amplitudes.

fit = mne_clar.fit_clar(epochs, fwd, 2, loose=0)
brain = fit.stc.plot(subjects_dir=root / "subjects")
fit.to_data_frame(root / "subjects")
