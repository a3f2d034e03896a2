"""How often ``n_sources="auto"`` is right, and how long it takes."""

import time
from dataclasses import replace
from functools import cache

import mne
import numpy as np
from mne.inverse_sparse import mixed_norm
from scipy.stats import binomtest

from mne_clar import apply_clar, datasets

from . import peers
from .page import table
from .recordings import eeglab_epochs
from .running import FIRST_SEED, spread
from .scenarios import SEVEN, Scenario, simulate

N_NULL_RUNS, N_SEEDS, N_SURE_SEEDS = 300, 25, 4
NULLS = {
    "White in time": Scenario(amplitude=0),
    "AR(1)": Scenario(amplitude=0, rough=True),
    "Real EEG, random signs": None,
}
SOURCES = {
    "10 nAm": Scenario(rough=True),
    "50 nAm": Scenario(amplitude=50, rough=True),
    "30 nAm patches, 3% gain error": SEVEN["patches"],
}


@cache
def _real_background() -> tuple[mne.BaseEpochs, mne.Forward]:
    epochs = eeglab_epochs().pick("eeg").crop(None, 0).apply_baseline((None, None))
    return epochs, datasets.template_forward(epochs.info)


def _count(scenario: Scenario | None, seed: int) -> int:
    if scenario is None:
        real, forward = _real_background()
        signs = np.random.default_rng(seed).choice([-1, 1], (len(real), 1, 1))
        epochs = mne.EpochsArray(signs * real.get_data(), real.info)
    else:
        case = simulate(scenario, seed)
        epochs, forward = case.epochs, case.forward
    return len(apply_clar(epochs, forward, rng=seed + 1).data)


def _against_sure(scenario: Scenario, seed: int) -> tuple[int, float, int, float]:
    case = simulate(scenario, seed)
    apply_clar(case.epochs, case.forward, 1)  # loads the compiled code
    start = time.perf_counter()
    ours = apply_clar(case.epochs, case.forward)
    middle = time.perf_counter()
    # SURE takes the covariance for that of the average.
    cov = case.cov.copy()
    cov["data"] = cov["data"] / len(case.epochs)
    theirs = mixed_norm(
        peers.average(case), case.forward, cov, "sure", loose=0, depth=peers.DEPTH
    )
    return (
        len(ours.data),
        middle - start,
        len(theirs.data),
        time.perf_counter() - middle,
    )


def false_alarms() -> dict[str, str]:
    """Count the runs on noise alone that report a source."""
    rows = []
    for name, scenario in NULLS.items():
        tasks = [(scenario, FIRST_SEED + seed) for seed in range(N_NULL_RUNS)]
        alarms = int(np.count_nonzero(spread(_count, tasks)))
        low, high = binomtest(alarms, N_NULL_RUNS).proportion_ci()
        share = f"{alarms / N_NULL_RUNS:.1%}"
        rows.append([name, N_NULL_RUNS, share, f"{low:.1%}–{high:.1%}"])
    return {"null": table(["Noise", "Runs", "Report a source", "95% interval"], rows)}


def counts() -> dict[str, str]:
    """Count 1 to 4 planted sources; then count two beside SURE."""
    true, rows, sure = np.arange(1, 5), [], []
    for name, scenario in SOURCES.items():
        tasks = [
            (replace(scenario, n_sources=int(count)), FIRST_SEED * count + seed)
            for count in true
            for seed in range(N_SEEDS)
        ]
        excess = np.reshape(spread(_count, tasks), (4, -1)) - true[:, None]
        shares = [*(excess == 0).mean(axis=1), (excess == 0).mean()]
        shares += [(excess < 0).mean(), (excess > 0).mean()]
        rows.append([name, *(f"{share:.0%}" for share in shares)])
    for name, scenario in list(SOURCES.items())[:2]:
        tasks = [(scenario, FIRST_SEED + seed) for seed in range(N_SURE_SEEDS)]
        ours, our_times, theirs, their_times = zip(
            *spread(_against_sure, tasks), strict=True
        )
        sure.append(
            [
                name,
                *(", ".join(map(str, found)) for found in (ours, theirs)),
                f"{np.median(our_times):.2f} / {np.median(their_times):.1f}",
                f"**{np.median(np.divide(their_times, our_times)):.0f}×**",
            ]
        )
    header = ["Right count of", *map(str, true), "All", "Too few", "Too many"]
    versus = ["Two sources", "Our counts", "SURE's", "Ours / SURE (s)", "Faster"]
    return {"count": table(header, rows), "sure": table(versus, sure)}
