"""Whole responses: an early peak, a middle one and a late wave, with no window."""

import time
from functools import partial
from itertools import product
from typing import Any

import mne
import numpy as np
from mne.inverse_sparse import tf_mixed_norm
from mne.transforms import apply_trans
from scipy.spatial.distance import cdist

from mne_clar import fit_clar, fit_group
from mne_clar._utils.types import Array
from mne_clar.datasets import recording as faults
from recordings import eeg, hands, heads, studies

from . import peers, textbook
from .accuracy import both_ways
from .groups import in_mni
from .page import table
from .planted import BAND, choose_sites, shared_cap
from .running import FIRST_SEED, race, spread
from .scenarios import Case

N_EPOCHS, SPAN, FOUND = 100, (-0.2, 0.6), 0.025  # m: a source this close is found
#: The range of the latency, the width, the range of the peak against the average's
#: noise, and the radius of the patch.
PEAKS = [
    ((0.07, 0.11), 0.014, (2.5, 4), 0.0),
    ((0.16, 0.21), 0.022, (3, 7), 0.01),
    ((0.32, 0.42), 0.06, (4, 9), 0.02),
]
LAYOUTS = [
    [("lateral", 2), ("lateral", 2), ("medial", 1)],
    [("lateral", 1), ("lateral", 2), ("medial", 1)],
    [("lateral", 1), ("medial", 1), ("lateral", 2)],
    [("medial", 1), ("basal", 1), ("lateral", 1)],
]
TF_SETTINGS = {"alpha": 40, "l1_ratio": 0.03, "wsize": 16, "tstep": 4, "tol": 1e-3}

Truth = list[tuple[float, Array]]  # each component's latency, and its sources


def tasks(n_seeds: int = 2) -> list[tuple[int, int, int]]:
    """List every layout in every head."""
    seeds = range(FIRST_SEED, FIRST_SEED + n_seeds)
    return list(product(heads.NUMBERS, range(len(LAYOUTS)), seeds))


def simulate(
    number: int, layout: int, seed: int, kept: slice = slice(None)
) -> tuple[mne.BaseEpochs, Truth]:
    """Plant the peaks that are ``kept`` in a real head, and in real EEG."""
    rng = np.random.default_rng([seed, number, layout])
    head, (rows, info, _) = heads.head(number), shared_cap()
    gain = head.gain[rows] - head.gain[rows].mean(axis=0)
    noise = hands.noise(rng.choice(hands.PEOPLE), BAND, SPAN, N_EPOCHS, rng)
    data, truth = noise.get_data(info.ch_names), []
    data -= data.mean(axis=1, keepdims=True)
    level = np.sqrt(data.var(axis=2).mean() / N_EPOCHS)
    units = choose_sites(head, LAYOUTS[layout], rng)
    for unit, (latencies, width, sizes, extent) in zip(
        units[kept], PEAKS[kept], strict=True
    ):
        active = cdist(head.places[unit], head.places) <= extent
        size = level * np.exp(rng.uniform(*np.log(sizes))) / len(unit) ** 0.5
        peaks = rng.choice([-size, size]) * rng.normal(
            1, faults.VARIATION, (N_EPOCHS, len(unit), 1)
        )
        latency, fields = rng.uniform(*latencies), gain @ active.T
        phases = (noise.times - latency) / width + rng.normal(0, 0.4, (N_EPOCHS, 1, 1))
        data += fields / fields.std(axis=0) @ (peaks * np.exp(-(phases**2) / 2))
        truth.append(
            (latency, active @ head.places / active.sum(axis=1, keepdims=True))
        )
    return mne.EpochsArray(data, info, tmin=SPAN[0], baseline=(None, 0)), truth


def listed_at(result: Any, tmin: float, tmax: float) -> Array:
    """Give the sources of the component that overlaps a window most, in MNI space."""
    listed = result.components()
    overlaps = listed["tmax"].clip(upper=tmax) - listed["tmin"].clip(lower=tmin)
    numbers = listed["sources"][overlaps.idxmax()] if (overlaps >= 0).any() else []
    return in_mni(result)[np.array(numbers, int) - 1]


