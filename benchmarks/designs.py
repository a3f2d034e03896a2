"""Designs over trials: the sources of an effect beside a confounder, and their cost."""

import tempfile
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from mne_clar import fit_clar
from mne_clar._utils.types import Array
from mne_clar.datasets import recording as faults
from recordings import hands, heads

from .accuracy import both_ways
from .groups import in_mni
from .page import table
from .planted import BAND, LAYOUTS, SPAN, choose_sites, shared_cap
from .running import FIRST_SEED, race, spread
from .scenarios import simulate
from .speed import MAGNETOMETERS, peak_memory
from .textbook import GUESS

N_EPOCHS, N_SEEDS = 160, 6
# Peaks against the average's noise: of the effect, the confounder and the response.
EFFECT, CONFOUNDER, COMMON = 4.0, 6.0, 12.0
#: The design and its effect.
QUESTIONS = {
    "A slope": ("rt + length", "rt"),
    "An interaction, in unequal cells": ("face * attended", "face:attended"),
    "A factor of three levels": ("level + length", "level"),
}
FIVE_TERMS = {"design": "rt + length + face * attended", "effect": "rt"}
HALVES = {"contrast": ("high", "not high")}


def _metadata(
    name: str, count: int, rng: np.random.Generator
) -> tuple[Any, Array, Array]:
    """Give the table, and the regressors of the effect and of its confounder."""
    length, own = rng.standard_normal((2, count))
    rt = 0.4 * np.exp(0.3 * (0.6 * length + 0.8 * own))
    face, attended = np.divmod(rng.choice(4, count, p=(0.4, 0.15, 0.15, 0.3)), 2)
    level = np.digitize(0.6 * length + 0.8 * own, (-0.3, 0.7))
    effect, confounder = {
        "rt": (rt, length),
        "face:attended": (face == attended, 2 * face - 1),
        "level": (np.take([0, 2, 1], level), length),
    }[QUESTIONS[name][1]]
    effect = (effect - effect.mean()) / effect.std()
    columns = {
        "rt": rt,
        "length": 6 + 2 * length,
        "face": face == 1,
        "attended": attended == 1,
        "level": np.take(["a", "b", "c"], level),
        "high": effect > (np.median(effect) if len(set(effect)) > 3 else 0),
    }
    return pd.DataFrame(columns), effect, confounder


def _simulate(number: int, name: str, seed: int, size: float) -> tuple[Any, Any, Array]:
    """Plant a common pair, the effect's source and the confounder's in real EEG."""
    rng = np.random.default_rng([seed, number, list(QUESTIONS).index(name)])
    head, (rows, info, forward) = heads.head(number), shared_cap()
    gain = head.gain[rows] - head.gain[rows].mean(axis=0)
    metadata, effect, confounder = _metadata(name, N_EPOCHS, rng)
    noise = hands.noise(rng.choice(hands.PEOPLE), BAND, SPAN, N_EPOCHS, rng)
    data, times = noise.get_data(info.ch_names), noise.times
    data -= data.mean(axis=1, keepdims=True)
    level = np.sqrt(data.var(axis=2).mean() / N_EPOCHS)
    data *= np.exp(0.15 * effect.clip(-2, 2))[:, None, None]
    pair, medial = choose_sites(head, LAYOUTS[-1], rng)
    own, other = rng.permutation([medial, choose_sites(head, LAYOUTS[0], rng)[0]])
    for sites, peaks, latency in (
        (pair, np.full(N_EPOCHS, COMMON / 2**0.5), 0.11),
        (other, CONFOUNDER * confounder, 0.18),
        (own, EFFECT + size * effect, 0.18),
    ):
        peaks = level * np.tile(peaks[:, None], len(sites))
        courses = faults.varying_responses(
            times, peaks, latency, 0.02, faults.VARIATION, faults.JITTER, rng
        )
        data += gain[:, sites] / gain[:, sites].std(axis=0) @ courses
    epochs = mne.EpochsArray(
        data, info, tmin=times[0], baseline=(None, 0), metadata=metadata
    )
    return epochs, forward, head.places[own]


