"""
Two auditory sources in three lines
===================================

CLaR takes epochs and a forward solution. It needs no average, no noise covariance
and no penalty.
"""

# %%
# With your own recording you have ``epochs``, ``fwd`` and ``subjects_dir`` already.
# Here they are simulated: 60 trials on 306 MEG sensors, with a source of 25 nAm in
# the left auditory cortex and one of 15 nAm in the right.

import mne_clar
from mne_clar import datasets

info = datasets.vectorview_info()
fwd = datasets.template_forward(info, verbose=False)
epochs, truth = datasets.simulate_epochs(info, fwd)
subjects_dir = datasets.template_subjects_dir()

# %%
# Find two sources, and show them.

stc = mne_clar.apply_clar(epochs, fwd, n_sources=2)
brain = stc.plot(subjects_dir=subjects_dir)

# %%
# The result is an ordinary source estimate in A·m, with the active vertices only.

print("found:", stc.vertices, (1e9 * stc.data.max(axis=1)).round(), "nAm")
print("true: ", truth.vertices, (1e9 * truth.data.max(axis=1)).round(), "nAm")

# %%
# To judge a fit, call :func:`~mne_clar.fit_clar` with the same arguments. If two
# sources are enough, the residual looks like noise.

fit = mne_clar.fit_clar(epochs, fwd, n_sources=2)
fit.plot()
fit.to_data_frame(subjects_dir)
