"""The simulated experiments: their conditions, figures and tables of partial AUC."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mne_clar._types import Array
from mne_clar.datasets import Simulation, simulate_realistic, simulate_synthetic
from mne_clar.datasets.simulation import AUDITORY_POSITIONS

from ..page import table
from ..recordings import in_mni, noise_mixing
from ..running import FIRST_SEED, spread
from ..scenarios import search_forward
from .roc import ESTIMATORS, FPRS, WHITENED, roc

#: The values of an experiment's two or three parameters.
Condition = tuple[float, ...]


@dataclass(frozen=True)
class Experiment:
    """A simulator, and for each figure the conditions of its panels, by title."""

    simulate: Callable[..., Simulation]
    figures: dict[str, dict[str, Condition]]
    n_lambdas: int
    zoom: bool


def _synthetic(quick: bool, seed: int, rho: float, snr: float, r: int) -> Simulation:
    sizes = (20, 50, 15) if quick else (150, 500, 100)
    return simulate_synthetic(
        *sizes, r, n_active=4 if quick else 30, rho_noise=rho, snr=snr, rng=seed
    )


def _realistic(quick: bool, seed: int, amplitude: float, r: int) -> Simulation:
    forward = search_forward(("grad",), True, "ico3")
    gain, mixing = forward["sol"]["data"], noise_mixing(forward.ch_names)
    positions = in_mni(forward["source_rr"], forward)
    if quick:
        gain, mixing, positions = gain[::8, ::12], mixing[::8], positions[::12]
    support = []
    for centre in AUDITORY_POSITIONS:  # the most visible of the nearest locations
        near = np.argsort(np.linalg.norm(positions - centre, axis=1))[:5]
        support.append(near[np.linalg.norm(gain[:, near], axis=0).argmax()])
    return simulate_realistic(
        gain, mixing @ mixing.T, support, 1e-9 * amplitude, r, rng=seed
    )


SYNTHETIC = Experiment(
    _synthetic,
    {
        "correlation": {f"ρ_S = {rho}": (rho, 0.03, 20) for rho in (0.4, 0.6, 0.8)},
        "snr": {f"SNR = {snr}": (0.4, snr, 20) for snr in (0.07, 0.03, 0.01)},
        "repetitions": {f"r = {r}": (0.4, 0.03, r) for r in (1, 20, 100)},
    },
    n_lambdas=160,
    zoom=True,
)
REALISTIC = Experiment(
    _realistic,
    {
        "meg-amplitude": {f"{a} nAm, r = 50": (a, 50) for a in (1, 2, 5, 10)},
        "meg-repetitions": {f"2 nAm, r = {r}": (2, r) for r in (10, 20, 50)},
    },
    n_lambdas=20,
    zoom=False,
)


def _trace_all(
    experiment: Experiment, quick: bool, condition: Condition, seed: int
) -> list:
    simulation = experiment.simulate(quick, seed, *condition)
    n_lambdas = 10 if quick else experiment.n_lambdas
    trace = partial(roc, seed=seed, n_lambdas=n_lambdas, zoom=experiment.zoom)
    return [trace(simulation, estimator) for estimator in ESTIMATORS]


def _plot(curves: dict[str, Array], path: Path) -> None:
    figure = Figure((9, 3.3), layout="constrained")
    axes = figure.subplots(1, len(curves), sharey=True)
    for ax, (title, tprs) in zip(axes, curves.items(), strict=True):
        for name, mean in zip(ESTIMATORS, tprs.mean(axis=0), strict=True):
            style = {"color": "black", "ls": ":"} if name == WHITENED else {}
            ax.plot(FPRS, mean, label=name, lw=3 if name == "clar" else 1.3, **style)
        ax.set(title=title, xlabel="False positive rate", ylim=(-0.02, 1.02))
    axes[0].set_ylabel("True positive rate")
    figure.legend(
        handles=axes[0].lines, ncols=7, frameon=False, loc="outside upper center"
    )
    figure.savefig(path, dpi=100)


def run(experiment: Experiment, quick: bool, n_seeds: int, pictures: Path) -> str:
    """Draw the experiment's figures, and return its table."""
    conditions = sorted({c for f in experiment.figures.values() for c in f.values()})
    tasks = [
        (experiment, quick, condition, FIRST_SEED + seed)
        for condition in conditions
        for seed in range(n_seeds)
    ]
    runs = spread(_trace_all, tasks)
    tprs = np.array([[curve.tprs for curve in run] for run in runs])
    by_condition = dict(zip(conditions, np.split(tprs, len(conditions)), strict=True))
    rows = []
    for name, panels in experiment.figures.items():
        curves = {title: by_condition[c] for title, c in panels.items()}
        _plot(curves, pictures / f"roc-{name}.png")
        for title, values in curves.items():
            areas = values.mean(axis=2).T
            rows.append(
                [title, *(f"{a.mean():.2f} ± {a.std(ddof=1):.2f}" for a in areas)]
            )
    shares = [
        np.concatenate([curve.converged for curve in curves]).mean()
        for curves in zip(*runs, strict=True)
    ]
    rows.append(["Solves converged", *(f"{share:.0%}" for share in shares)])
    return table(["Partial AUC", *ESTIMATORS], rows)