def _score(number: int, name: str, seed: int) -> list[list[float]]:
    design, effect = QUESTIONS[name]
    epochs, forward, truth = _simulate(number, name, seed, EFFECT)
    null, scores = _simulate(number, name, seed, 0.0)[0], []
    for options in ({"design": design, "effect": effect}, HALVES):
        found = in_mni(fit_clar(epochs, forward, **options))
        alarm = len(fit_clar(null, forward, **options).radius) > 0
        guess = min(both_ways(truth, point[None]) for point in GUESS)
        scores.append([both_ways(truth, found), len(found) == 1, alarm, guess])
    return scores


def accuracy() -> dict[str, str]:
    """Score a design beside the median split that a contrast would need."""
    spread(heads.head, zip(heads.NUMBERS))  # once each, rather than in every worker
    rows, seeds = [], range(FIRST_SEED, FIRST_SEED + N_SEEDS)
    for name in QUESTIONS:
        runs = spread(_score, product(heads.NUMBERS, [name], seeds))
        for way, scores in zip(("`design`", "split"), np.mean(runs, 0), strict=True):
            error, right, alarms, guess = scores
            cells = [f"{error:.1f}", f"{right:.0%}", f"{alarms:.0%}", f"{guess:.0f}"]
            rows.append([f"{name} ({len(runs)})", way, *cells])
    header = ["Effect", "By", "Error (mm)", "Right count", "False alarms", "Guess (mm)"]
    return {"designs": table(header, rows)}


def _with_metadata(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Make the response follow ``rt``, so that both fits have sources to search for."""
    rng = np.random.default_rng(FIRST_SEED)
    epochs.metadata, effect, _ = _metadata("A slope", len(epochs), rng)
    epochs.get_data(copy=False)[:] += effect[:, None, None] * epochs.average().data
    return epochs


def _against_a_contrast(epochs: Any, forward: Any, **options: Any) -> list[str]:
    calls = [
        partial(fit_clar, epochs, forward, **q, **options) for q in (FIVE_TERMS, HALVES)
    ]
    time, memory = np.divide(*race(*calls)), np.divide(*map(peak_memory, calls))
    return [f"{time:.2f}×", f"{memory:.2f}×"]


def cost() -> dict[str, str]:
    """Measure a design of five terms against a contrast, and against more trials."""
    rows, peaks = [], []
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        epochs, forward, _ = _simulate(heads.NUMBERS[0], "A slope", FIRST_SEED, EFFECT)
        rows.append(["EEG, 160 trials", *_against_a_contrast(epochs, forward)])
        band = {"band": (8, 30), "n_sources": 2}
        rows.append(
            ["Its power in a band", *_against_a_contrast(epochs, forward, **band)]
        )
        whole = replace(MAGNETOMETERS, sensors=("mag", "grad"), n_times=300)
        case = simulate(replace(whole, n_epochs=200), FIRST_SEED)
        ratios = _against_a_contrast(_with_metadata(case.epochs), case.forward)
        rows.append(["306 MEG channels, 200 trials of 300 samples", *ratios])
        for count in (3000, 300):
            case = simulate(replace(MAGNETOMETERS, n_epochs=count), FIRST_SEED)
            _with_metadata(case.epochs).save(path := Path(folder, f"{count}-epo.fif"))
            lazy = mne.read_epochs(path, preload=False)
            peaks.append(
                peak_memory(partial(fit_clar, lazy, case.forward, **FIVE_TERMS))
            )
    return {
        "design-cost": table(["Five terms against a contrast", "Time", "Memory"], rows)
        + f"\n\nWith 3,000 epochs on disk, the design takes {peaks[0] / peaks[1]:.2f} "
        "times the memory that it takes with 300."
    }
