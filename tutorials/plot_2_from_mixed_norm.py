"""
Coming from mixed_norm
======================

The same trials through CLaR, MxNE and dSPM.

=============================== ==================================================
``mixed_norm``                  ``apply_clar``
=============================== ==================================================
``evoked``                      ``epochs``: the trials that you would average
``noise_cov``                   none: the noise is learnt from the trials
``alpha=40``                    ``lambda_ratio=0.4``, or better, ``n_sources``
``alpha="sure"``                ``n_sources="auto"``, the default
``depth``                       none: every location is scaled to unit norm
``n_mxne_iter``                 ``refine``, which is on with ``n_sources``
``debias``, ``loose``,          the same names; ``loose`` binds less
``pick_ori``, ``rank``, ``tol``
``maxit``                       ``max_iter``
``evoked.crop(tmin, tmax)``     ``tmin``, ``tmax``
``return_residual``,            ``fit_clar(...).residual`` and ``.dipoles``
``return_as_dipoles``
=============================== ==================================================

``apply_clar`` has an ``alpha`` too, but it is the significance level of ``"auto"``.
"""

# %%

import matplotlib.pyplot as plt
import mne

import mne_clar
from mne_clar import datasets

mne.set_log_level("warning")
info = datasets.vectorview_info()
fwd = datasets.template_forward(info)
epochs, _ = datasets.simulate_recording(info, n_epochs=100)
subjects_dir = datasets.template_subjects_dir()

# %%
# CLaR
# ----

clar = mne_clar.apply_clar(epochs, fwd, n_sources=2, tmin=0)
brain = clar.plot(subjects_dir=subjects_dir)

# %%
# MxNE
# ----
# It needs a covariance and a penalty. It can share a source, and its amplitude,
# among neighbouring vertices.

cov = mne.compute_covariance(epochs, tmax=0, method="ledoit_wolf")
evoked = epochs.average().crop(0)
mxne = mne.inverse_sparse.mixed_norm(evoked, fwd, cov, alpha=40, loose=0.2, depth=0.9)

figure, axes = plt.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
for ax, name, stc in zip(axes, ["CLaR", "MxNE"], [clar, mxne], strict=True):
    ax.plot(1e3 * stc.times, 1e9 * stc.data.T)
    ax.set(title=f"{name}: {len(stc.data)} sources", xlabel="Time (ms)", xlim=(0, 300))
axes[0].set_ylabel("nAm (simulated: 40 and 30)")
plt.show()

# %%
# dSPM
# ----
# A distributed method gives a map of significance rather than dipoles.

inverse = mne.minimum_norm.make_inverse_operator(info, fwd, cov)
dspm = mne.minimum_norm.apply_inverse(evoked, inverse)
brain = dspm.plot(
    subjects_dir=subjects_dir, hemi="split", initial_time=0.1, size=(1200, 500)
)
