"""
Two auditory sources in three lines
===================================

The fit takes epochs and a forward solution. It needs no average, no noise covariance
and no penalty.
"""

# %%
# With your own recording you have ``epochs`` and ``fwd`` already.
# Here they are simulated with the faults of a real recording: 60 trials on 306 MEG
# sensors, a head that is 3 mm from where the forward has it, 1/f noise, and auditory
# sources of 40 and 30 nAm that vary from trial to trial.

from tempfile import TemporaryDirectory

import mne_clar
from mne_clar import datasets

info = datasets.vectorview_info()
fwd = datasets.template_forward(info, verbose=False)
epochs, truth = datasets.simulate_recording(info)

# %%
# Find two sources, and show them.

stc = mne_clar.apply_clar(epochs, fwd, n_sources=2)
brain = stc.plot()

# %%
# The result is an ordinary source estimate in A·m, with the active vertices only.

print(stc.vertices, (1e9 * stc.data.max(axis=1)).round(), "nAm")

# %%
# To judge a fit, call :func:`~mne_clar.fit_clar` with the same arguments. Each source
# gets a region and a radius. If two sources are enough, the residual looks like noise.

fit = mne_clar.fit_clar(epochs, fwd, n_sources=2)
print(fit)
print("true locations (MNI, mm):", (1e3 * truth).round().tolist())
fit.plot()

# %%
# Save the fit, and open it again later without the epochs or the forward. Its table is
# also a data frame, in SI units. The :doc:`guide </guide>` explains each column.

with TemporaryDirectory() as folder:
    fit.save(f"{folder}/sub-01")
    again = mne_clar.read_clar(f"{folder}/sub-01")
again.to_data_frame()[["hemi", "label", "radius", "peak_amplitude", "presence"]]
