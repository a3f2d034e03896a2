"""Find a planted dipole with none of the extras installed; run by check-wheel."""

from importlib.resources import files
from importlib.util import find_spec

import mne
import numpy as np

import mne_clar

assert "site-packages" in mne_clar.__file__
assert files("mne_clar").joinpath("py.typed").is_file()
assert not any(find_spec(name) for name in ("pyvista", "sklearn", "pandas"))

mne.set_log_level("warning")
info = mne_clar.datasets.vectorview_info()
src = mne.setup_volume_source_space(pos=20.0, sphere=(0, 0, 0.04, 0.07))
fwd = mne.make_forward_solution(
    info, None, src, mne.make_sphere_model((0, 0, 0.04), None)
)
index = int(np.linalg.norm(fwd["source_rr"] - (0.04, 0, 0.08), axis=1).argmin())
field = fwd["sol"]["data"][:, [3 * index + 1]]
noise = 1e-13 * np.random.default_rng(0).standard_normal((20, len(field), 30))
epochs = mne.EpochsArray(2e-8 * field * np.sin(np.arange(30) / 3) + noise, info)
stc = mne_clar.apply_clar(epochs, fwd, n_sources=1)
assert list(stc.vertices[0]) == [fwd["src"][0]["vertno"][index]]
print("The bare install finds the dipole.")
