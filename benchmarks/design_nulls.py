"""How often a design finds a source where its effect has none.

The trials are real EEG, not cleaned, and in the order in which it was recorded.
"""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_clar import apply_clar
from mne_clar._utils.types import Array
from mne_clar.datasets import template_forward
from recordings import hands

from .page import rate, table
from .running import FIRST_SEED, spread

N_RUNS, N_EACH = 300, 10  # in all; for each person and habit
#: The filter in Hz, the length of an epoch in s, and the decimation.
HABITS = [((1.0, 40.0), 1.0, 1), ((0.1, 25.0), 1.5, 2), ((0.5, None), 0.8, 1)]
BANDS = [(8, 13), (13, 24), (4, 8), (8, 20)]
JITTER = 8  # samples, which are three cycles of the mains
SLOPE = {"design": "rt + length", "effect": "rt"}

Case = tuple[mne.BaseEpochs, dict[str, Any]]


@cache
def _forward() -> mne.Forward:
    return template_forward(hands.continuous(1, (1.0, 40.0)).info, "ico2")


@lru_cache(1)
def _continuous(person: int, band: hands.Band) -> tuple[Array, mne.Info]:
    raw = hands.continuous(person, band)
    return raw.get_data().astype(np.float32), raw.info


def _in_order(seed: int, count: int = 120, step: float | None = None) -> mne.BaseEpochs:
    """Cut epochs all over a recording, or every ``step`` s, with random metadata."""
    rng, recording = np.random.default_rng(seed), seed // N_EACH
    band, seconds, decim = HABITS[recording % len(HABITS)]
    data, info = _continuous(hands.PEOPLE[recording % len(hands.PEOPLE)], band)
    length = int(seconds * hands.SFREQ)
    lag = (
        (data.shape[1] - length - JITTER) // count
        if step is None
        else round(step * hands.SFREQ)
    )
    # At a fixed lag, the mains could be in step with the epochs: a true response.
    starts = lag * np.arange(count) + rng.integers(JITTER, size=count)
    starts += rng.integers(data.shape[1] - length - starts[-1])
    words = rng.standard_normal(count)
    metadata = {
        "rt": np.exp(0.3 * words + 0.4 * rng.standard_normal(count)),
        "length": words,
        "even": rng.permutation(count) % 2 == 0,
        "rare": rng.permutation(count) % 6 == 0,
        "face": rng.permutation(count) % 3 == 0,
        "level": np.take(["a", "a", "b", "c"], rng.permutation(count) % 4),
        "late": np.arange(count) >= count // 2,
    }
    epochs = mne.EpochsArray(
        np.array([data[:, at : at + length] for at in starts]),
        info,
        np.c_[starts, 0 * starts, 0 * starts + 1],
        tmin=-0.3 if seconds > 1 else -0.1,
        baseline=(None, 0),
        metadata=pd.DataFrame(metadata),
    )
    return epochs.decimate(decim)


def _plain(seed: int, **options: Any) -> Case:
    return _in_order(seed), options


def _drifting(seed: int, **options: Any) -> Case:
    """Add a response that habituates, and alpha that grows, at one location."""
    epochs, rng = _in_order(seed), np.random.default_rng(seed)
    gain, times = _forward()["sol"]["data"], epochs.times
    field, data = gain[:, rng.integers(gain.shape[1])], epochs.get_data(copy=False)
    progress = np.linspace(0, 1, len(data))[:, None]
    course = 3 * np.exp(-3 * progress) * np.exp(-(((times - 0.15) / 0.04) ** 2))
    phases = rng.uniform(0, 2 * np.pi, progress.shape)
    course += (0.5 + progress) * np.sin(2 * np.pi * 10.3 * times + phases)
    data += data.std() * field[:, None] / field.std() * course[:, None]
    return epochs, options


def _noisier(seed: int, **options: Any) -> Case:
    epochs = _in_order(seed)
    epochs.get_data(copy=False)[:] *= epochs.metadata["rt"].to_numpy()[:, None, None]
    return epochs, options


def _overlapping(seed: int, **options: Any) -> Case:
    """Start an epoch every 160 to 400 ms, at half of the rate that the events count."""
    epochs = _in_order(seed, 160, (0.156, 0.25, 0.319, 0.4)[seed % 4])
    return epochs.decimate(round(2 * epochs.info["sfreq"] / hands.SFREQ)), options


def _twice(seed: int, **options: Any) -> Case:
    return mne.concatenate_epochs([_in_order(seed, 60)] * 2), options


EVEN, LATE = ({"contrast": (name, f"not {name}")} for name in ("even", "late"))
CELLS = {"even and face": 1, "even and not face": -1, "not even and face": -1}
#: How each case is made, and whether it is a null for a rhythm too.
NULLS: dict[str, tuple[Callable[[int], Case], bool]] = {
    "Random labels: a contrast of 60 and 60": (partial(_plain, **EVEN), True),
    "A contrast of 20 and 100": (partial(_plain, contrast=("rare", "not rare")), True),
    "The same as a design": (partial(_plain, design="rare", effect="rare"), True),
    "A weighted contrast of four unequal cells": (
        partial(_plain, contrast=CELLS | {"not even and not face": 1}),
        True,
    ),
    "An interaction of those cells": (
        partial(_plain, design="even * face", effect="even:face"),
        True,
    ),
    "A factor of three levels, beside a covariate": (
        partial(_plain, design="level + rt", effect="level"),
        True,
    ),
    "A skewed covariate, beside a correlated one": (partial(_plain, **SLOPE), True),
    "The noise grows with that covariate": (partial(_noisier, **SLOPE), False),
    "A response habituates and alpha grows: a contrast": (
        partial(_drifting, **EVEN),
        True,
    ),
    "The same: a covariate": (partial(_drifting, **SLOPE), True),
    "Overlapping epochs, decimated: the mean": (_overlapping, False),
    "Those: two conditions": (
        partial(_overlapping, conditions=EVEN["contrast"]),
        False,
    ),
    "Those: a covariate": (partial(_overlapping, **SLOPE), True),
    "Those: the first half against the second": (partial(_overlapping, **LATE), False),
    "Every epoch twice: the mean": (_twice, False),
    "Those: a covariate, twice": (partial(_twice, **SLOPE), True),
}


def _alarm(name: str, in_band: bool, seed: int) -> bool:
    epochs, options = NULLS[name][0](seed)
    if in_band:
        options = options | {"band": BANDS[seed % len(BANDS)]}
    return bool(len(apply_clar(epochs, _forward(), **options).data))


def _alarms(first: int) -> list[list[int]]:
    """Count them for every case in one recording, which is then read only once."""
    seeds = range(first, first + N_EACH)
    return [
        [
            sum(_alarm(name, in_band, seed) for seed in seeds) if is_null else -1
            for in_band, is_null in ((False, True), (True, for_rhythms))
        ]
        for name, (_, for_rhythms) in NULLS.items()
    ]


def _rate(alarms: int) -> str:
    return "" if alarms < 0 else rate(alarms, N_RUNS)


def false_alarms() -> dict[str, str]:
    """Count the recordings in which any source is found."""
    firsts = range(FIRST_SEED, FIRST_SEED + N_RUNS, N_EACH)
    counts = np.sum(spread(_alarms, zip(firsts)), axis=0).tolist()
    rows = [[name, *map(_rate, own)] for name, own in zip(NULLS, counts, strict=True)]
    header = [f"False alarms in {N_RUNS} runs (95% interval)", "Response", "Rhythm"]
    return {"design-nulls": table(header, rows)}
