"""The realistic MEG experiment, set up as in the authors' public scripts."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mne_clar._utils.types import Array
from mne_clar.datasets import Simulation, simulate_realistic
from mne_clar.datasets.simulation import AUDITORY_POSITIONS
from mne_clar.solver.arrays import make_solver
from mne_clar.solver.methods import Settings
from recordings.sample import in_mni, noise_mixing

from ..page import table
from ..running import FIRST_SEED, spread
from ..scenarios import search_forward
from .roc import ESTIMATORS, WHITENED, whiten

SMALLEST_RATIOS = {"sgcl": 0.7, "mle": 0.7, "mtl": 0.01, WHITENED: 0.01}  # else 0.1
N_LAMBDAS, N_TIMES, TOL, MAX_ITER = 40, 100, 1e-3, 10_000
PATIENCE = 120.0  # s of processor time for one path
ITERATIONS_PER_CALL = 50  # between two looks at the clock
QUICK = 0.2, 5  # those two in quick mode, where 50 iterations would overrun by seconds
#: Amplitude in nAm, and trials.
CONDITIONS = [(1, 50), (2, 50), (5, 50), (10, 50), (2, 10), (2, 20)]

#: False and true sources at each λ that converged, and whether the path was finished.
Trace = tuple[Array, bool]


def _simulate(quick: bool, amplitude: float, n_epochs: int) -> Simulation:
    forward = search_forward(("grad",), True, "ico3" if quick else "oct6")
    gain, mixing = forward["sol"]["data"], noise_mixing(forward.ch_names)
    positions = in_mni(forward["source_rr"], forward)
    if quick:
        gain, mixing, positions = gain[::8, ::12], mixing[::8], positions[::12]
    support = []
    for centre in AUDITORY_POSITIONS:  # the most visible of the nearest locations
        near = np.argsort(np.linalg.norm(positions - centre, axis=1))[:5]
        support.append(near[np.linalg.norm(gain[:, near], axis=0).argmax()])
    half_cycles = np.random.default_rng(FIRST_SEED).integers(1, 3, (2, 1))
    return simulate_realistic(
        gain,
        mixing @ mixing.T,
        support,
        1e-9 * amplitude,
        n_epochs,
        waves=np.sin(half_cycles * np.linspace(0, np.pi, N_TIMES)),
        rng=FIRST_SEED,
    )


def trace(quick: bool, condition: tuple[float, int], estimator: str) -> Trace:
    """Follow a path until it has both sources, ends, or a solve does not converge."""
    simulation = _simulate(quick, *condition)
    arrays, settings = (simulation.X, simulation.Y), Settings(tol=TOL)
    if estimator == WHITENED:
        arrays = whiten(simulation, FIRST_SEED)
    method = "mtl" if estimator == WHITENED else estimator
    patience, per_call = QUICK if quick else (PATIENCE, ITERATIONS_PER_CALL)
    solver = make_solver(
        *arrays, 1, replace(settings, method=method, max_iter=per_call)
    )
    deadline = time.process_time() + patience
    points = []
    for ratio in np.geomspace(1, SMALLEST_RATIOS.get(estimator, 0.1), N_LAMBDAS):
        for _ in range(MAX_ITER // per_call):
            solution = solver.solve(ratio)
            if solution.converged or time.process_time() > deadline:
                break
        if not solution.converged:
            return np.array(points), False
        hits = np.isin(solution.support, simulation.support)
        points.append(((~hits).sum(), hits.sum()))
        if hits.sum() == len(simulation.support):
            break
    return np.array(points), True


def _describe(points: Array, finished: bool) -> str:
    false, true = points[points[:, 1].argmax()]
    found = f"{true} ({false})" if true else "0"
    return found if finished else f"{found}, stopped at λ {len(points) + 1}"


def summarise(traces: list[Trace], pictures: Path) -> str:
    """Draw the paths, which are in the order of `run`, and return their table."""
    figure = Figure((9, 5.2), layout="constrained")
    axes, rows = figure.subplots(2, 3, sharex=True, sharey=True).ravel(), []
    for number, (ax, (amplitude, r)) in enumerate(zip(axes, CONDITIONS, strict=True)):
        own = traces[number * len(ESTIMATORS) :][: len(ESTIMATORS)]
        for shift, (name, (points, _)) in enumerate(zip(ESTIMATORS, own, strict=True)):
            style = {"color": "black", "ls": ":"} if name == WHITENED else {}
            false, true = np.maximum.accumulate(points).T
            ax.step(false, true + 0.03 * shift, where="post", label=name, **style)
        ax.set(title=f"{amplitude} nAm, r = {r}", xscale="symlog", yticks=[0, 1, 2])
        rows.append([ax.get_title(), *(_describe(*one) for one in own)])
    figure.supxlabel("False sources")
    figure.supylabel("True sources")
    figure.legend(
        handles=axes[0].lines, ncols=7, frameon=False, loc="outside upper center"
    )
    figure.savefig(pictures / "meg-paths.png", dpi=100)
    return table(["True (false) sources", *ESTIMATORS], rows)


def run(quick: bool, pictures: Path) -> str:
    """Trace every estimator in every condition."""
    tasks = [(quick, c, estimator) for c in CONDITIONS for estimator in ESTIMATORS]
    return summarise(spread(trace, tasks), pictures)
