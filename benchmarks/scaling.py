"""How time and memory grow, and what the first call costs."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import mne
import numpy as np
from threadpoolctl import threadpool_limits

import mne_clar
from mne_clar import datasets

from .page import table
from .running import FIRST_SEED, race
from .scenarios import Scenario, simulate
from .speed import MAGNETOMETERS, SEEDS, peak_memory

TWO_CALLS = """
import pickle, sys, time
import mne_clar
with open(sys.argv[1], "rb") as file:
    epochs, forward = pickle.load(file)
for _ in range(2):
    start = time.perf_counter()
    mne_clar.apply_clar(epochs, forward, 2, verbose="error")
    print(time.perf_counter() - start)
"""


def _call(scenario: Scenario, seed: int) -> Callable[[], object]:
    case = simulate(scenario, seed)
    return partial(mne_clar.apply_clar, case.epochs, case.forward, 2)


def _grow_data() -> list[list[str]]:
    rows = []
    for name, change in {
        "560 epochs against 56": {"n_epochs": 560},
        "760 samples against 76": {"n_times": 760},
    }.items():
        larger = replace(MAGNETOMETERS, **change)
        times = [race(_call(larger, s), _call(MAGNETOMETERS, s)) for s in SEEDS]
        ratio = np.median(np.divide(*np.transpose(times)))
        rows.append([f"Time, {name}", f"{ratio:.1f}×"])
    return rows


def _grow_grid() -> list[list[str]]:
    info = datasets.vectorview_info()
    info = mne.pick_info(info, mne.pick_types(info, meg="mag"))
    epochs, _ = datasets.simulate_epochs(info, datasets.template_forward(info, "oct5"))
    fine, coarse = (datasets.template_forward(info, mm) for mm in (2.78, 6.0))
    calls = [partial(mne_clar.apply_clar, epochs, fwd, 2) for fwd in (fine, coarse)]
    ratio = np.divide(*race(*calls, repeats=3))
    memory = peak_memory(calls[0]) / fine["sol"]["data"].nbytes
    return [
        [
            f"Time, {fine['nsource']:,} free sources against {coarse['nsource']:,}",
            f"{ratio:.1f}×",
        ],
        ["Extra memory on that fine grid, against its gain", f"{memory:.2f}×"],
    ]


def _read_lazily(folder: Path) -> list[list[str]]:
    case = simulate(replace(MAGNETOMETERS, n_epochs=500), FIRST_SEED)
    peaks = []
    for repeats in (10, 1):
        data = np.tile(case.epochs.get_data(), (repeats, 1, 1))
        data *= np.linspace(0.9, 1.1, len(data))[:, None, None]  # so none is a copy
        path = folder / f"{repeats}-epo.fif"
        mne.EpochsArray(data, case.epochs.info).save(path)
        lazy = mne.read_epochs(path, preload=False)
        peaks.append(peak_memory(partial(mne_clar.apply_clar, lazy, case.forward, 2)))
    name = f"Peak memory, 5,000 epochs on disk against 500 ({peaks[1] / 1e6:.0f} MB)"
    return [[name, f"{peaks[0] / peaks[1]:.2f}×"]]


def _first_calls(folder: Path) -> list[list[str]]:
    # A loose forward, which needs every kernel.
    case = simulate(replace(MAGNETOMETERS, loose=0.2), FIRST_SEED)
    (folder / "case").write_bytes(pickle.dumps((case.epochs, case.forward)))
    command = [sys.executable, "-c", TWO_CALLS, folder / "case"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "numba")}
    (compiling, _), (cached, warm) = (
        map(float, subprocess.check_output(command, env=env).split()) for _ in range(2)
    )
    return [
        ["First call after installing", f"{compiling:.1f} s"],
        ["First call of a later process, extra", f"{cached - warm:.2f} s"],
    ]


def growth() -> dict[str, str]:
    """Measure `apply_clar` on magnetometers as each size grows tenfold."""
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        rows = _grow_data() + _grow_grid()
        rows += _read_lazily(Path(folder)) + _first_calls(Path(folder))
    return {"scaling": table(["What", "Measured"], rows)}
