"""`fit_group`: its places, its count, its false alarms, and how it scales."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np
from mne.transforms import apply_trans
from threadpoolctl import threadpool_limits

from mne_clar import ClarFit, ClarGroup, fit_clar, fit_group
from mne_clar._utils.types import Array
from mne_clar.datasets import template_forward
from recordings import eeg, studies

from .accuracy import both_ways, matched
from .brains import Brain, simulate_brain, simulate_study, template
from .page import table
from .running import FIRST_SEED, race, spread
from .speed import peak_memory

N_STUDIES, N_NULLS, NULL_SIZE = 20, 30, 8
N_FILES = 100
LOUD = Brain(singles=1, amplitudes=(200, 300))


def in_mni(group: ClarGroup | ClarFit) -> Array:
    """List the locations of a group or a fit, in m."""
    return group.to_data_frame()[["mni_x", "mni_y", "mni_z"]].to_numpy()


def _study(seed: int) -> list[float]:
    people, truth = simulate_study(seed)
    truth = apply_trans(np.linalg.inv(template()["mri_head_t"]["trans"]), truth)
    counted = in_mni(fit_group(people, template()))
    group = fit_group(people, template(), len(truth))
    _, found, apart = matched(truth, in_mni(group))
    return [
        both_ways(truth, counted),
        np.median(group.radius),
        np.mean(apart <= group.radius[found]),
        len(counted) == len(truth),
    ]


def _null(seed: int, one_loud: bool) -> bool:
    people = simulate_study(seed, NULL_SIZE, amplitudes=(0, 0))[0]
    if one_loud:
        people[0] = simulate_brain(LOUD, seed).epochs
    return len(fit_group(people, template()).radius) > 0


def _n1() -> list[str]:
    people = [eeg.pictures(person) for person in range(eeg.N_PEOPLE)]
    tmin, tmax = eeg.N1
    group = fit_group(people, eeg.forward("pictures"), tmin=tmin, tmax=tmax)
    return [
        "Real N1 of ten people",
        f"{both_ways(eeg.N1_PLACES, in_mni(group)):.0f} mm, with {len(group.radius)} "
        "sources",
    ]


def accuracy() -> dict[str, str]:
    """Fit simulated studies, studies without a shared source, and the real N1."""
    seeds = range(FIRST_SEED, FIRST_SEED + N_NULLS)
    error, radius, holds, right = np.mean(
        spread(_study, [(seed,) for seed in seeds[:N_STUDIES]]), axis=0
    )
    rows = [
        ["Error, with no count given", f"{error:.1f} mm"],
        ["Radius; truth within it", f"{radius:.0f} mm; {holds:.0%}"],
        ["Right count", f"{right:.0%}"],
    ]
    for name, one_loud in (("no source", False), ("one loud person", True)):
        alarms = sum(spread(_null, [(seed, one_loud) for seed in seeds]))
        rows.append([f"Studies with {name} that report one", f"{alarms} of {N_NULLS}"])
    rows.append(_n1())
    return {"groups": table(["What", "Measured"], rows)}


def _against_single_fits(people: list[Any], forward: Any, **window: float) -> list[str]:
    """Time a study, and then each person's own fit with the same arguments."""

    def one_by_one() -> None:
        for each in people:
            data = mne.read_epochs(each) if isinstance(each, Path) else each
            fit_clar(data, forward or template_forward(data.info), **window)

    together = partial(fit_group, people, forward, **window)
    study, singles = race(together, one_by_one, repeats=2)
    ratio, peak = study / singles, peak_memory(together)
    return [f"{study / len(people):.2f}", f"{ratio:.2f}×", f"{peak / 1e6:.0f}"]


def scaling() -> dict[str, str]:
    """Time real studies on the template, and simulated files with a shared forward."""
    pictures = [eeg.pictures(person) for person in range(eeg.N_PEOPLE)]
    rows = []
    with TemporaryDirectory() as folder, threadpool_limits(1):
        paths = [Path(folder, f"{number}-epo.fif") for number in range(N_FILES)]
        for epochs, path in zip(
            simulate_study(FIRST_SEED, N_FILES)[0], paths, strict=True
        ):
            epochs.save(path)
        sounds = list(studies.responses("sounds").values())
        for name, people, forward, (tmin, tmax) in (
            ("averages of sounds", sounds, None, studies.STUDIES["sounds"].window),
            ("averages of sounds, whole epoch", sounds, None, (None, None)),
            ("epochs of pictures", pictures, None, eeg.N1),
            ("epochs of pictures, whole epoch", pictures, None, (None, None)),
            ("simulated files, whole epoch", paths, template(), (None, None)),
        ):
            measured = _against_single_fits(people, forward, tmin=tmin, tmax=tmax)
            rows.append([f"{len(people)} people's {name}", *measured])
    header = ["Study", "s per person", "Against their single fits", "Peak memory (MB)"]
    return {"group scaling": table(header, rows)}
