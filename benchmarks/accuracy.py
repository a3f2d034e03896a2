"""Localisation error beside MNE's sparse solvers."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist

from mne_clar._types import Array

from .page import table
from .peers import SOLVERS, Found
from .running import spread
from .scenarios import BEYOND, SEVEN, Case, Scenario, simulate

FIRST_SEED = 2000  # the errors on lower seeds have shaped the method
N_SEEDS, N_SEEDS_BEYOND = 20, 12
# The two forms of mixed_norm are slow, and far behind on the seven.
SOLVERS_BEYOND = ["apply_clar", "refine=False", "rap_music", "gamma_map"]
NOTHING_FOUND = 100.0  # mm


def score(case: Case, found: Found) -> Array:
    """Return the mean error (mm), the share within 10 mm and the amplitude error."""
    positions, courses = found
    if len(positions) == 0:
        return np.array([NOTHING_FOUND, 0.0, 1.0])
    distances = 1e3 * cdist(case.positions, positions)
    errors, courses = distances.min(axis=1), courses[distances.argmin(axis=1)]
    true = np.abs(case.courses) if courses.min() >= 0 else case.courses
    slopes = np.abs((courses * true).sum(axis=1)) / (true**2).sum(axis=1)
    return np.array([errors.mean(), np.mean(errors <= 10), np.abs(slopes - 1).mean()])


def _localise(scenario: Scenario, seed: int, names: list[str]) -> list[Array]:
    case = simulate(scenario, seed)
    return [score(case, SOLVERS[name](case)) for name in names]


def _scores(scenarios: dict[str, Scenario], n_seeds: int, names: list[str]) -> Array:
    """Score everything; the shape is (scenario, seed, solver, measure)."""
    tasks = [
        (scenario, FIRST_SEED + seed, names)
        for scenario in scenarios.values()
        for seed in range(n_seeds)
    ]
    return np.reshape(spread(_localise, tasks), (len(scenarios), n_seeds, -1, 3))


def _error_table(scenarios: list[str], names: list[str], errors: Array) -> str:
    rows = []
    for scenario, runs in zip(scenarios, errors, strict=True):
        means = runs.mean(axis=0).round(1)
        spreads = runs.std(axis=0, ddof=1) / np.sqrt(len(runs))
        cells = [f"{m:.1f} ± {s:.1f}" for m, s in zip(means, spreads, strict=True)]
        for best in np.flatnonzero(means == means.min()):
            cells[best] = f"**{cells[best]}**"
        rows.append([scenario, *cells])
    return table(["Error (mm)", *(f"`{name}`" for name in names)], rows)


def _plot(errors: Array, path: Path) -> None:
    figure = Figure((9, 3.8), layout="constrained")
    ax, width = figure.subplots(), 0.8 / len(SOLVERS)
    for number, name in enumerate(SOLVERS):
        runs = errors[:, :, number]
        ax.bar(
            np.arange(len(SEVEN)) - 0.4 + (number + 0.5) * width,
            runs.mean(axis=1),
            width,
            yerr=runs.std(axis=1, ddof=1) / np.sqrt(runs.shape[1]),
            error_kw={"lw": 0.7},
            label=name,
        )
    ax.set_xticks(range(len(SEVEN)), SEVEN)
    ax.set_ylabel("Localisation error (mm)")
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(ncols=3, frameon=False, loc="outside upper center")
    figure.savefig(path, dpi=100)


def seven(pictures: Path) -> dict[str, str]:
    """Run every solver on the seven scenarios."""
    names = list(SOLVERS)
    scores = _scores(SEVEN, N_SEEDS, names)
    _plot(scores[..., 0], pictures / "accuracy.png")
    rows = [
        [f"`{name}`", f"{error:.1f}", f"{near:.0%}", f"{amplitude:.0%}"]
        for name, (error, near, _), amplitude in zip(
            names,
            scores.mean(axis=(0, 1)),
            np.median(scores[..., 2], axis=(0, 1)),
            strict=True,
        )
    ]
    header = ["Solver", "Mean error (mm)", "Within 10 mm", "Median amplitude error"]
    return {
        "summary": table(header, rows),
        "seven": _error_table(list(SEVEN), names, scores[..., 0]),
    }


def beyond() -> dict[str, str]:
    """Run the best solvers on further conditions."""
    scores = _scores(BEYOND, N_SEEDS_BEYOND, SOLVERS_BEYOND)
    return {"beyond": _error_table(list(BEYOND), SOLVERS_BEYOND, scores[..., 0])}
