"""Sources anywhere in real heads, planted in real EEG, and fitted on the template."""

from functools import cache
from itertools import product
from typing import Any

import mne
import numpy as np
from scipy.spatial.distance import cdist, pdist

from mne_clar import fit_clar
from mne_clar._utils.types import Array
from mne_clar.datasets import recording as faults
from mne_clar.datasets import template_forward
from recordings import hands, heads

from .accuracy import both_ways
from .brains import ASYMMETRY
from .groups import in_mni
from .page import table
from .running import FIRST_SEED, spread

N_EPOCHS, SPAN, BAND = 80, (-0.2, 0.4), (0.5, 30.0)
APART, PATCH = 0.045, 0.02  # m: between sources; the radius of an extended one
N_SEEDS = 2
#: The zone of each source or pair, and its number of sources.
LAYOUTS = [
    [("lateral", 1)],
    [("medial", 1)],
    [("basal", 1)],
    [("lateral", 1), ("medial", 1)],
    [("lateral", 2)],
    [("lateral", 2), ("medial", 1)],
]
#: The range of a response's peak against the average's noise, and how many faint
#: sources of a tenth of that size respond beside it. Those are not to be found.
KINDS = {"clear": ((2.5, 7), 0), "weak": ((1, 2.5), 0), "crowded": ((2.5, 7), 30)}

Task = tuple[int, int, str, int]  # the head, the layout, the kind and the seed


def tasks(n_seeds: int = N_SEEDS) -> list[Task]:
    """List every layout and kind in every head."""
    seeds = range(FIRST_SEED, FIRST_SEED + n_seeds)
    return list(product(heads.NUMBERS, range(len(LAYOUTS)), KINDS, seeds))


@cache
def shared_cap() -> tuple[list[int], mne.Info, mne.Forward]:
    """Find the channels that the heads' caps share with the real EEG."""
    names, real = heads.named_cap().ch_names, hands.continuous(1, BAND).ch_names
    rows = [row for row, name in enumerate(names) if name in real]
    info = mne.create_info([names[row] for row in rows], hands.SFREQ, "eeg")
    return rows, info, template_forward(info)


def choose_sites(
    head: heads.Head, layout: list[tuple[str, int]], rng: np.random.Generator
) -> list[list[int]]:
    """Draw the points of the cortex for each source or pair of a layout."""
    (x, _, z), sizes = head.places.T, np.linalg.norm(head.gain, axis=0)
    zones = {
        "lateral": (np.abs(x) > 0.03) & (z > -0.01),
        "medial": (np.abs(x) < 0.025) & (z > 0.01),
        "basal": (np.abs(x) > 0.02) & (z < -0.015),
    }
    while True:
        units = []
        for zone, size in layout:
            first = rng.choice(
                np.flatnonzero(zones[zone] & (sizes > np.quantile(sizes, 0.2)))
            )
            image = rng.normal(head.places[first] * (-1, 1, 1), ASYMMETRY)
            units.append([first, cdist([image], head.places).argmin()][:size])
        if (pdist(head.places[np.concatenate(units)]) > APART).all():
            return units


def simulate(
    number: int, layout: int, kind: str, seed: int, factor: float = 1.0
) -> tuple[mne.BaseEpochs, mne.Forward, Array]:
    """Give the epochs, the template's forward, and the true locations in MNI space.

    ``factor`` multiplies the responses.
    """
    rng = np.random.default_rng([seed, number, layout, list(KINDS).index(kind)])
    head, (rows, info, forward) = heads.head(number), shared_cap()
    gain, (sizes, n_faint) = head.gain[rows] - head.gain[rows].mean(axis=0), KINDS[kind]
    noise = hands.noise(rng.choice(hands.PEOPLE), BAND, SPAN, N_EPOCHS, rng)
    data, times = noise.get_data(info.ch_names), noise.times
    data -= data.mean(axis=1, keepdims=True)
    level, extent = np.sqrt(data.var(axis=2).mean() / N_EPOCHS), PATCH * rng.integers(2)
    centres = []
    for unit in choose_sites(head, LAYOUTS[layout], rng):
        active = cdist(head.places[unit], head.places) <= extent
        size = factor * level * np.exp(rng.uniform(*np.log(sizes))) / len(unit) ** 0.5
        peaks = np.tile(size * rng.uniform(0.8, 1.2, len(unit)), (N_EPOCHS, 1))
        courses = faults.varying_responses(
            times,
            peaks,
            rng.uniform(0.07, 0.2),
            0.02,
            faults.VARIATION,
            faults.JITTER,
            rng,
        )
        fields = gain @ active.T
        data += fields / fields.std(axis=0) @ courses
        centres += list(active @ head.places / active.sum(axis=1, keepdims=True))
    faint = gain[:, rng.choice(len(head.places), n_faint)] / np.median(gain.std(axis=0))
    peaks, latencies = np.full(n_faint, size / 10), rng.uniform(0.07, 0.25, n_faint)
    data += faint @ faults.varying_responses(times, peaks, latencies, 0.03, 0, 0, rng)
    epochs = mne.EpochsArray(data, info, tmin=times[0], baseline=(None, 0))
    return epochs, forward, np.array(centres)


def score(task: Task, averaged: bool = False, **options: Any) -> dict[str, Array]:
    """Fit one recording with no count given."""
    epochs, forward, truth = simulate(*task)
    fit = fit_clar(epochs.average() if averaged else epochs, forward, **options)
    found = in_mni(fit)
    real = 1e3 * cdist(found, truth).min(axis=1) <= fit.radius
    return {
        "error": np.array([both_ways(truth, found)]),
        "right": np.array([len(found) == len(truth)]),
        "invented": np.array([len(found) > len(truth) or not real.all()]),
        "real": real,
        "located": fit.to_data_frame()["located"].to_numpy(bool),
    }


def gather(runs: list[dict[str, Array]]) -> dict[str, Array]:
    """Join the scores of several recordings."""
    return {key: np.concatenate([run[key] for run in runs]) for key in runs[0]}


def _row(name: str, got: dict[str, Array]) -> list[str]:
    sure, real = got["located"], got["real"]
    return [
        f"{name} ({len(got['error'])})",
        f"{got['error'].mean():.1f}",
        *(f"{each.mean():.0%}" for each in (got["right"], got["invented"], real)),
        f"{real[sure].mean():.0%}",
        f"{sure[real].mean():.0%}",
        f"{np.sum(~sure & ~real)} of {np.sum(~real)}",
    ]


def planted() -> dict[str, str]:
    """Score the default call on trials, and on their averages."""
    spread(heads.head, zip(heads.NUMBERS))  # once each, rather than in every worker
    rows, listed = [], tasks()
    for name, averaged in (("Trials", False), ("Averages", True)):
        runs = spread(score, [(task, averaged) for task in listed])
        for kind in KINDS:
            own = [r for r, task in zip(runs, listed, strict=True) if task[2] == kind]
            rows.append(_row(f"{name}, {kind}", gather(own)))
        rows.append(_row(f"**{name}, all**", gather(runs)))
    header = [
        "Recordings",
        "Error (mm)",
        "Right count",
        "A source invented",
        "Sources that are real",
        "Located sources that are real",
        "Real sources that are located",
        "False sources that are not located",
    ]
    return {"planted": table(header, rows)}
