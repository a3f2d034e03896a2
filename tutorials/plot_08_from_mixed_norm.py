"""
Coming from mixed_norm
======================

Where a script calls ``mixed_norm(evoked, fwd, cov, alpha)``, call
``apply_clar(evoked, fwd, noise_cov=cov)``.

=============================== ==================================================
``mixed_norm``                  ``apply_clar``
=============================== ==================================================
``evoked``                      The same, but ``epochs`` are better
``noise_cov``                   The same; not needed if there is a baseline
``alpha=40``                    ``lambda_ratio=0.4``, but ``n_sources`` is better
``alpha="sure"``                ``n_sources="auto"``, the default
``depth``                       None; every location is scaled to unit norm
``n_mxne_iter``                 ``refine``, which is on with ``n_sources``
``loose``                       The same, but it constrains the orientation less
``debias``, ``pick_ori``        The same
``rank``, ``tol``               The same
``maxit``                       ``max_iter``
``evoked.crop(tmin, tmax)``     ``tmin``, ``tmax``
``return_residual``             ``fit_clar(...).residual``
``return_as_dipoles``           ``fit_clar(...).dipoles``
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

# %%
# The same average, and the same covariance
# -----------------------------------------
# MxNE also needs a penalty. It can share a source, and its amplitude, among
# neighbouring vertices. The baseline's covariance is here only for the comparison. In
# your own fits leave it out, as in the next section: it raises the false alarms.

cov = mne.compute_covariance(epochs, tmax=0, method="ledoit_wolf")
evoked = epochs.average()

clar = mne_clar.apply_clar(evoked, fwd, noise_cov=cov, tmin=0)
mxne = mne.inverse_sparse.mixed_norm(
    evoked.copy().crop(0), fwd, cov, alpha=40, loose=0.2, depth=0.9
)

figure, axes = plt.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
for ax, name, stc in zip(axes, ["mne-clar", "MxNE"], [clar, mxne], strict=True):
    ax.plot(1e3 * stc.times, 1e9 * stc.data.T)
    ax.set(title=f"{name}: {len(stc.data)} sources", xlabel="Time (ms)", xlim=(0, 300))
axes[0].set_ylabel("nAm (simulated: 40 and 30)")
plt.show()

# %%

brain = clar.plot()

# %%
# The average alone
# -----------------
# Without a covariance, the noise comes from the time before the event.

print(mne_clar.fit_clar(evoked, fwd, tmin=0))

# %%
# Locations that you know
# -----------------------
# Give points in MNI space, in metres. The first two are auditory, and the third is
# visual: the table says which of them respond.

known = [(-0.050, -0.022, 0.008), (0.052, -0.018, 0.008), (0.015, -0.090, 0.005)]
print(mne_clar.fit_clar(evoked, fwd, noise_cov=cov, at=known, tmin=0))
