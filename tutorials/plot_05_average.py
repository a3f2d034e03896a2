"""
From an average to a figure
===========================

If you have only an average, you can still fit it, as long as it has its baseline.
"""

# %%
# With your own file, begin at :func:`~mne_clar.read_averages`, which also opens those
# of ERPLAB, EEGLAB, BrainVision, FieldTrip and BESA. Here we make one: a response to
# tones, on both sides.

from tempfile import TemporaryDirectory

import mne

import mne_clar
from mne_clar import datasets

mne.set_log_level("error")
cap = mne.channels.make_standard_montage("biosemi64").ch_names
auditory = [(-0.050, -0.022, 0.008), (0.050, -0.022, 0.008)]
info = mne.create_info(cap, 200.0, "eeg")
epochs, truth = datasets.simulate_recording(info, auditory, (60e-9, 50e-9), 100)

with TemporaryDirectory() as folder:
    epochs.average().save(f"{folder}/tones-ave.fif")
    (evoked,) = mne_clar.read_averages(f"{folder}/tones-ave.fif")

# %%
# Fit it
# ------
# Choose the window with ``tmin`` and ``tmax``, and do not crop: the noise is learnt
# with the help of the baseline.

fwd = datasets.template_forward(evoked.info)
fit = mne_clar.fit_clar(evoked, fwd, tmin=0.05, tmax=0.2)
print(fit)
print("true locations (MNI, mm):", (1e3 * truth).round().tolist())
fit.plot()

# %%
# A covariance is checked
# -----------------------
# Give ``noise_cov`` only if the average has no baseline. MNE's ad hoc covariance does
# not describe this recording's noise. The fit warns of that, and estimates the noise
# from the average instead.

ad_hoc = mne.make_ad_hoc_cov(evoked.info)
checked = mne_clar.fit_clar(evoked, fwd, tmin=0.05, tmax=0.2, noise_cov=ad_hoc)
print(checked)

# %%
# For the paper
# -------------

fit.plot_anatomy()
print(fit.methods())
