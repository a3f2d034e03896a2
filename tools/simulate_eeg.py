"""Write EEG epochs with standard names and no positions; run by check-wheel."""

import sys

import mne

from mne_clar import datasets

mne.set_log_level("warning")
info = mne.create_info(
    mne.channels.make_standard_montage("biosemi64").ch_names, 150.0, "eeg"
)
datasets.simulate_recording(info, amplitudes=(1e-7, 8e-8))[0].save(sys.argv[1])
