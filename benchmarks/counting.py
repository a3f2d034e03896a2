"""How often ``n_sources="auto"`` reports a source where there is none."""

from functools import cache, partial
from itertools import product

import mne
import numpy as np

from mne_clar import apply_clar
from mne_clar._utils.types import Array
from mne_clar.datasets import template_forward
from recordings import eeg, hands

from .brains import Brain, simulate_brain
from .labs import Lab, simulate_lab
from .page import rate, table
from .running import FIRST_SEED, spread

N_RUNS = 300
SILENT = Lab(("mag",), n_epochs=30, amplitudes=(0, 0))


def _simulated(seed: int) -> bool:
    case = simulate_lab(SILENT, seed)
    return len(apply_clar(case.epochs, case.forward, loose=0, rng=seed).data) > 0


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


def _oddball(seed: int, noisier: float) -> bool:
    """Contrast 40 noisier trials with 160 others."""
    rare = simulate_brain(Brain(singles=1, n_epochs=40, amplitudes=(0, 0)), seed)
    silent = Brain(singles=1, n_epochs=200, amplitudes=(0, 0))
    data = simulate_brain(silent, seed + N_RUNS).epochs.get_data()
    data[:40] = rare.epochs.get_data() + np.sqrt(noisier**2 - 1) * data[:40]
    events = np.c_[np.arange(200), np.zeros(200, int), 1 + (np.arange(200) >= 40)]
    epochs = mne.EpochsArray(data, rare.epochs.info, events, rare.epochs.tmin)
    stc = apply_clar(epochs, rare.forward, contrast=("1", "2"), rng=seed)
    return len(stc.data) > 0


ODDBALL = "40 against 160 trials, the rarer 1.5 times noisier"
NULLS = {
    "Simulated magnetometers: 1/f noise and alpha": _simulated,
    "Real EEG, a contrast between random halves": _random_halves,
    f"Simulated EEG, {ODDBALL}": partial(_oddball, noisier=1.5),
}


#: A lab's filter (Hz), epoch (s) and sampling rate.
HABITS = {
    "0.5 to 30 Hz, −0.2 to 0.6 s": ((0.5, 30), (-0.2, 0.6), 160),
    "no high-pass, −0.2 to 0.8 s": ((None, 30), (-0.2, 0.8), 160),
    "no low-pass, −0.2 to 1.5 s": ((0.1, None), (-0.2, 1.5), 160),
    "0.1 to 10 Hz, −0.1 to 0.8 s": ((0.1, 10), (-0.1, 0.8), 160),
    "0.1 to 30 Hz, −0.2 to 2 s": ((0.1, 30), (-0.2, 2.0), 160),
    "1 to 70 Hz, −0.1 to 0.5 s, at 640 Hz": ((1, 70), (-0.1, 0.5), 640),
}
N_HABIT_SEEDS = 12


@cache
def _hands_forward() -> mne.Forward:
    return template_forward(hands.continuous(1, (1, 70)).info, "ico4")


def _habit(name: str, person: int, seed: int) -> list[bool]:
    (band, span, sfreq), rng = HABITS[name], np.random.default_rng([seed, person])
    epochs = hands.noise(person, band, span, 60, rng).resample(sfreq)
    found = (
        apply_clar(each, _hands_forward(), rng=seed)
        for each in (epochs, epochs.average())
    )
    return [len(stc.data) > 0 for stc in found]


def _rate(alarms: Array) -> str:
    return rate(np.sum(alarms), len(alarms))


def false_alarms() -> dict[str, str]:
    """Count the runs without an effect that report a source."""
    seeds = range(FIRST_SEED, FIRST_SEED + N_RUNS)
    rows = [
        [name, N_RUNS, _rate(spread(run, zip(seeds))), ""]
        for name, run in NULLS.items()
    ]
    tasks = list(product(hands.PEOPLE, seeds[:N_HABIT_SEEDS]))
    for name in HABITS:
        alarms = np.transpose(spread(_habit, [(name, *task) for task in tasks]))
        rows.append([f"Real EEG, {name}", len(tasks), *map(_rate, alarms)])
    return {
        "null": table(
            ["False alarms (95% interval)", "Runs", "Epochs", "Their average"], rows
        )
    }
