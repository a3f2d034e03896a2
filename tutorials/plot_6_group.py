"""
A study, from files to a paired test
====================================

The same sources in everybody, and a number per person and condition to test.
"""

# %%
# With your own study you have the files already. Here eight people hear tones, in EEG
# without an MRI. Their auditory sources lie a few millimetres apart, and attention
# makes the left one stronger.

from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np
from scipy.stats import ttest_rel

import mne_clar
from mne_clar import datasets

mne.set_log_level("error")
folder, rng = TemporaryDirectory(), np.random.default_rng(0)
cap = mne.channels.make_standard_montage("biosemi32").ch_names
info = mne.create_info(cap, 150.0, "eeg")
auditory = np.array([(-0.050, -0.022, 0.008), (0.050, -0.022, 0.008)])

for person in range(1, 9):
    sizes = 1e-9 * np.repeat([(60, 40), (35, 40)], 30, axis=0) * rng.uniform(0.7, 1.3)
    places = rng.normal(auditory, 0.004)
    epochs, _ = datasets.simulate_recording(info, places, sizes, rng=rng)
    epochs.events[30:, 2] = 2
    epochs.event_id = {"attended": 1, "ignored": 2}
    epochs.save(f"{folder.name}/sub-{person:02}-epo.fif")

# %%
# Fit them together
# -----------------
# Without a forward, each person's cap is put on the template. The number of sources is
# tested over people.

files = sorted(Path(folder.name).glob("*-epo.fif"))
group = mne_clar.fit_group(files, conditions=["attended", "ignored"], tmin=0)
print(group)
group.plot()

# %%
# Test the difference
# -------------------
# The sources were chosen from both conditions alike, so this test is not circular. The
# window is chosen beforehand.

table = group.measures(tmin=0.08, tmax=0.15)
for (source, hemi), rows in table.groupby(["source", "hemi"]):
    sizes = 1e9 * rows.pivot(index="person", columns="condition")["mean_amplitude"]
    test = ttest_rel(sizes["attended"], sizes["ignored"])
    print(f"Source {source} ({hemi}): {sizes.mean().round(1).to_dict()} nAm")
    print(f"    t({test.df}) = {test.statistic:.1f}, p = {test.pvalue:.2g}")

# %%
# For the paper
# -------------
# ``group.report()`` has all this and a page per person, and ``group.save`` keeps it.

group.plot_anatomy()
print(group.methods())
folder.cleanup()
