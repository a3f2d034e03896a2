"""Rhythms, real and planted in other heads, beside MNE's beamformers."""

from functools import cache, partial
from itertools import product
from typing import Any

import mne
import numpy as np
from scipy.spatial.distance import cdist

from mne_clar import fit_clar, fit_group
from mne_clar._utils.types import Array
from mne_clar.datasets import template_forward
from mne_clar.datasets.recording import pink_noise
from recordings import hands, heads, rest

from . import beamformers
from .accuracy import both_ways, errors
from .groups import in_mni
from .page import table
from .planted import LAYOUTS, PATCH, choose_sites, shared_cap
from .running import FIRST_SEED, race, spread
from .textbook import GUESS

N_EPOCHS, SPAN = 45, (-1.75, 2.0)
WIDE = {"band": (8, 30), "tmin": 0.4, "tmax": 1.9, "baseline": (-1.5, 0)}
BRIEF = {"band": (8, 13), "tmin": 0.4, "tmax": 0.9, "baseline": (-0.5, 0)}
#: The sensors, the range of a rhythm's size against the band's noise, and the fit.
KINDS = {
    "EEG, clear": ("eeg", (0.35, 1.0), WIDE),
    "EEG, weak": ("eeg", (0.15, 0.35), WIDE),
    "EEG, clear, 0.5 s of 8–13 Hz": ("eeg", (0.35, 1.0), BRIEF),
    "MEG": ("meg", (0.2, 0.7), WIDE),
}
FACTORS = (0.4, 0.4, 2.5)  # on the power after the event: two losses for each gain
SOLVERS = ("mne-clar", "DICS", "LCMV", "Fixed guess")
Case = tuple[mne.BaseEpochs, mne.Forward, Array, dict[str, Any]]


def _oscillation(
    shape: tuple[int, ...], sfreq: float, rng: np.random.Generator
) -> Array:
    """Draw mu and beta, whose size varies from trial to trial."""
    frequencies = np.fft.rfftfreq(shape[-1], 1 / sfreq)
    mu = np.exp(-0.5 * (frequencies - rng.uniform(9, 12)) ** 2)
    beta = np.exp(-0.5 * ((frequencies - rng.uniform(17, 24)) / 3) ** 2)
    spectra = np.fft.rfft(rng.standard_normal(shape)) * (mu + 0.4 * beta)
    courses = np.fft.irfft(spectra, shape[-1])
    return courses / courses.std() * rng.lognormal(0, 0.25, (*shape[:-1], 1))


@cache
def _meg_forward(number: int) -> mne.Forward:
    return template_forward(heads.meg_head(number).info)


def _background(
    sensors: str, number: int, rng: np.random.Generator
) -> tuple[heads.Head, Array, mne.Info, mne.Forward, Array]:
    """Give a head, its gain, its sensors, the template's forward, and noise."""
    if sensors == "eeg":
        head, (rows, info, forward) = heads.head(number), shared_cap()
        person = rng.choice(hands.PEOPLE[5:])  # the others were used for tuning
        noise = hands.noise(person, (1.0, 40.0), SPAN, N_EPOCHS, rng)
        data = noise.get_data(info.ch_names)
        gain = head.gain[rows] - head.gain[rows].mean(axis=0)
        return head, gain, info, forward, data - data.mean(axis=1, keepdims=True)
    head = heads.meg_head(number)
    brain = head.gain @ head.gain.T / np.mean((head.gain**2).sum(axis=1))
    root = 4e-12 * np.linalg.cholesky(brain + np.eye(len(brain)) / 4)
    shape = (N_EPOCHS, len(root), round((SPAN[1] - SPAN[0]) * heads.SFREQ))
    noise = root @ pink_noise(shape, heads.SFREQ, rng)
    return head, head.gain, head.info, _meg_forward(number), noise


def simulate(kind: str, number: int, layout: int) -> Case:
    """Plant independent rhythms, as points or as patches, in one of the real heads."""
    rng = np.random.default_rng([FIRST_SEED, number, layout, list(KINDS).index(kind)])
    sensors, sizes, options = KINDS[kind]
    head, gain, info, forward, data = _background(sensors, number, rng)
    times = SPAN[0] + np.arange(data.shape[2]) / info["sfreq"]
    in_band = mne.filter.filter_data(data, info["sfreq"], 8, 30, method="iir")
    level, extent = np.median(in_band.std(axis=(1, 2))), PATCH * rng.integers(2)
    centres = []
    for unit in choose_sites(head, LAYOUTS[layout], rng):
        active = cdist(head.places[unit], head.places) <= extent
        fields, factor = gain @ active.T, rng.choice(FACTORS)
        courses = _oscillation((N_EPOCHS, len(unit), len(times)), info["sfreq"], rng)
        courses *= np.sqrt(np.where(times > 0.2, factor, 1) / max(factor, 1))
        size = level * np.exp(rng.uniform(*np.log(sizes)))
        data += size * fields / fields.std(axis=0) @ courses
        centres += list(active @ head.places / active.sum(axis=1, keepdims=True))
    return (
        mne.EpochsArray(data, info, tmin=times[0]),
        forward,
        np.array(centres),
        options,
    )


