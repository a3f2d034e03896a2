"""How often the bootstrap's radius and band hold the truth, and its time."""

import time

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from mne_clar import bootstrap_clar
from mne_clar._types import Array

from .page import table
from .running import FIRST_SEED, spread
from .scenarios import SEVEN, Scenario, simulate
from .speed import MAGNETOMETERS

N_SEEDS, N_RESAMPLES = 20, 100
CONDITIONS = {
    "strong": SEVEN["strong"],
    "weak": SEVEN["weak"],
    "few trials": SEVEN["few trials"],
    "strong, on the grid": Scenario(on_grid=True),
    "few trials, on the grid": Scenario(n_epochs=20, rough=True, on_grid=True),
}
GRID_SPACING = 4.9  # mm, of oct6


def _cover(scenario: Scenario, seed: int) -> Array:
    """Return the radius, whether it holds the truth, and the share in the band."""
    case = simulate(scenario, seed)
    result = bootstrap_clar(case.epochs, case.forward, 2, N_RESAMPLES, rng=seed)
    apart = 1e3 * cdist([dip.pos[0] for dip in result.fit.dipoles], case.positions)
    own, match = linear_sum_assignment(apart)
    true = case.courses[match]
    true = true * np.sign((true * result.courses).sum(axis=1, keepdims=True))
    inside = (result.band[0] <= true) & (true <= result.band[1])
    excess = apart[own, match] - result.radius
    return np.transpose(
        [result.radius, excess <= 0.01, excess <= GRID_SPACING, inside.mean(axis=1)]
    )


def coverage() -> dict[str, str]:
    """Bootstrap simulated recordings, and time 200 resamples."""
    rows = []
    for name, scenario in CONDITIONS.items():
        tasks = [(scenario, FIRST_SEED + seed) for seed in range(N_SEEDS)]
        radii, *held = np.concatenate(spread(_cover, tasks)).T
        rows.append(
            [name, f"{np.median(radii):.0f}", *(f"{h.mean():.0%}" for h in held)]
        )
    header = ["Scenario", "Median radius (mm)", "Source within it"]
    header += ["Within it plus one grid step", "Samples within the band"]

    case, times = simulate(MAGNETOMETERS, FIRST_SEED), []
    for n_jobs in (1, 2):
        start = time.perf_counter()
        bootstrap_clar(case.epochs, case.forward, 2, 200, n_jobs=n_jobs)
        times.append(f"{time.perf_counter() - start:.1f} s with `n_jobs={n_jobs}`")
    return {
        "coverage": table(header, rows),
        "bootstrap time": f"200 resamples take {' and '.join(times)} (target: 20 s).",
    }