def _peer(name: str, epochs: mne.BaseEpochs, truth: Array) -> Array:
    """Run one of MNE's solvers, which is told the count."""
    forward = shared_cap()[2]
    case = peers.with_covariance(Case(epochs, forward, None, truth, truth, 1.0))
    if name == "`rap_music`":
        found = peers.music(case)[0]
    else:
        stc = tf_mixed_norm(
            peers.average(case),
            forward,
            case.cov,
            loose=1.0,
            depth=peers.DEPTH,
            **TF_SETTINGS,
        )
        found = peers.strongest(stc, case)[0]
    return apply_trans(np.linalg.inv(forward["mri_head_t"]["trans"]), found)


def score(name: str, *task: int, **options: Any) -> list[float]:
    """Give the error, the share found of each peak, the false ones, and the count."""
    (epochs, truth), own, start = simulate(*task), np.nan, time.process_time()
    places = np.concatenate([each for _, each in truth])
    if name.startswith("`"):
        found = _peer(name, epochs, places)
    else:
        data = epochs.average() if "average" in name else epochs
        count = len(places) if "count" in name else None
        found = in_mni(fit := fit_clar(data, shared_cap()[2], count, **options))
        own = np.mean([both_ways(each, listed_at(fit, at, at)) for at, each in truth])
    shares = [(cdist(each, found) <= FOUND).any(axis=1).mean() for _, each in truth]
    n_false = np.sum(~(cdist(found, places) <= FOUND).any(axis=1))
    seconds = time.process_time() - start
    return [both_ways(places, found), *shares, n_false, len(found), own, seconds]


def _simulated() -> str:
    rows, times = [], []
    for name in (
        "Trials",
        "Trials, with the count",
        "Their average",
        "`rap_music`",
        "`tf_mixed_norm`",
    ):
        listed = tasks(1) if name.startswith("`") else tasks()
        runs = spread(score, [(name, *task) for task in listed])
        error, *shares, n_false, count, own, _ = np.mean(runs, axis=0)
        times.append(np.median(runs, axis=0)[-1])
        cells = [f"{each:.0%}" for each in (*shares, n_false / count)]
        cells += ["" if np.isnan(own) else f"{own:.1f}", f"{times[-1] / times[0]:.1f}"]
        rows.append([f"{name} ({len(runs)})", f"{error:.1f}", *cells])
    header = ["Fit", "Error (mm)", "Early found", "Middle found", "Late found", "False"]
    return table([*header, "Each component's sources (mm)", "Time"], rows)


def _real(study: str, person: Any) -> list[float]:
    if person == "group":
        known, people = studies.STUDIES[study], studies.responses(study)
        (tmin, tmax), truth = known.window, known.places
        fits = fit_group(people, tmin=tmin, tmax=tmax), fit_group(people)
    else:
        data, forward, (tmin, tmax), truth = textbook.response(study, person)
        fits = fit_clar(data, forward, tmin=tmin, tmax=tmax), fit_clar(data, forward)
    found = in_mni(fits[0]), listed_at(fits[1], tmin, tmax)
    return [*(both_ways(truth, each) for each in found), len(fits[1].components())]


def _recorded() -> str:
    groups = {
        "One hand area, averages": [("hand", name) for name in eeg.SOMATOSENSORY],
        "Visual N1, with trials": [("pictures", n) for n in range(eeg.N_PEOPLE)],
        "People's averages": textbook.later_people(),
    } | {
        f"The study of {name}, as a group": [(name, "group")]
        for name in studies.STUDIES
    }
    rows = [
        [
            f"{name} ({len(own)})",
            *(f"{x:.1f}" for x in np.mean(spread(_real, own), axis=0)),
        ]
        for name, own in groups.items()
    ]
    header = ["Responses", "In the textbook's window (mm)", "With no window (mm)"]
    return table([*header, "Components"], rows)


def _cost() -> str:
    forward, ratios = shared_cap()[2], []
    for task in tasks(1)[::3]:
        three, one = simulate(*task)[0], simulate(*task, slice(1, 2))[0]
        calls = (partial(fit_clar, each, forward) for each in (three, one))
        ratios.append(np.divide(*race(*calls, repeats=3)))
    ratio = np.median(ratios)
    return f"Three components take {ratio:.1f} times as long as the middle one alone."


def sequences() -> dict[str, str]:
    """Score simulated and real responses over the whole epoch."""
    spread(heads.head, zip(heads.NUMBERS))  # once each, rather than in every worker
    return {"sequences": f"{_simulated()}\n\n{_cost()}", "whole-epochs": _recorded()}