@cache
def real_forward(kind: str) -> mne.Forward:
    """Fit the template to the cap of the fists, or to that of the rest."""
    return template_forward((hands.fists if kind == "fists" else rest.at_rest)(1).info)


def _fists(person: int) -> Case:
    return hands.fists(person), real_forward("fists"), hands.HAND_AREAS, hands.MOVING


def _alpha(person: int) -> Case:
    return rest.at_rest(person), real_forward("rest"), rest.OCCIPITAL, {"band": (8, 13)}


def _locate(sign: int, make: Any, *arguments: Any) -> tuple[Array, list[Array], Array]:
    """Give the truth, each solver's sources, and our radii in m.

    The beamformers are told the count, and the ``sign`` of the change unless that is 0.
    """
    epochs, forward, truth, options = make(*arguments)
    fit = fit_clar(epochs, forward, **options)
    found = [in_mni(fit)]
    for beamformer in (beamformers.dics, beamformers.lcmv):
        change = beamformer(epochs, forward, **options)
        values = sign * change if sign else np.abs(change)
        found.append(beamformers.peaks(values, forward, len(truth)))
    return truth, [*found, GUESS], fit.radius / 1e3


def _row(name: str, runs: list[Any], score: Any = both_ways) -> list[str]:
    scores = np.array([[score(truth, at) for at in found] for truth, found, _ in runs])
    counts = np.array([(len(found[0]), len(truth)) for truth, found, _ in runs])
    covered = [cdist(found[0], truth).min(axis=1) <= r for truth, found, r in runs]
    return [
        f"{name} ({len(runs)})",
        *(f"{own.mean():.0f}" for own in scores.T),
        f"{np.mean(counts[:, 0] == counts[:, 1]):.0%}",
        f"{np.mean(counts[:, 0] == 0):.0%}",
        f"{np.concatenate(covered).mean():.0%}",
    ]


def _fewer_trials(person: int, seed: int) -> Case:
    epochs, *others = _fists(person)
    kept = np.random.default_rng([seed, person]).permutation(len(epochs))[:25]
    return epochs[np.sort(kept)], *others


def _group() -> str:
    people = {str(person): hands.fists(person) for person in hands.PEOPLE}
    group = fit_group(people, real_forward("fists"), **hands.MOVING)
    apart = " and ".join(f"{mm:.0f}" for mm in errors(hands.HAND_AREAS, in_mni(group)))
    changes = ", ".join(f"{db:+.1f}" for db in group.to_data_frame()["power_change"])
    return (
        f"As a group, the ten people share {len(group.radius)} sources, {apart} mm "
        f"from the left and the right hand area. Their power changes by {changes} dB."
    )


def accuracy() -> dict[str, str]:
    """Score the default call, and the beamformers."""
    spread(heads.meg_head, zip(heads.NUMBERS))  # once each, rather than in every worker
    fewer = product(hands.PEOPLE, range(FIRST_SEED, FIRST_SEED + 3))
    at_rest = spread(_locate, [(1, _alpha, person) for person in rest.PEOPLE])
    rows = [
        _row("Fists", spread(_locate, [(-1, _fists, each) for each in hands.PEOPLE])),
        _row(
            "Fists, 25 trials",
            spread(_locate, [(-1, _fewer_trials, *t) for t in fewer]),
        ),
        _row("Alpha at rest", at_rest),
        _row(
            "The same, to the nearest source", at_rest, lambda *at: errors(*at).mean()
        ),
    ]
    for kind in KINDS:
        tasks = list(product(heads.NUMBERS, range(len(LAYOUTS))))
        runs = spread(_locate, [(0, simulate, kind, *task) for task in tasks])
        rows += [
            _row(f"{kind}: one source", [run for run in runs if len(run[0]) == 1]),
            _row(f"{kind}: two or three", [run for run in runs if len(run[0]) > 1]),
        ]
    header = ["Recordings", *SOLVERS, "Right count", "No source", "Within the radius"]
    return {"rhythms": f"{table(header, rows)}\n\n{_group()}"}


def speed() -> dict[str, str]:
    """Time one call against the beamformers, from the epochs to their maps."""
    cases = {
        "Fists: 45 epochs, 64 channels": _fists(1),
        "Rest: 91 epochs, 19 channels": _alpha(1),
        "MEG: 45 epochs, 204 channels": simulate("MEG", 1, 4),
    }
    peers = beamformers.dics, partial(beamformers.dics, wavelets=True), beamformers.lcmv
    rows = []
    for name, (epochs, forward, _, options) in cases.items():
        # MNE's wavelets are longer than the epochs at rest.
        fitting = peers if "baseline" in options else peers[::2]
        calls = [partial(f, epochs, forward, **options) for f in (fit_clar, *fitting)]
        own, *theirs = race(*calls, repeats=3)
        ratios = [f"{each / own:.1f}×" for each in theirs]
        rows.append([name, ratios[0], ratios[1] if len(ratios) > 2 else "", ratios[-1]])
    header = ["Recording", "DICS, multitaper", "DICS, wavelets", "LCMV"]
    return {"rhythm-speed": table(header, rows)}
