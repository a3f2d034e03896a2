import ast
import signal
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import mne_clar
from mne_clar import _jit, datasets

ROOT = Path(mne_clar.__file__).parent
LAYERS = ["solver", "selection", "inverse", "viz"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*(node.module or "").split("."), a.name] for a in node.names)


def test_layers_and_public_mne_only():
    for path in ROOT.rglob("*.py"):
        layer, names = path.parent.name, list(imports(path))
        if layer in LAYERS:
            above = LAYERS[LAYERS.index(layer) + 1 :] + ["mne"] * (layer in LAYERS[:2])
            assert not [name for name in names if name[0] in above], path
        private = [n for n in names if n[0] == "mne" and any(p[0] == "_" for p in n)]
        assert not private, path


def test_import_is_light():
    code = "import sys, mne_clar; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"vtkmodules", "pyvista", "PySide6", "qtpy", "sklearn"} & set(loaded)


def test_a_missing_extra_is_named(fit, monkeypatch):
    for module in ("pandas", "sklearn.covariance", "pyvista"):
        monkeypatch.setitem(sys.modules, module, None)
    for call, extra in (
        (fit.to_data_frame, "table"),
        (fit.stc.plot, "viz"),
        (lambda: mne_clar.solve(np.eye(3), np.eye(3), 0.5, "mrcer"), "mrcer"),
    ):
        with pytest.raises(ImportError, match=rf'pip install "mne-clar\[{extra}\]"'):
            call()


def test_kernels_compile_where_no_cache_can_be_written():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # no file, so no cache folder
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(namespace["double"])
    assert _jit.kernel(namespace["double"])(2) == 4


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_solve_that_would_not_end():
    code = """
import signal, mne_clar
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
sim = mne_clar.datasets.simulate_synthetic()
mne_clar.solve(sim.X, sim.Y, 0.99)
signal.alarm(1)
mne_clar.solve(sim.X, sim.Y, 1e-3, tol=1e-300, max_iter=10**9)
"""
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, timeout=120
    )
    assert result.returncode == -signal.SIGINT


def test_synthetic_simulation_has_the_papers_snr():
    sim = datasets.simulate_synthetic(snr=0.05)
    signal = sim.X @ sim.coef
    noise = np.sqrt(20) * np.linalg.norm(signal - sim.Y.mean(axis=0))
    assert np.linalg.norm(signal) / noise == pytest.approx(0.05)
    assert (sim.Y.shape, sim.X.shape, len(sim.support)) == (
        (20, 150, 100),
        (150, 500),
        30,
    )
    assert np.std(np.linalg.solve(sim.noise_std, sim.Y - signal)) == pytest.approx(
        1, 0.01
    )


def test_realistic_simulation_has_the_given_noise_and_amplitude(rng):
    gain, root = rng.standard_normal((5, 8)), 1e-9 * rng.standard_normal((5, 5))
    sim = datasets.simulate_realistic(gain, root @ root.T, [2], 3e-9, 400, sfreq=2000)
    rows = np.linalg.norm(gain, axis=1, keepdims=True)
    noise = np.hstack(rows * (sim.Y - sim.X @ sim.coef))
    np.testing.assert_allclose(np.cov(noise), root @ root.T, atol=3e-19)
    course = (rows * sim.X @ sim.coef)[0] / gain[0, 2]
    assert 2e-9 < np.abs(course).max() <= 3e-9
