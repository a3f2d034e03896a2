import signal
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numba
import numpy as np
import pytest

import mne_clar
from mne_clar._utils import jit
from mne_clar.inputs.study.bids import ENTITIES
from mne_clar.solver.methods import METHODS


def test_the_import_and_the_help_are_light():
    code = "import sys, mne_clar.cli; print(*{n.split('.')[0] for n in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"mne", "numpy", "numba", "matplotlib"} & set(loaded)


def test_the_command_knows_the_same_names():
    command = import_module("mne_clar.cli.main")
    assert (tuple(METHODS), ENTITIES) == (command.METHODS, command.ENTITIES)


def test_no_public_name_is_lost():
    names = "ClarBootstrap ClarFit Solution apply_clar bootstrap_clar datasets fit_clar"
    for name in [*names.split(), "read_clar", "solve", "solve_path"]:
        assert getattr(mne_clar, name).__doc__
        assert name in mne_clar.__all__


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


@pytest.mark.slow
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


def test_the_citation_has_this_version():
    text = (Path(__file__).parents[1] / "CITATION.cff").read_text("utf-8")
    assert f"\nversion: {mne_clar.__version__}\n" in text
