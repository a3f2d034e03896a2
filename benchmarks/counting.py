"""How often ``n_sources="auto"`` reports a source where there is none."""

import mne
import numpy as np
from scipy.stats import binomtest

from mne_clar import apply_clar
from recordings import eeg

from . import people
from .labs import Lab, simulate_lab
from .page import table
from .running import FIRST_SEED, spread

N_RUNS = 300
SILENT = Lab(("mag",), n_epochs=30, amplitudes=(0, 0))


def _simulated(seed: int) -> bool:
    case = simulate_lab(SILENT, seed)
    return len(apply_clar(case.epochs, case.forward, loose=0, rng=seed).data) > 0


def _flipped(seed: int) -> bool:
    person = seed % eeg.N_PEOPLE
    data = people.background(person, np.random.default_rng([seed, 1]))
    epochs = mne.EpochsArray(data, eeg.pictures(person).info)
    return len(apply_clar(epochs, eeg.forward("pictures"), rng=seed).data) > 0


def _random_halves(seed: int) -> bool:
    epochs = eeg.pictures(seed % eeg.N_PEOPLE).copy()
    epochs.events[:, 2] = (
        1 + np.random.default_rng([seed, 1]).permutation(len(epochs)) % 2
    )
    epochs.event_id = {"a": 1, "b": 2}
    return (
        len(
            apply_clar(
                epochs, eeg.forward("pictures"), contrast=("a", "b"), rng=seed
            ).data
        )
        > 0
    )


NULLS = {
    "Simulated magnetometers: 1/f noise and alpha": _simulated,
    "Real EEG, its average removed and its signs flipped": _flipped,
    "Real EEG, a contrast between random halves": _random_halves,
}


def false_alarms() -> dict[str, str]:
    """Count the runs without an effect that report a source."""
    rows = []
    for name, run in NULLS.items():
        alarms = int(
            np.sum(spread(run, [(FIRST_SEED + seed,) for seed in range(N_RUNS)]))
        )
        low, high = binomtest(alarms, N_RUNS).proportion_ci()
        rows.append([name, N_RUNS, f"{alarms / N_RUNS:.1%}", f"{low:.1%}–{high:.1%}"])
    return {"null": table(["Data", "Runs", "Report a source", "95% interval"], rows)}
