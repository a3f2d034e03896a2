"""The clear planted responses, in recordings that no textbook shows."""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any

import mne
import numpy as np

from mne_clar import fit_clar
from mne_clar._utils.types import Array
from mne_clar.datasets import template_forward
from recordings import heads

from . import planted
from .accuracy import both_ways
from .groups import in_mni
from .page import table
from .running import FIRST_SEED, spread

LAYOUTS = (0, 4)  # one lateral source, and a pair
STRONG = 30  # times the power against the noise, as with many more trials


def _mains(shape: Any, times: Array, rng: np.random.Generator) -> Array:
    phases = rng.normal(0, 0.3, (shape[0], 1, 1))
    sizes = rng.lognormal(0, 0.5, (shape[1], 1))
    return 1e-5 * sizes * np.sin(2 * np.pi * 60 * times + phases)


def _drift(shape: Any, times: Array, rng: np.random.Generator) -> Array:
    slopes = rng.normal(0, 100, (shape[1], 1)) + rng.normal(0, 30, (*shape[:2], 1))
    return 1e-6 * slopes * times


def _pulse(shape: Any, times: Array, rng: np.random.Generator) -> Array:
    sizes = rng.standard_normal((shape[1], 1)) * rng.normal(1, 0.3, (*shape[:2], 1))
    return 2e-4 * sizes * ((times > 0) & (times < 0.01))


def _channel(shape: Any, times: Array, rng: np.random.Generator) -> Array:
    chosen = np.arange(shape[1]) == rng.integers(shape[1])
    return 1e-4 * np.outer(chosen, np.exp(-0.5 * ((times - 0.15) / 0.03) ** 2))


def _movements(shape: Any, times: Array, rng: np.random.Generator) -> Array:
    moved = np.arange(shape[0]) % 10 == 0
    return 2e-4 * moved[:, None, None] * rng.standard_normal(shape).cumsum(axis=2)


#: What is added to the trials, and the word that a warning must have to name it.
ADDED: dict[str, tuple[Callable[..., Array], str]] = {
    "Mains in step with the event": (_mains, "60 Hz"),
    "Electrodes that drift": (_drift, "drift"),
    "A stimulator's pulse": (_pulse, "pulse"),
    "An artefact on one channel": (_channel, "Leaving out"),
    "Movements in a tenth of the trials": (_movements, "weighed down"),
}
CLEAN, SPIKE = "Nothing awkward", "The event is at the response's peak"
CROWD, COARSE = "A strong response, among faint ones", "A strong one, on a coarse grid"
KINDS = (CLEAN, *ADDED, SPIKE, CROWD, COARSE)


def tasks(n_seeds: int = 1) -> list[tuple[str, int, int, int]]:
    """List each kind with every head, layout and seed."""
    seeds = range(FIRST_SEED, FIRST_SEED + n_seeds)
    return list(product(KINDS, heads.NUMBERS, LAYOUTS, seeds))


@cache
def _coarse_forward(names: tuple[str, ...]) -> mne.Forward:
    return template_forward(mne.create_info(list(names), 1.0, "eeg"), "oct4")


def score(
    kind: str, number: int, layout: int, seed: int, averaged: bool, **options: Any
) -> tuple[float, bool, bool]:
    """Give the error, and whether the count is right and the fault is named."""
    strength = STRONG if kind in (CROWD, COARSE) else 1
    epochs, forward, truth = planted.simulate(
        number, layout, "crowded" if kind == CROWD else "clear", seed, strength**0.5
    )
    word = "artefact"
    if kind in ADDED:
        (make, word), data = ADDED[kind], epochs.get_data()
        data += make(data.shape, epochs.times, np.random.default_rng([seed, number]))
        epochs = mne.EpochsArray(data, epochs.info, tmin=epochs.tmin)
    elif kind == SPIKE:
        late = epochs.average().crop(0.05, 0.22)
        epochs.shift_time(-late.times[late.data.std(axis=0).argmax()])
    elif kind == COARSE:
        forward = _coarse_forward(tuple(epochs.ch_names))
    epochs.apply_baseline((None, 0))
    fit = fit_clar(epochs.average() if averaged else epochs, forward, **options)
    found, named = in_mni(fit), any(word in text for text in fit.warnings)
    return both_ways(truth, found), len(found) == len(truth), named


def awkward() -> dict[str, str]:
    """Score the default call on the trials of each kind, and on their averages."""
    spread(heads.head, zip(heads.NUMBERS))  # once each, rather than in every worker
    listed, rows = tasks(2), [[kind] for kind in KINDS]
    for averaged in (False, True):
        scores = np.array(spread(score, [(*task, averaged) for task in listed]))
        for row, own in zip(rows, np.split(scores, len(KINDS)), strict=True):
            error, *fractions = own.mean(axis=0)
            row += [f"{error:.1f}", *(f"{each:.0%}" for each in fractions)]
    header = [f"{len(listed) // len(KINDS)} recordings each"]
    for name in ("Trials", "Averages"):
        header += [f"{name}: error (mm)", "Right count", "Named"]
    return {"awkward": table(header, rows)}
