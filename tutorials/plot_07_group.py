"""
A study, from files to a tested effect
======================================

A group fit finds the sources that all people share. There you can test conditions and
groups over the whole epoch, and draw the result.
"""

# %%
# With your own study you have the files already. Here twelve people hear tones, in EEG
# without an MRI. Attention makes their left auditory source stronger. Every second
# person is a patient, with weaker responses.

from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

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
# The sources were chosen from both conditions alike, so this test is not circular. It
# is corrected over all sources and times. The black bars mark the significant times.

columns = ["source", "tmin", "tmax", "estimate", "p_value"]
print(group.test(contrast=("attended", "ignored"))[columns])
group.plot_effect(contrast=("attended", "ignored"))

# %%
# Compare patients with controls
# ------------------------------
# ``design`` reads the columns of the ``participants.tsv`` beside the files. A window
# that was chosen beforehand gives the test more power.

question = {"design": "group", "tmin": 0.05, "tmax": 0.2}
print(group.test(**question)[columns])
group.plot_effect(**question)

# %%
# Measure each person
# -------------------
# For your own statistics, ``measures`` has amplitudes and latencies in any window.

table = group.measures(tmin=0.08, tmax=0.15, mode="pos")
print(table.groupby(["source", "group", "condition"])["mean_amplitude"].mean())
folder.cleanup()
