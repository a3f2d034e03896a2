"""How often ``n_sources="auto"`` reports a source where there is none."""

from functools import cache, partial

import mne
import numpy as np
from scipy.stats import binomtest

from mne_clar import apply_clar
from mne_clar.datasets import template_forward
from recordings import eeg, hands

from . import people
from .brains import Brain, simulate_brain
from .labs import Lab, simulate_lab
from .page import table
from .running import FIRST_SEED, spread

N_RUNS, N_POWER = 300, 20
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


def _oddball(seed: int, noisier: float, size: float = 0.0) -> bool:
    """Contrast 40 noisier trials, with a source of ``size`` nAm, with 160 others."""
    rare = simulate_brain(Brain(singles=1, n_epochs=40, amplitudes=(size, size)), seed)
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
    "Real EEG, its average removed and its signs flipped": _flipped,
    "Real EEG, a contrast between random halves": _random_halves,
    f"Simulated EEG, {ODDBALL}": partial(_oddball, noisier=1.5),
}


#: A lab's filter (Hz), epoch (s) and sampling rate.
HABITS = {
    "0.5 to 30 Hz, −0.2 to 0.6 s": ((0.5, 30), (-0.2, 0.6), 160),
    "No high-pass, −0.2 to 0.8 s": ((None, 30), (-0.2, 0.8), 160),
    "No low-pass, −0.2 to 1.5 s": ((0.1, None), (-0.2, 1.5), 160),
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


def habits() -> dict[str, str]:
    """Count false alarms in real EEG, however it is filtered and cut."""
    seeds = range(FIRST_SEED, FIRST_SEED + N_HABIT_SEEDS)
    tasks = [(person, seed) for person in hands.PEOPLE for seed in seeds]
    rates = {
        f"{name} ({len(tasks)})": np.mean(
            spread(_habit, [(name, *t) for t in tasks]), 0
        )
        for name in HABITS
    }
    rates["**All**"] = np.mean(list(rates.values()), axis=0)
    rows = [[name, *(f"{each:.1%}" for each in own)] for name, own in rates.items()]
    return {"habits": table(["Real EEG (runs)", "Epochs", "Their average"], rows)}


def false_alarms() -> dict[str, str]:
    """Count the runs without an effect that report a source, and those with one."""
    rows, seeds = [], range(FIRST_SEED, FIRST_SEED + N_RUNS)
    for name, run in NULLS.items():
        alarms = int(np.sum(spread(run, [(seed,) for seed in seeds])))
        low, high = binomtest(alarms, N_RUNS).proportion_ci()
        rows.append([name, N_RUNS, f"{alarms / N_RUNS:.1%}", f"{low:.1%}–{high:.1%}"])
    power = ", ".join(
        f"{np.mean(spread(_oddball, [(s, 1.5, size) for s in seeds[:N_POWER]])):.0%} "
        f"at {size} nAm"
        for size in (20, 40, 80)
    )
    return {
        "null": table(["Data", "Runs", "Report a source", "95% interval"], rows)
        + f"\n\nA source in the rarer condition alone is detected in {power} "
        f"({N_POWER} runs each)."
    }
