"""Localisation error beside MNE's sparse solvers."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from mne_clar import fit_clar
from mne_clar._utils.types import Array
from recordings import eeg

from . import coils, people
from .labs import FURTHER_LABS, LABS, simulate_lab
from .page import table
from .peers import run_solvers
from .running import FIRST_SEED, spread
from .scenarios import BEYOND, SEVEN, Case, simulate

COMPARED = [
    "apply_clar",
    "rap_music",
    "iterative mixed_norm",
    "gamma_map",
    "plain scan",
]
ON_EEG = [*COMPARED, "alternating projections", "eLORETA's peaks"]
N_SEEDS = 5  # the peers take about a minute for each recording
SAME_HEAD = ["apply_clar", "refine=False", "rap_music"]
SAME_HEAD_SEEDS = range(2 * FIRST_SEED, 2 * FIRST_SEED + 10)
NOTHING_FOUND = 100.0  # mm
MISSED = 50.0  # mm: what a source costs that is missed or invented
N_PHANTOM_DRAWS = 10
PHANTOMS = {
    "as recorded": (0.0, False),
    "10% variation": (0.1, False),
    "10% variation, 130 to 170 Hz": (0.1, True),
}


def errors(truth: Array, found: Array) -> Array:
    """Measure the distance, in mm, from each true source to the nearest one found."""
    return (
        1e3 * cdist(truth, found).min(axis=1)
        if len(found)
        else np.full(len(truth), NOTHING_FOUND)
    )


def matched(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Pair two sets of places; return both indices, and the distances in mm."""
    distances = 1e3 * cdist(first, second)
    rows, columns = linear_sum_assignment(distances)
    return rows, columns, distances[rows, columns]


def both_ways(truth: Array, found: Array) -> float:
    """Score missed and invented sources alike: the OSPA distance, in mm."""
    apart = np.minimum(1e3 * cdist(truth, np.reshape(found, (-1, 3))), MISSED)
    unmatched = MISSED * abs(len(truth) - len(found))
    return (apart[linear_sum_assignment(apart)].sum() + unmatched) / max(apart.shape)


def _errors(names: list[str], make: Callable[..., Case], *arguments: object) -> Array:
    """Score each solver on one case."""
    truth, _, found = run_solvers(names, make, *arguments)
    return np.array([both_ways(truth, positions) for positions, _ in found])


def _means(
    names: list[str], make: Callable[..., Case], kinds: dict, seeds: range
) -> dict[str, Array]:
    tasks = [(names, make, kind, seed) for kind in kinds.values() for seed in seeds]
    runs = np.array(spread(_errors, tasks))
    return dict(
        zip(kinds, runs.reshape(len(kinds), len(seeds), -1).mean(axis=1), strict=True)
    )


def solver_table(title: str, names: list[str], rows: dict[str, Array]) -> str:
    """Format errors with a column for each solver, and the least in bold."""

    def cells(values: Array) -> list[str]:
        values = np.round(values, 1)
        least = np.nanmin(values)
        return [f"**{v}**" if v == least else f"{v}".replace("nan", "") for v in values]

    return table(
        [title, *names], [[name, *cells(values)] for name, values in rows.items()]
    )


def _plot(means: dict[str, Array], path: Path) -> None:
    figure = Figure((10, 3.8), layout="constrained")
    ax, width = figure.subplots(), 0.8 / len(COMPARED)
    for number, (name, values) in enumerate(
        zip(COMPARED, np.transpose(list(means.values())), strict=True)
    ):
        ax.bar(
            np.arange(len(means)) - 0.4 + (number + 0.5) * width,
            values,
            width,
            label=name,
        )
    ax.set_xticks(range(len(means)), [name.replace(", ", ",\n") for name in means])
    ax.set_ylabel("Localisation error (mm)")
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(ncols=len(COMPARED), frameon=False, loc="outside upper center")
    figure.savefig(path, dpi=100)


def labs(pictures: Path) -> dict[str, str]:
    """Run the solvers on recordings made in another head."""
    seeds = range(FIRST_SEED, FIRST_SEED + N_SEEDS)
    means = _means(COMPARED, simulate_lab, LABS, seeds)
    _plot(means, pictures / "accuracy.png")
    means = {"The figure's ten kinds": np.mean(list(means.values()), axis=0)}
    means |= _means(COMPARED, simulate_lab, FURTHER_LABS, seeds)
    return {"labs": solver_table("Error (mm)", COMPARED, means)}


def real() -> dict[str, str]:
    """Run the solvers on real noise, and on the phantom."""
    others = range(eeg.N_TUNED, eeg.N_PEOPLE)
    tasks = [
        (ON_EEG, people.planted, person, FIRST_SEED + seed)
        for person in others
        for seed in (0, 1)
    ]
    everyone = range(eeg.N_PEOPLE)
    rows = {
        "Planted in real EEG": np.mean(spread(_errors, tasks), axis=0),
        "Real N1, from the textbook's location": np.mean(
            spread(_errors, [(ON_EEG, people.n1, person) for person in everyone]),
            axis=0,
        ),
    }
    for name, arguments in PHANTOMS.items():
        rows[f"Phantom, {name}"] = np.r_[
            _errors(COMPARED, coils.case, *arguments), np.nan, np.nan
        ]  # the last two solvers need a cortex
    return {"real": solver_table("mm", ON_EEG, rows)}


def _phantom(band_pass: bool, seed: int) -> list[float]:
    case = coils.case(0.1, band_pass, seed)
    fits = (fit_clar(case.epochs, case.forward, count) for count in (3, None))
    found = ([dipole.pos[0] for dipole in fit.dipoles] for fit in fits)
    return [both_ways(case.positions, np.array(each)) for each in found]


def phantom_draws() -> dict[str, str]:
    """Fit the phantom under several draws of its added variation."""
    seeds = range(FIRST_SEED, FIRST_SEED + N_PHANTOM_DRAWS)
    plain, filtered = (
        np.mean(spread(_phantom, [(band_pass, seed) for seed in seeds]), axis=0)
        for band_pass in (False, True)
    )
    return {
        "phantom": f"Over {len(seeds)} others, our mean error is {plain[0]:.1f} mm, or "
        f"{filtered[0]:.1f} mm from 130 to 170 Hz. Without the count it is "
        f"{plain[1]:.1f} and {filtered[1]:.1f} mm."
    }


def same_head() -> dict[str, str]:
    """Run the best case: the fitted head made the data, and every trial is alike."""
    means = _means(SAME_HEAD, simulate, SEVEN, SAME_HEAD_SEEDS)
    means = {"Seven usual kinds": np.mean(list(means.values()), axis=0)}
    means |= _means(SAME_HEAD, simulate, BEYOND, SAME_HEAD_SEEDS[:5])
    return {"same head": solver_table("Error (mm)", SAME_HEAD, means)}
