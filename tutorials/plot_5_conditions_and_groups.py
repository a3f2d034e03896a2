"""
Conditions trial by trial, and groups
=====================================

Localise once, then measure every trial at those sources.
"""

# %%
# Attention makes the left source stronger, and leaves the right one alone.

import matplotlib.pyplot as plt
import mne
import numpy as np
from scipy.stats import ttest_ind

import mne_clar
from mne_clar import datasets

mne.set_log_level("warning")
info = datasets.vectorview_info()
fwd = datasets.template_forward(info)
subjects_dir = datasets.template_subjects_dir()
amplitudes = 1e-9 * np.repeat([(35, 15), (20, 15)], 80, axis=0)
epochs, _ = datasets.simulate_epochs(info, fwd, amplitudes=amplitudes, n_epochs=160)
attended = np.arange(160) < 80

# %%
# Testing an effect on the trials that chose the sources is circular: the sources
# were placed to fit those trials' noise as well. So fit on every other trial, of
# both conditions, and test on the rest.

fit = mne_clar.fit_clar(epochs[::2], fwd, n_sources=2)
stcs, attended = fit.apply(epochs[1::2]), attended[1::2]
sizes = np.array([stc.copy().crop(0.07, 0.13).data.mean(axis=1) for stc in stcs])

figure, axes = plt.subplots(1, 2, figsize=(8, 3), sharey=True, layout="constrained")
for ax, name, size in zip(axes, ["Left", "Right"], 1e9 * sizes.T, strict=True):
    groups = size[attended], size[~attended]
    ax.boxplot(groups, tick_labels=["attended", "ignored"])
    ax.set_title(f"{name} source, p = {ttest_ind(*groups).pvalue:.2g}")
axes[0].set_ylabel("70 to 130 ms (nAm)")
plt.show()

# %%
# To a common brain
# -----------------
# Morph with ``sparse=True, spacing=None``, which moves each source to one vertex.
# MNE's default would smear it over the cortex. With real subjects, ``subject_to``
# is ``"fsaverage"``; offline, the template stands in for it.

morph = mne.compute_source_morph(
    fit.stc,
    subject_to="fsaverage5",
    sparse=True,
    spacing=None,
    subjects_dir=subjects_dir,
)
common = morph.apply(fit.stc)
print(common.vertices)

# %%
# The subjects' sources fall on different vertices, so do not average the estimates.
# Gather their vertices on one brain, or their ``fit.to_data_frame()`` in one table.

brain = mne.viz.Brain(
    "fsaverage5", "split", "inflated", subjects_dir=subjects_dir, size=(1200, 500)
)
for hemi, vertices in zip(["lh", "rh"], common.vertices, strict=True):
    brain.add_foci(vertices, coords_as_verts=True, hemi=hemi, color="red")
