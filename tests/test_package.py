import signal
import subprocess
import sys

import numba
import numpy as np
import pytest

import mne_clar
from mne_clar._utils import jit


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
    assert jit.kernel(namespace["double"])(2) == 4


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
