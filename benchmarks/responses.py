"""The default call on responses as brains make them, simulated and real."""

from dataclasses import replace

import numpy as np

from mne_clar import fit_clar
from mne_clar._utils.types import Array
from recordings import eeg

from . import people
from .accuracy import both_ways, matched, solver_table
from .brains import BRAINS, Brain, simulate_brain
from .page import table
from .peers import QUICK, run_solvers
from .running import FIRST_SEED, spread
from .trust import places

N_SEEDS, N_WITH_PEERS = 20, 5
NO_MRI = "The same seven, with no MRI"


def _judge(brain: Brain, seed: int) -> list[Array]:
    case = simulate_brain(brain, seed)
    fit = fit_clar(case.epochs, case.forward, len(case.positions))
    _, found, apart = matched(case.positions, places(fit))
    counted = places(fit_clar(case.epochs, case.forward))
    error, right = both_ways(case.positions, counted), len(counted) == len(apart)
    return [apart, fit.radius[found], np.array([right]), np.array([error])]


def _row(name: str, runs: list[list[Array]]) -> list[str]:
    apart, radius, right, error = map(np.concatenate, zip(*runs, strict=True))
    return [
        name,
        f"{error.mean():.1f}",
        f"{np.median(radius):.0f}",
        f"{np.mean(apart <= radius):.0%}",
        f"{right.mean():.0%}",
    ]


def simulated() -> dict[str, str]:
    """Fit each kind of response on the template, with the true count and without."""
    seeds = range(FIRST_SEED, FIRST_SEED + N_SEEDS)
    runs = {
        name: spread(_judge, [(brain, seed) for seed in seeds])
        for name, brain in BRAINS.items()
    }
    runs["**All seven**"] = [run for own in runs.values() for run in own]
    runs[NO_MRI] = spread(
        _judge,
        [
            (replace(brain, registered=False), seed)
            for brain in BRAINS.values()
            for seed in seeds[:N_WITH_PEERS]
        ],
    )
    header = "Response|Error (mm)|Median radius (mm)|Truth within it|Right count"
    return {"brains": table(header.split("|"), [_row(*run) for run in runs.items()])}


def _errors(make: object, *arguments: object) -> list[float]:
    truth, _, found = run_solvers(QUICK, make, *arguments)
    return [both_ways(truth, positions) for positions, _ in found]


def _halves_apart(person: int) -> list[float]:
    even, odd = (run_solvers(QUICK, people.half, person, start)[2] for start in (0, 1))
    return [both_ways(a[0], b[0]) for a, b in zip(even, odd, strict=True)]


def beside_peers() -> dict[str, str]:
    """Run the quick solvers on the real N1, and on the simulated responses."""
    everyone = [(person,) for person in range(eeg.N_PEOPLE)]
    textbook = spread(_errors, [(people.n1, *task) for task in everyone])
    rows = {
        "Real N1: from the textbook's location": np.mean(textbook, axis=0),
        "Real N1: odd against even trials": np.median(
            spread(_halves_apart, everyone), 0
        ),
    }
    for name, registered in (("with no MRI", False), ("with a registered cap", True)):
        tasks = [
            (simulate_brain, replace(brain, registered=registered), FIRST_SEED + seed)
            for brain in BRAINS.values()
            for seed in range(N_WITH_PEERS)
        ]
        rows[f"Simulated responses, {name}"] = np.mean(spread(_errors, tasks), axis=0)
    return {"responses": solver_table("mm", QUICK, rows)}


def _doubts_symmetry(person: int, seed: int) -> bool:
    case = people.planted(person, seed)
    fit = fit_clar(case.epochs, case.forward, 2, symmetric=True)
    return any("symmetry" in text for text in fit.warnings)


def forced_pairs() -> dict[str, str]:
    """Force a pair on two unrelated dipoles in real EEG."""
    tasks = [
        (person, FIRST_SEED + seed)
        for person in range(eeg.N_TUNED, eeg.N_PEOPLE)
        for seed in range(6)
    ]
    share = np.mean(spread(_doubts_symmetry, tasks))
    return {
        "forced": "`symmetric=True` on two unrelated dipoles planted in real EEG warns "
        f"in {share:.0%} of {len(tasks)} fits."
    }
