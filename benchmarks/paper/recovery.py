"""The synthetic experiment: its conditions, figures and tables of partial AUC."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mne_clar._utils.types import Array
from mne_clar.datasets import Simulation, simulate_synthetic

from ..page import table
from ..running import FIRST_SEED, spread
from .roc import ESTIMATORS, FPRS, WHITENED, roc

#: The noise's correlation, the signal-to-noise ratio, and the trials.
Condition = tuple[float, float, int]
#: For each figure, the conditions of its panels, by title.
FIGURES: dict[str, dict[str, Condition]] = {
    "correlation": {f"ρ_S = {rho}": (rho, 0.03, 20) for rho in (0.4, 0.6, 0.8)},
    "snr": {f"SNR = {snr}": (0.4, snr, 20) for snr in (0.07, 0.03, 0.01)},
    "repetitions": {f"r = {r}": (0.4, 0.03, r) for r in (1, 20, 100)},
}
N_LAMBDAS = 160


def _synthetic(quick: bool, seed: int, rho: float, snr: float, r: int) -> Simulation:
    sizes = (20, 50, 15) if quick else (150, 500, 100)
    return simulate_synthetic(
        *sizes, r, n_active=4 if quick else 30, rho_noise=rho, snr=snr, rng=seed
    )


def _trace_all(quick: bool, condition: Condition, seed: int) -> list:
    simulation = _synthetic(quick, seed, *condition)
    return [
        roc(simulation, name, seed, 10 if quick else N_LAMBDAS) for name in ESTIMATORS
    ]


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


def run(quick: bool, n_seeds: int, pictures: Path) -> str:
    """Draw the experiment's figures, and return its table."""
    conditions = sorted({c for f in FIGURES.values() for c in f.values()})
    tasks = [
        (quick, condition, FIRST_SEED + seed)
        for condition in conditions
        for seed in range(n_seeds)
    ]
    runs = spread(_trace_all, tasks)
    tprs = np.array([[curve.tprs for curve in run] for run in runs])
    by_condition = dict(zip(conditions, np.split(tprs, len(conditions)), strict=True))
    titles: dict[Any, str] = {}  # the figures share a panel, which needs one row
    for name, panels in FIGURES.items():
        curves = {title: by_condition[c] for title, c in panels.items()}
        _plot(curves, pictures / f"roc-{name}.png")
        titles |= {c: title for title, c in panels.items() if c not in titles}
    rows = []
    for condition, title in titles.items():
        areas = by_condition[condition].mean(axis=2).T
        rows.append([title, *(f"{a.mean():.2f} ({a.std(ddof=1):.2f})" for a in areas)])
    shares = [
        np.concatenate([curve.converged for curve in curves]).mean()
        for curves in zip(*runs, strict=True)
    ]
    rows.append(["Solves converged", *(f"{share:.0%}" for share in shares)])
    return table(["Partial AUC", *ESTIMATORS], rows)
