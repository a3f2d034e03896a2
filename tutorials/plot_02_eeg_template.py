"""
EEG with a template head and no MRI
===================================

:func:`~mne_clar.datasets.template_forward` gives a forward solution for any montage
in one call, without a download.
"""

# %%
# With your own EEG, pass ``epochs.info``. Standard names are enough; positions in any
# unit or frame are fitted to the scalp.

import mne

import mne_clar
from mne_clar import datasets

mne.set_log_level("warning")
montage = mne.channels.make_standard_montage("easycap-M1")
info = mne.create_info(montage.ch_names, 200.0, "eeg").set_montage(montage)
fwd = datasets.template_forward(info)

# %%
# Simulate one source near the left hand area and one in the right temporal lobe.
# Any common reference will do, so no average-reference projector is needed.

positions = [(-0.040, -0.025, 0.055), (0.060, -0.030, 0.0)]
epochs, truth = datasets.simulate_recording(info, positions, (60e-9, 50e-9), 100)
epochs.set_eeg_reference(["TP9", "TP10"])

fit = mne_clar.fit_clar(epochs, fwd, n_sources=2)
print(fit)
print("true locations (MNI, mm):", (1e3 * truth).round().tolist())
fit.plot()

# %%
# From a source's region to a label
# ---------------------------------
# The template is a FreeSurfer subject with the Desikan-Killiany atlas. The row of each
# located source has the two parts of a label's name.

subjects_dir = datasets.template_subjects_dir()
labels = mne.read_labels_from_annot("fsaverage5", "aparc", subjects_dir=subjects_dir)
by_name = {label.name: label for label in labels}
located = fit.to_data_frame().query("located")
regions = [by_name[f"{row.label}-{row.hemi}"] for row in located.itertuples()]
print([region.name for region in regions])

brain = fit.stc.plot()
for region in regions:
    brain.add_label(region, borders=True)

# %%
# The simulated skull conducts better than the template's, which inflates the
# amplitudes. A real head also differs in shape and folds, which the radius allows for.
# Since the folds are not the subject's, consider ``loose=1``, or a volume grid:
# ``template_forward(info, 7.0)`` has a step of 7 mm.
