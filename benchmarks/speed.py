"""Speed against MNE, and against the cost of the linear algebra."""

from functools import partial

import numpy as np
from mne.inverse_sparse import mixed_norm
from threadpoolctl import threadpool_limits

import mne_clar
from mne_clar._types import Array

from . import peers
from .page import table
from .running import FIRST_SEED, race
from .scenarios import Scenario, projector, simulate

MAGNETOMETERS = Scenario(n_epochs=56)
ALL_SENSORS = ("mag", "grad", "eeg")
PIPELINES = {
    "102 magnetometers, fixed": (MAGNETOMETERS, 5),
    "102 magnetometers, loose": (Scenario(n_epochs=56, loose=0.2), 5),
    "364 MEG + EEG, fixed": (Scenario(ALL_SENSORS, n_epochs=56), 3),
    "364 MEG + EEG, loose": (Scenario(ALL_SENSORS, n_epochs=56, loose=0.2), 3),
}
SEEDS = range(FIRST_SEED, FIRST_SEED + 5)


def against_mixed_norm() -> dict[str, str]:
    """Time the whole search against one call at an alpha found beforehand."""
    rows = []
    for name, (scenario, target) in PIPELINES.items():
        times = []
        for seed in SEEDS:
            case = simulate(scenario, seed)
            theirs = partial(
                mixed_norm,
                peers.average(case),
                case.forward,
                case.cov,
                peers.search_mixed_norm(case, 1)[0],
                loose=case.loose,
                depth=peers.DEPTH,
            )
            ours = partial(mne_clar.apply_clar, case.epochs, case.forward, 2)
            for threads in (1, 2):
                # Not in turn: SciPy's idle threads would spin during our call.
                with threadpool_limits(threads):
                    times.append([*race(ours, repeats=5), *race(theirs, repeats=3)])
        row = [name]
        for pairs in np.reshape(times, (-1, 2, 2)).transpose(1, 0, 2):
            ours_ms, theirs_ms = 1e3 * np.median(pairs, axis=0)
            ratios = pairs[:, 1] / pairs[:, 0]
            row += [
                f"{ours_ms:.0f} / {theirs_ms:.0f}",
                f"**{np.median(ratios):.1f}×** ({ratios.min():.1f}–{ratios.max():.1f})",
            ]
        rows.append([*row, f"{target}×"])
    header = ["1 thread: ours / MNE (ms)", "Faster", "2 threads (ms)", "Faster"]
    return {"pipeline": table(["Sensors, orientation", *header, "Target"], rows)}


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
            gain, trials = rescaled_arrays(PIPELINES[name][0], seed)
            floor = partial(_floor, gain, np.hstack(trials), trials.mean(axis=0))
            with threadpool_limits(1):
                times.append(race(partial(mne_clar.solve, gain, trials, 0.7), floor))
        ratios = np.divide(*np.transpose(times))
        rows.append(
            [
                name.split(",")[0],
                *(f"{1e3 * time:.1f}" for time in np.median(times, axis=0)),
                f"**{np.median(ratios):.1f}×** ({ratios.min():.1f}–{ratios.max():.1f})",
                "3×",
            ]
        )
    header = ["Sensors", "`solve` (ms)", "Floor (ms)", "Ratio", "Target"]
    return {"floor": table(header, rows)}
