"""`fit_group` in real EEG: low electrodes, false alarms, and tests of its measures."""

from functools import cache

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy.stats import ttest_ind, ttest_rel

from mne_clar import fit_group
from mne_clar._utils.types import Array
from mne_clar.datasets import template_forward
from recordings import eeg, studies

from .accuracy import errors
from .groups import in_mni
from .page import table
from .peers import mirror_pair
from .people import background
from .running import FIRST_SEED, spread
from .textbook import study_forward

N_NULLS, N_LEVELS, N_TRIALS = 100, 100, 40
DELAY = 0.05  # s
FACES = {
    "Faces, 130 to 170 ms": studies.Study({"faces": 1}, (0.13, 0.17), studies.FUSIFORM),
    "Faces minus cars, 110 to 150 ms": studies.STUDIES["faces-cars"],
}
MIRROR = np.array([(-1, 1, 1), (1, 1, 1)])


@cache
def _forward() -> mne.Forward:
    return template_forward(eeg.pictures(0).info, "ico3")


def _n170(name: str) -> list[list[str]]:
    """Fit the face study as a group, and its grand average with a plain pair."""
    study = FACES[name]
    people, (tmin, tmax) = studies.responses("faces-cars", study), study.window
    group = fit_group(people, tmin=tmin, tmax=tmax)
    forward, grand = study_forward("faces-cars"), mne.grand_average([*people.values()])
    pair = mirror_pair(grand.crop(tmin, tmax), forward)
    pair = apply_trans(np.linalg.inv(forward["mri_head_t"]["trans"]), pair)
    return [
        [
            title,
            "; ".join("{:.0f}, {:.0f}, {:.0f}".format(*place) for place in 1e3 * found),
            ", ".join(f"{apart:.0f}" for apart in errors(found, study.places)),
            ", ".join(f"{each:.0f}" for each in radius),
        ]
        for title, found, radius in (
            (name, in_mni(group), group.radius),
            ("The same, by a plain pair", pair, ()),
        )
    ]


def low_electrodes() -> dict[str, str]:
    """Show where a cap without electrodes below the ears puts a ventral source."""
    header = ["N170", "MNI (mm)", "From the fusiform gyrus (mm)", "Radius (mm)"]
    return {"caps": table(header, sum(spread(_n170, zip(FACES)), []))}


def _noise(person: int, rng: np.random.Generator) -> Array:
    return rng.permutation(background(person, rng))[:N_TRIALS]


def _null(seed: int) -> list[bool]:
    rng, window = np.random.default_rng(seed), {"tmin": 0.08, "tmax": 0.14}
    people = [
        mne.EpochsArray(_noise(n, rng), eeg.pictures(n).info, tmin=-0.15)
        for n in range(eeg.N_PEOPLE)
    ]
    averages = [each.apply_baseline().average() for each in people]
    return [
        len(fit_group(each, _forward(), **(window if seed % 2 else {})).radius) > 0
        for each in (people, averages)
    ]


def _level(seed: int, delay: float) -> list[bool]:
    """Plant a pair whose size differs in nothing; one of each two may be later."""
    rng, forward, people = np.random.default_rng(seed), _forward(), []
    points = apply_trans(forward["mri_head_t"], studies.AUDITORY)
    near = np.linalg.norm(forward["source_rr"] - points[:, None], axis=2).argmin(axis=1)
    gain = forward["sol"]["data"].reshape(forward["nchan"], -1, 3)[:, near]
    second = np.arange(N_TRIALS) % 2
    events = np.c_[np.arange(N_TRIALS), 0 * second, 1 + second]
    for number, person in enumerate(rng.permutation(eeg.N_PEOPLE)):
        moments = MIRROR * rng.normal((0.2, 0.4, 0.9), 0.3, (2, 3))
        peaks = 0.15 + delay * (number % 2 + np.add.outer(second, [0, 1]))
        times = eeg.pictures(person).times - peaks[..., None]
        courses = 1e-9 * rng.uniform(20, 60, (2, 1)) * np.exp(-((times / 0.03) ** 2))
        data = _noise(person, rng) + np.einsum(
            "nka,ka,rkt->rnt", gain, moments, courses
        )
        info, names = eeg.pictures(person).info, {"a": 1, "b": 2}
        people.append(mne.EpochsArray(data, info, events, 0, names, baseline=(0, 0.05)))
    group = fit_group(people, forward, at=studies.AUDITORY, conditions=["a", "b"])
    sizes = group.measures(0.09, 0.36)["mean_amplitude"].to_numpy().reshape(-1, 2, 2)
    tests = (
        ttest_rel(*sizes.mean(axis=1).T),
        ttest_rel(*sizes.mean(axis=2).T),
        ttest_ind(*sizes.mean(axis=(1, 2)).reshape(-1, 2).T),
    )
    return [each.pvalue < 0.05 for each in tests]


def _shares(name: str, runs: list[list[bool]]) -> list[str]:
    return [name, *(f"{each:.0%}" for each in np.mean(runs, axis=0))]


def in_real_eeg() -> dict[str, str]:
    """Fit studies of real noise, and pairs planted in that noise."""
    nulls = spread(_null, [(FIRST_SEED + seed,) for seed in range(N_NULLS)])
    levels = [
        _shares(name, spread(_level, [(FIRST_SEED + s, lag) for s in range(N_LEVELS)]))
        for name, lag in (("At the same time", 0.0), ("One 50 ms later", DELAY))
    ]
    return {
        "study nulls": table(
            ["", "Epochs", "Averages"], [_shares(f"Of {N_NULLS}, with a source", nulls)]
        ),
        "levels": table(
            [f"Of {N_LEVELS}, with p < 0.05", "Conditions", "Sides", "Groups"], levels
        ),
    }
