"""Tests over people: their power, their false alarms and their cost."""

import time
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from mne_clar import ClarGroup, fit_group
from mne_clar._utils.types import Array
from mne_clar.datasets import recording as faults
from mne_clar.results.base import record_of
from recordings import hands, heads, studies

from .groups import in_mni
from .page import table
from .planted import BAND, LAYOUTS, SPAN, choose_sites, shared_cap
from .running import FIRST_SEED, spread

N_EPOCHS, N_STUDIES, N_LABELLINGS = 40, 12, 300
NEAR, FAR, N_POINTS = 0.025, 0.04, 12  # m; and the points of a patch
LATENCIES = (0.11, 0.18, 0.18)


def _field(head: heads.Head, place: Array, like: Array | None = None) -> Array:
    """Give that of a patch, whose points are turned to be ``like`` another's."""
    near = cdist([place], head.places)[0].argsort()[:N_POINTS]
    gain = head.gain[np.ix_(shared_cap()[0], near)]
    gain = gain - gain.mean(axis=0)
    field = gain @ np.sign(gain.T @ (gain[:, 0] if like is None else like))
    return field / field.std()


def simulate(
    seed: int, count: int
) -> tuple[dict[str, mne.BaseEpochs], pd.DataFrame, Array]:
    """Patients exceed controls at one place. They are older and noisier too."""
    rng, info = np.random.default_rng(seed), shared_cap()[1]
    first, patients = heads.head(heads.NUMBERS[0]), np.arange(count) < 3 * count // 8
    ages = rng.normal(40 + 10 * patients, 10)
    units = choose_sites(first, [*LAYOUTS[-1], ("lateral", 1)], rng)
    places, people = [first.places[units[i]] for i in (0, *rng.permutation([1, 2]))], []
    for patient, age in zip(patients, ages, strict=True):
        head = heads.head(rng.choice(heads.NUMBERS))
        noise = hands.noise(rng.choice(hands.PEOPLE), BAND, SPAN, N_EPOCHS, rng)
        data = noise.get_data(info.ch_names)
        data -= data.mean(axis=1, keepdims=True)
        data *= (
            N_EPOCHS**0.5 * rng.uniform(0.7, 1.4) * (1.3 if patient else 1) / data.std()
        )
        sizes = rng.normal([4, 2 + 2.5 * patient, 2 + (age - 44) / 10], 0.7)
        for unit, size, latency in zip(places, sizes, LATENCIES, strict=True):
            peaks = np.full((1, len(unit)), size / len(unit) ** 0.5)
            fields = [
                _field(head, rng.normal(p, 0.004), _field(first, p)) for p in unit
            ]
            data += np.transpose(fields) @ faults.varying_responses(
                noise.times, peaks, latency, 0.025, 0, 0.006, rng
            )
        people.append(
            mne.EpochsArray(1e-6 * data, info, tmin=SPAN[0], baseline=(None, 0))
        )
    names = [f"sub-{number}" for number in range(count)]
    traits = pd.DataFrame({"participant_id": names, "group": patients, "age": ages})
    return dict(zip(names, people, strict=True)), traits, places[1]


def _power(seed: int, count: int = 24) -> list[float]:
    (people, traits, truth), start = simulate(seed, count), time.process_time()
    group = fit_group(people, shared_cap()[2], participants=traits)
    fitted = time.process_time()
    tested = group.test(design="group + age", effect="group")
    ratio = (time.process_time() - fitted) / (fitted - start)
    shown = tested.groupby("source")["p_value"].min().to_numpy() <= 0.05
    distances = cdist(truth, in_mni(group))[0]
    return [shown[distances <= NEAR].any(), shown[distances > FAR].any(), ratio]


def _alarms(name: str, n_first: int) -> list[str]:
    """Label real people at random, and scale how far the first differ from the mean."""
    tmin, tmax = studies.STUDIES[name].window
    study = record_of(fit_group(studies.responses(name), tmin=tmin, tmax=tmax))
    rng, rates = np.random.default_rng(FIRST_SEED), []
    mean = study.waveforms.courses
    for factor in (1.0, 2.0, 0.5):
        alarms = 0
        for _ in range(N_LABELLINGS):
            first, people = rng.permutation(len(study.people)) < n_first, {}
            for (key, fit), own in zip(study.people.items(), first, strict=True):
                courses = mean + (fit.waveforms.courses - mean) * (factor if own else 1)
                people[key] = replace(
                    fit, waveforms=replace(fit.waveforms, courses=courses)
                )
            traits = {"group": np.where(first, "a", "b").tolist()}
            labelled = ClarGroup(replace(study, people=people, participants=traits))
            alarms += (
                labelled.test(design="group", n_permutations=200, rng=rng)[
                    "p_value"
                ].min()
                <= 0.05
            )
        rates.append(f"{alarms / N_LABELLINGS:.1%}")
    return [f"{name}: {n_first} against {len(study.people) - n_first}", *rates]


def effects() -> dict[str, str]:
    """Measure on simulated studies, and on real ones with random labels."""
    spread(heads.head, zip(heads.NUMBERS))  # once each, rather than in every worker
    tasks = [(FIRST_SEED, 40), *zip(range(FIRST_SEED, FIRST_SEED + N_STUDIES))]
    large, *runs = spread(_power, tasks)
    found, elsewhere, _ = np.sum(runs, axis=0)
    text = (
        f"The difference was found in {found:.0f} of {N_STUDIES} studies, and one was "
        f"shown far from it in {elsewhere:.0f}. With 40 people and 1,000 permutations, "
        f"the test took {large[2]:.1%} of the time of the fit."
    )
    rows = spread(_alarms, zip(studies.STUDIES, (10, 13, 6), strict=True))
    header = ["False alarms", "Equal noise", "The first group's doubled", "Halved"]
    return {"effects": f"{text}\n\n{table(header, rows)}"}
