"""
How many sources, and how sure
==============================

Single trials tell whether a source is more than noise, and how far it would move in
another recording.
"""

# %%
# We simulate three sources on the magnetometers. The third source is weak.

import mne

import mne_clar
from mne_clar import datasets

mne.set_log_level("warning")
info = datasets.vectorview_info()
info = mne.pick_info(info, mne.pick_types(info, meg="mag"))
fwd = datasets.template_forward(info)
positions = [(-0.050, -0.022, 0.008), (0.052, -0.018, 0.008), (0.035, -0.025, 0.05)]
epochs, _ = datasets.simulate_recording(info, positions, (40e-9, 30e-9, 20e-9))

# %%
# The count
# ---------
# Without ``n_sources``, the count is the most probable one that a sign-flip permutation
# test confirms. With 200 flips, the smallest p-value is 0.005. The presence is the
# probability that there is a source within the radius.

fit = mne_clar.fit_clar(epochs, fwd, tmin=0)
print(fit)

# %%
# Without an evoked response, the estimate is empty.

silent, _ = datasets.simulate_recording(info, amplitudes=(0, 0))
print(mne_clar.apply_clar(silent, fwd, tmin=0, verbose=True))

# %%
# The radius
# ----------
# If you ask for one source too many, that source fits noise. Its radius then spans much
# of the brain, and a warning says so. Its presence can still be high, because such a
# large radius contains one of the real sources. So a source is called located
# only if both are good, and any other is printed apart, with no region.

forced = mne_clar.fit_clar(epochs, fwd, 4, tmin=0, verbose="error")
print(forced)
forced.plot()

# %%
# The probability
# ---------------
# Each source has a probability map of its location, which sums to 1. The table's
# ``label`` is the region that holds most of that map. The picture shows the map of the
# first source.

print(fit.to_data_frame()[["hemi", "label", "label_probability"]])
brain = fit.probability().plot()

# %%
# The bootstrap
# -------------
# The whole fit is repeated on trials drawn with replacement. Each source gets a
# band around its time course, and a radius from its resamples.

result = mne_clar.bootstrap_clar(epochs, fwd, len(fit.dipoles), 50, tmin=0)
print(result)
result.plot()

# %%
# ``result.stc`` holds how often each location was chosen.

brain = result.stc.plot()
