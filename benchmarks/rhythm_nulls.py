"""How often a rhythm is reported where there is none."""

from functools import cache, partial
from typing import Any

import mne
import numpy as np

from mne_clar import apply_clar, fit_group
from mne_clar._utils.types import Array
from mne_clar.datasets import template_forward
from recordings import hands

from .page import rate, table
from .running import FIRST_SEED, spread

N_RUNS, N_STUDIES = 300, 100


@cache
def _forward() -> mne.Forward:
    return template_forward(hands.continuous(1, (1.0, 40.0)).info, "ico3")


@cache
def _continuous(person: int) -> tuple[Array, mne.Info]:
    raw = hands.continuous(person, (1.0, 40.0))
    return raw.get_data().astype(np.float32), raw.info


def _real(rng: np.random.Generator, span: tuple[float, float], count: int) -> Any:
    """Cut uncleaned EEG at random times, and reverse half of the epochs in time."""
    data, info = _continuous(rng.choice(hands.PEOPLE))
    length = round((span[1] - span[0]) * hands.SFREQ) + 1
    starts = length * rng.choice(data.shape[1] // length - 1, count, replace=False)
    steps = rng.choice([-1, 1], count)
    trials = [
        data[:, at : at + length][:, ::step]
        for at, step in zip(starts + rng.integers(length), steps, strict=True)
    ]
    return mne.EpochsArray(np.array(trials), info, tmin=span[0])


def _power_law(
    rng: np.random.Generator, slopes: Any, sfreq: float, seconds: float, count: int
) -> Any:
    """Mix the cortex's activity, with slopes drawn from a range, and white noise."""
    forward, length = _forward(), round(seconds * sfreq)
    gain = forward["sol"]["data"][:, rng.choice(forward["sol"]["ncol"], 100)]
    frequencies = np.maximum(np.fft.rfftfreq(2 * length, 1 / sfreq), 0.5) / 10
    sizes = frequencies ** (-rng.uniform(*slopes, (gain.shape[1], 1)) / 2)
    white = np.fft.rfft(
        rng.standard_normal((count, len(sizes), 2 * length), np.float32)
    )
    data = 1e-8 * gain @ np.fft.irfft(white * sizes)[..., :length]
    data += 0.02 * data.std() * rng.standard_normal(data.shape)
    return mne.EpochsArray(data, mne.create_info(forward.ch_names, sfreq, "eeg"))


def _filtered(rng: np.random.Generator) -> Any:
    return _power_law(rng, (1, 1), 160.0, 2, 60).filter(1, 40, method="iir")


def _unequal(rng: np.random.Generator) -> Any:
    epochs = _real(rng, (0, 1), 100)
    epochs.events[:20, 2], epochs.event_id = 2, {"many": 1, "few": 2}
    return epochs


ALPHA, SLOW = {"band": (8, 13)}, {"band": (4, 8)}
BRIEF = {"band": (8, 13), "tmin": 0.0, "baseline": (None, 0)}
NULLS = {
    "Real EEG, 8–30 Hz, window and baseline of 2 s": (
        partial(_real, span=(-2, 2.5), count=45),
        hands.MOVING,
    ),
    "Real EEG, 8–13 Hz, 2 s against a baseline of 0.4 s": (
        partial(_real, span=(-0.4, 2), count=30),
        BRIEF,
    ),
    "Real EEG, 4–8 Hz, a contrast of 20 and 80 trials of 1 s": (
        _unequal,
        SLOW | {"contrast": ("few", "many")},
    ),
    "1/f, 8–13 Hz against its neighbours, 60 epochs of 2 s at 160 Hz": (
        partial(_power_law, slopes=(1, 1), sfreq=160.0, seconds=2, count=60),
        ALPHA,
    ),
    "1/f², 4–8 Hz, 20 epochs of 1 s at 250 Hz": (
        partial(_power_law, slopes=(2, 2), sfreq=250.0, seconds=1, count=20),
        SLOW,
    ),
    "Slopes from 0 to 2, 13–30 Hz, 30 epochs of 4 s at 100 Hz": (
        partial(_power_law, slopes=(0, 2), sfreq=100.0, seconds=4, count=30),
        {"band": (13, 30)},
    ),
    "1/f after an IIR filter from 1 to 40 Hz, 13–30 Hz, 60 epochs of 2 s": (
        _filtered,
        {"band": (13, 30)},
    ),
}
STUDIES = {
    "Studies of 8 people: real EEG, as in the second row": list(NULLS)[1],
    "Studies of 8 people: 1/f², as above": list(NULLS)[4],
}


def _alarm(name: str, seed: int) -> bool:
    make, options = NULLS[STUDIES.get(name, name)]
    rng = np.random.default_rng(seed)
    if name in STUDIES:
        people = [make(rng) for _ in range(8)]
        return bool(len(fit_group(people, _forward(), **options).radius))
    return bool(len(apply_clar(make(rng), _forward(), **options).data))


def false_alarms() -> dict[str, str]:
    """Count the recordings and the studies in which any source is found."""
    rows = []
    for name in [*NULLS, *STUDIES]:
        count = N_STUDIES if name in STUDIES else N_RUNS
        alarms = sum(spread(_alarm, [(name, FIRST_SEED + n) for n in range(count)]))
        rows.append([name, count, rate(alarms, count)])
    header = ["No change, or no peak", "Runs", "False alarms (95% interval)"]
    return {"rhythm-nulls": table(header, rows)}
