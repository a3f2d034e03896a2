"""
Conditions and designs
======================

You can fit several conditions at the same locations, their difference, or the effect
of a covariate.
"""

# %%
# In this simulation, two auditory sources respond to every tone. Attention makes the
# left one stronger, and a louder tone the right one. A third source, near the right
# hand area, has opposite signs in the two conditions.

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from scipy.stats import ttest_ind

import mne_clar
from mne_clar import datasets

mne.set_log_level("warning")
info = datasets.vectorview_info()
fwd = datasets.template_forward(info)
positions = [(-0.050, -0.022, 0.008), (0.050, -0.022, 0.008), (0.035, -0.025, 0.05)]
rng = np.random.default_rng(0)
ignored, loudness = rng.permutation(160) % 2, rng.uniform(50, 80, 160)
amplitudes = 1e-9 * np.array([(60.0, 35, 25), (30, 35, -25)])[ignored]
amplitudes[:, 1] += 1.5e-9 * (loudness - 65)
epochs, _ = datasets.simulate_recording(info, positions, amplitudes, 160)
epochs.events[:, 2] = 1 + ignored
epochs.event_id = {"attended": 1, "ignored": 2}
epochs.metadata = pd.DataFrame({"ignored": ignored == 1, "loudness": loudness})

# %%
# The same locations for both conditions
# --------------------------------------
# In the average of all trials, the third source would cancel, so we name the
# conditions. ``fit.stcs`` has the time courses of each condition. They are measured
# along the same directions, so you can subtract them.

fit = mne_clar.fit_clar(epochs, fwd, conditions=["attended", "ignored"])
difference = fit.stcs["attended"] - fit.stcs["ignored"]
print(fit)
fit.plot()

# %%
# Only what differs
# -----------------
# The right auditory source is the same in both, so the contrast leaves it out.

print(mne_clar.fit_clar(epochs, fwd, contrast=("attended", "ignored")))

# %%
# A covariate
# -----------
# A design is a formula over the columns of the metadata. With ``effect``, only the
# sources of that term are fitted. The right auditory source grows by 1.5 nAm per dB.

fit = mne_clar.fit_clar(epochs, fwd, design="ignored + loudness", effect="loudness")
print(fit)
fit.plot()

# %%
# Trial by trial
# --------------
# Testing an effect on the trials that chose the sources is circular: the sources
# were placed to fit those trials' noise as well. So fit on every other trial, and test
# on the rest.

fit = mne_clar.fit_clar(epochs[::2], fwd, 3, conditions=["attended", "ignored"])
stcs, attended = fit.apply(epochs[1::2]), epochs[1::2].events[:, 2] == 1
table = fit.to_data_frame()
peaks = epochs.time_as_index(table["peak_time"], use_rounding=True)
sizes = np.array([stc.data[range(3), peaks] for stc in stcs])

figure, axes = plt.subplots(1, 3, figsize=(10, 3), sharey=True, layout="constrained")
for ax, name, size in zip(
    axes, table["hemi"] + " " + table["label"], 1e9 * sizes.T, strict=True
):
    groups = size[attended], size[~attended]
    ax.boxplot(groups, tick_labels=["attended", "ignored"])
    ax.set_title(f"{name}, p = {ttest_ind(*groups).pvalue:.2g}")
axes[0].set_ylabel("At the peak (nAm)")
plt.show()
