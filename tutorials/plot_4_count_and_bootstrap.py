"""
How many sources, and how sure
==============================

Single trials tell whether a source is more than noise, and how far it would move in
another recording.
"""

# %%
# Three sources on magnetometers, the last of them weak.

import mne

import mne_clar
from mne_clar import datasets

mne.set_log_level("warning")
info = datasets.vectorview_info()
info = mne.pick_info(info, mne.pick_types(info, meg="mag"))
fwd = mne.convert_forward_solution(datasets.template_forward(info), force_fixed=True)
positions = [(-0.050, -0.022, 0.008), (0.052, -0.018, 0.008), (0.035, -0.025, 0.05)]
epochs, _ = datasets.simulate_epochs(info, fwd, positions, (25e-9, 15e-9, 8e-9))

# %%
# The count
# ---------
# Without ``n_sources``, sources are added while a sign-flip test finds more in the
# average than they explain. With 200 flips, the smallest p-value is 0.005.

fit = mne_clar.fit_clar(epochs, fwd, tmin=0)
print(fit)

# %%
# Without an evoked response, the estimate is empty.

silent, _ = datasets.simulate_epochs(info, fwd, amplitudes=(0, 0))
print(mne_clar.apply_clar(silent, fwd, tmin=0, verbose=True))

# %%
# The bootstrap
# -------------
# The whole fit is repeated on trials drawn with replacement. Each source gets a
# radius that holds 95% of its resamples, and a band around its time course. The
# weak source is significant, yet its place is far less certain than the others'.

result = mne_clar.bootstrap_clar(epochs, fwd, len(fit.dipoles), 100, tmin=0)
print(result)
result.plot()

# %%
# ``result.stc`` holds how often each location was chosen.

brain = result.stc.plot(subjects_dir=datasets.template_subjects_dir())

# %%
# The radius measures noise alone. A radius of zero means that every resample chose
# the same vertex: add the step of the grid, and the error of the head model.
