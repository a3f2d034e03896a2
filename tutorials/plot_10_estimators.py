"""
The six estimators on arrays, and the learnt noise
==================================================

:func:`~mne_clar.solve` and :func:`~mne_clar.solve_path` are the estimators of the
paper on plain arrays, with no rescaling and no refinement.
"""

# %%
# Eight of 150 rows are active, and the noise is correlated between sensors.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_clar
from mne_clar import datasets

sim = datasets.simulate_synthetic(40, 150, 60, 20, n_active=8, rho_noise=0.7, snr=0.06)
print(mne_clar.solve(sim.X, sim.Y, lambda_ratio=0.7))
print("true support:", sim.support)

# %%
# Follow each estimator's path until it has 30 sources. A good one finds the eight
# true rows first. The likelihood methods are not convex, and a warning says where one
# of them fails to converge.

figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
for method in ["clar", "sgcl", "mle", "mler", "mrcer", "mtl"]:
    path = mne_clar.solve_path(
        sim.X,
        sim.Y,
        np.geomspace(1, 0.1, 150),
        method,
        tol=1e-3,
        max_support=30,
        progress=False,
    )
    found = [len(solution.support) for solution in path]
    right = [np.isin(solution.support, sim.support).sum() for solution in path]
    ax.plot(found, right, ".-", label=method, lw=3 if method == "clar" else 1.3)
ax.set(xlabel="Rows selected", ylabel="True rows among them", xlim=(0, 30))
ax.legend()
plt.show()

# %%
# The learnt noise
# ----------------
# On MNE objects, ``fit.noise_cov`` is the covariance of what the sources leave in
# the single trials. It works wherever MNE takes a covariance. Whitened by it, the
# baseline has a global field power of about 1.

mne.set_log_level("warning")
info = datasets.vectorview_info()
info = mne.pick_info(info, mne.pick_types(info, meg="mag"))
fwd = datasets.template_forward(info, "oct5")
epochs, _ = datasets.simulate_recording(info)
fit = mne_clar.fit_clar(epochs, fwd, n_sources=2)
figure = epochs.average().plot_white(fit.noise_cov, verbose="error")
