"""
A study, from files to its tests
================================

A group fit finds the sources that all people share. It gives an amplitude for each
person and condition, which you can then test.
"""

# %%
# With your own study you have the files already. Here twelve people hear tones, in EEG
# without an MRI. Attention makes their left auditory source stronger. Every second
# person is a patient, with weaker responses.

from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np
from scipy.stats import ttest_ind, ttest_rel

import mne_clar
from mne_clar import datasets

mne.set_log_level("error")
folder, rng = TemporaryDirectory(), np.random.default_rng(0)
cap = mne.channels.make_standard_montage("biosemi32").ch_names
info = mne.create_info(cap, 150.0, "eeg")
auditory = np.array([(-0.050, -0.022, 0.008), (0.050, -0.022, 0.008)])
lines = ["participant_id\tgroup"]

for person in range(1, 13):
    # The left fold faces downwards, so a negative size makes both point upwards.
    sizes = 1e-9 * np.repeat([(-60, 40), (-35, 40)], 30, axis=0) * rng.uniform(0.8, 1.2)
    sizes *= 0.6 if person % 2 else 1.0
    lines.append(f"sub-{person:02}\t{'patient' if person % 2 else 'control'}")
    epochs, _ = datasets.simulate_recording(info, auditory, sizes, rng=rng)
    epochs.events[30:, 2] = 2
    epochs.event_id = {"attended": 1, "ignored": 2}
    epochs.save(f"{folder.name}/sub-{person:02}-epo.fif")
with open(f"{folder.name}/participants.tsv", "w") as file:
    file.write("\n".join(lines))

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
# For the paper
# -------------
# ``group.report()`` has these figures, the methods paragraph and a page for each
# person. ``group.save`` writes the result to files.

group.plot_anatomy()
print(group.methods())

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
# Compare patients with controls
# ------------------------------
# The table also has the columns of the ``participants.tsv`` beside the files. The sign
# of an amplitude follows the direction of the dipole, so it does not depend on who is a
# patient.

for (source, hemi), rows in table.groupby(["source", "hemi"]):
    sizes = 1e9 * rows.groupby(["group", "person"])["mean_amplitude"].mean()
    test = ttest_ind(sizes["patient"], sizes["control"])
    means = sizes.groupby("group").mean().round(1).to_dict()
    print(f"Source {source} ({hemi}): {means} nAm, p = {test.pvalue:.2g}")
folder.cleanup()
