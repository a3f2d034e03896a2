"""Speed against MNE, and against the cost of the linear algebra."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from time import process_time

import mne
import numpy as np
from mne.inverse_sparse import mixed_norm
from threadpoolctl import threadpool_limits

import mne_clar
from mne_clar._utils.types import Array

from . import peers
from .labs import LABS, Lab, simulate_lab
from .page import table
from .running import FIRST_SEED, race
from .scenarios import Scenario, projector, simulate

MAGNETOMETERS = Scenario(n_epochs=56)
ALL_SENSORS = ("mag", "grad", "eeg")
PIPELINES = {
    "102 magnetometers, fixed": MAGNETOMETERS,
    "102 magnetometers, loose": Scenario(n_epochs=56, loose=0.2),
    "364 MEG + EEG, fixed": Scenario(ALL_SENSORS, n_epochs=56),
    "364 MEG + EEG, loose": Scenario(ALL_SENSORS, n_epochs=56, loose=0.2),
}
SEEDS = range(FIRST_SEED, FIRST_SEED + 3)


def peak_memory(call: Callable[[], object]) -> int:
    """Measure the most bytes that a call holds."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _ratio(ratios: Array) -> str:
    return f"**{np.median(ratios):.1f}×** ({ratios.min():.1f}–{ratios.max():.1f})"


def _default_calls(seed: int) -> dict[str, Callable[[], object]]:
    case = simulate_lab(LABS["MEG"], seed)
    cov = mne.compute_covariance(case.epochs, tmax=0, method="ledoit_wolf")
    call, two = partial(mne_clar.apply_clar, fwd=case.forward), case.epochs.copy()
    two.events[::2, 2], two.event_id = 2, {"a": 1, "b": 2}
    return {
        "one `mixed_norm`, alpha 50": partial(
            mixed_norm,
            case.epochs.average(),
            case.forward,
            cov,
            50,
            loose=0.2,
            depth=peers.DEPTH,
        ),
        "`n_sources=2`": partial(call, case.epochs, n_sources=2),
        '`"auto"`': partial(call, case.epochs),
        '`"auto"`, at ten times the sampling rate': partial(
            call, simulate_lab(Lab(sfreq=2000), seed).epochs
        ),
        "`n_sources=2`, two conditions": partial(
            call, two, n_sources=2, conditions=["a", "b"]
        ),
    }


def default_call() -> dict[str, str]:
    """Time what users type, on the realistic MEG recording."""
    times = []
    with threadpool_limits(1):
        for seed in SEEDS:
            calls = _default_calls(seed)
            times.append(race(*calls.values(), repeats=7))
        memory = [peak_memory(call) for call in calls.values()]
    theirs = np.transpose(times)[0]
    rows = [
        [
            name,
            f"{1e3 * np.median(own):.0f}",
            _ratio(theirs / own),
            f"{peak / 1e6:.0f}",
        ]
        for name, own, peak in zip(calls, np.transpose(times), memory, strict=True)
    ]
    header = [
        "Call",
        "ms",
        "Faster than `mixed_norm`",
        "Peak memory (MB)",
    ]
    return {"default": table(header, rows)}


def against_sure() -> dict[str, str]:
    """Time the same job in MNE: from the epochs, and with no penalty given."""
    rows = []
    for seed in SEEDS:
        case = simulate_lab(LABS["MEG"], seed)
        ours = partial(mne_clar.apply_clar, case.epochs, case.forward)
        with threadpool_limits(1):
            (own,), start = race(ours, repeats=3), process_time()
            cov = mne.compute_covariance(case.epochs, tmax=0, method="shrunk")
            evoked = case.epochs.average()
            stc = mixed_norm(
                evoked, case.forward, cov, "sure", depth=peers.DEPTH, random_state=0
            )
            seconds = process_time() - start
        counts = f"{len(stc.data)}; {len(ours().data)}"
        rows.append(
            [seed, f"{seconds:.0f}", f"{own:.2f}", f"{seconds / own:.0f}×", counts]
        )
    header = [
        "Seed",
        "MNE (s)",
        "Ours (s)",
        "Faster",
        "Sources found, of two: MNE; ours",
    ]
    return {"sure": table(header, rows)}


def against_mixed_norm() -> dict[str, str]:
    """Time the whole search against one call at an alpha found beforehand."""
    rows = []
    for name, scenario in PIPELINES.items():
        times = []
        for seed in SEEDS:
            case = simulate(scenario, seed)
            alpha = peers.search_mixed_norm(case, 1)[0]
            theirs = partial(
                mixed_norm,
                peers.average(case),
                case.forward,
                case.cov,
                alpha,
                loose=case.loose,
                depth=peers.DEPTH,
            )
            ours = partial(mne_clar.apply_clar, case.epochs, case.forward, 2)
            with threadpool_limits(1):
                times.append([*race(ours, repeats=5), *race(theirs, repeats=3)])
        ours, theirs = np.transpose(times)
        rows.append(
            [
                name,
                *(f"{1e3 * np.median(each):.0f}" for each in (ours, theirs)),
                _ratio(theirs / ours),
            ]
        )
    return {
        "pipeline": table(
            ["Sensors, orientation", "Ours (ms)", "`mixed_norm` (ms)", "Faster"], rows
        )
    }


def rescaled_arrays(scenario: Scenario, seed: int) -> tuple[Array, Array]:
    """Return X and Y, projected and rescaled as in the paper, in their subspace."""
    case, project = simulate(scenario, seed), projector(scenario.sensors)
    gain = project @ case.forward["sol"]["data"]
    rescale = project / np.linalg.norm(gain, axis=1, keepdims=True)
    basis = np.linalg.svd(rescale @ gain, full_matrices=False)[0]
    operator = basis[:, : round(np.trace(project))].T @ rescale
    gain, trials = operator @ gain, operator @ case.epochs.get_data()
    gain /= np.linalg.norm(gain, axis=0)
    return np.asfortranarray(gain), trials / trials.mean(axis=0).std()


def _floor(gain: Array, wide: Array, mean: Array) -> None:
    np.linalg.eigh(wide @ wide.T)
    gain.T @ mean


def against_floor() -> dict[str, str]:
    """Time one λ against one scatter, one eigendecomposition and one XᵀY."""
    rows = []
    for name in ("102 magnetometers, fixed", "364 MEG + EEG, fixed"):
        times = []
        for seed in SEEDS:
            gain, trials = rescaled_arrays(PIPELINES[name], seed)
            floor = partial(_floor, gain, np.hstack(trials), trials.mean(axis=0))
            with threadpool_limits(1):
                times.append(race(partial(mne_clar.solve, gain, trials, 0.7), floor))
        ratios = np.divide(*np.transpose(times))
        rows.append(
            [
                name.split(",")[0],
                *(f"{1e3 * time:.1f}" for time in np.median(times, axis=0)),
                _ratio(ratios),
            ]
        )
    header = ["Sensors", "`solve` (ms)", "Floor (ms)", "Ratio"]
    return {"floor": table(header, rows)}
