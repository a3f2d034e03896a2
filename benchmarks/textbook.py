"""The default call on real responses: how close it comes, and how steady it is."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import mne
import numpy as np
from mne.transforms import apply_trans

from mne_clar import fit_clar
from mne_clar._utils.types import Array
from mne_clar.datasets import template_forward
from recordings import eeg, studies

from .accuracy import MISSED, NOTHING_FOUND, both_ways, errors
from .page import table
from .peers import mirror_pair
from .planted import gather
from .running import FIRST_SEED, spread
from .trust import places

Window = tuple[float | None, float | None]
Solver = Callable[[Any, mne.Forward, Window], Array]
FAR = 20.0  # mm
GUESS = np.array([(-0.045, -0.048, -0.003), (0.045, -0.048, -0.003)])  # MNI
CUE_PLACES = np.array([(-0.04, -0.075, 0.005), (0.04, -0.075, 0.005)])
N_TUNED = 10  # of each study's clear people, who were used for tuning


def _default(data: Any, forward: mne.Forward, window: Window) -> Array:
    return places(fit_clar(data, forward, tmin=window[0], tmax=window[1]))


def _plain_pair(data: Any, forward: mne.Forward, window: Window) -> Array:
    evoked = data.copy() if isinstance(data, mne.Evoked) else data.average()
    return mirror_pair(evoked.crop(*window), forward)


def _guess(data: Any, forward: mne.Forward, window: Window) -> Array:
    return apply_trans(forward["mri_head_t"], GUESS)


SOLVERS: dict[str, Solver] = {
    "ours": _default,
    "plain pair": _plain_pair,
    "fixed guess": _guess,
}


@cache
def study_forward(study: str) -> mne.Forward:
    """Put a study's cap on the template."""
    return template_forward(next(iter(studies.responses(study).values())).info)


def response(study: str, person: Any) -> tuple[Any, mne.Forward, Window, Array]:
    """Give a response, its forward, its window, and where the textbook has it."""
    if study == "pictures":
        return eeg.pictures(person), eeg.forward(study), eeg.N1, eeg.N1_PLACES
    if study == "hand":
        evoked, window = eeg.somatosensory(person)
        return evoked, template_forward(evoked.info), window, eeg.HAND
    people, known = studies.responses(study), studies.STUDIES[study]
    data = people[person] if person else mne.grand_average(list(people.values()))
    return data, study_forward(study), known.window, known.places


def _small_changes(data: Any, window: Any) -> Iterator[tuple[Any, Window]]:
    """Leave out 5% of the channels; widen the window; leave out 10% of the trials."""
    rng, fewer = np.random.default_rng(FIRST_SEED), data.copy()
    count = -(-len(data.ch_names) // 20)
    fewer.info["bads"] += rng.permutation(data.ch_names)[:count].tolist()
    yield fewer, window
    yield data, tuple(window + np.ptp(window) * np.array([-0.1, 0.1]))
    if isinstance(data, mne.BaseEpochs):
        yield data.copy().drop(rng.permutation(len(data))[: len(data) // 10]), window


def _move(first: Array, second: Array) -> float:
    if not len(second):
        return NOTHING_FOUND
    return max(errors(first, second).max(), errors(second, first).max())


def _judge(solver: str, study: str, person: Any) -> dict[str, list[float]]:
    data, forward, window, in_mni = response(study, person)
    solve, truth = SOLVERS[solver], apply_trans(forward["mri_head_t"], in_mni)
    found = solve(data, forward, window)
    changes = _small_changes(data, window) if len(found) else ()
    return {
        "window": [both_ways(truth, found)],
        "count": [len(found)],
        "moves": [_move(found, solve(d, forward, w)) for d, w in changes],
    }


def _row(name: str, tasks: list[Any]) -> list[str]:
    ours, pair, guess = (
        gather(spread(_judge, [(solver, *task) for task in tasks]))
        for solver in SOLVERS
    )
    return [
        f"{name} ({len(tasks)})",
        f"{ours['window'].mean():.0f} ({ours['count'].mean():.1f})",
        *(f"{each['window'].mean():.0f}" for each in (pair, guess)),
        f"{np.mean(ours['count'] == 0):.0%}",
        f"{np.median(ours['moves']):.0f}",
        "{:.0%} ({:.0%})".format(*(np.mean(f["moves"] > FAR) for f in (ours, pair))),
    ]


def clear_people(study: str) -> list[tuple[str, str]]:
    """List the people whose response stands out."""
    people, window = studies.responses(study), studies.STUDIES[study].window
    clear = [name for name in people if studies.stands_out(people[name], window)]
    return [(study, name) for name in clear]


def later_people() -> list[tuple[str, str]]:
    """List the clear people who set no value, but who do feed the ablation."""
    return [each for name in studies.STUDIES for each in clear_people(name)[N_TUNED:]]


def real_responses() -> dict[str, str]:
    """Fit with no count given, beside a plain mirror pair and a fixed guess."""
    groups = {
        "One hand area, averages": [("hand", name) for name in eeg.SOMATOSENSORY],
        "Visual N1, with trials": [("pictures", n) for n in range(eeg.N_PEOPLE)],
        "Grand averages": [(study, None) for study in studies.STUDIES],
        "People's averages": later_people(),
    }
    header = [
        "Responses",
        "Error: mm (sources)",
        "Plain pair",
        "Fixed guess",
        "No source",
        "Small changes: median move (mm)",
        f"Moves over {FAR:.0f} mm (plain pair)",
    ]
    return {"textbook": table(header, [_row(*each) for each in groups.items()])}


def cues() -> dict[str, str]:
    """Fit left minus right cue in EEG that was not cleaned, where the eyes follow."""
    data, forward = eeg.read("cues"), eeg.forward("cues")
    fit = fit_clar(data, forward, contrast=("left", "right"), tmin=0.15, tmax=0.25)
    eyes = "names" if any("eye" in text for text in fit.warnings) else "does not name"
    found = eeg.in_mni(places(fit)[fit.to_data_frame()["located"]])
    occipital = np.sum(errors(CUE_PLACES, found / 1e3) < MISSED)
    text = f"It locates {len(found)} sources, of which {occipital} are occipital."
    return {"cues": f"The fit {eyes} the eyes. {text}"}
