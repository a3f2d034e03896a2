"""`fit_group`: its places, its count, its false alarms, and how it scales."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy.stats import ttest_1samp
from threadpoolctl import threadpool_limits

from mne_clar import ClarFit, ClarGroup, fit_clar, fit_group
from mne_clar._utils.types import Array
from recordings import eeg

from .accuracy import both_ways, matched
from .brains import Brain, simulate_brain, simulate_study, template
from .page import table
from .running import FIRST_SEED, spread
from .speed import peak_memory

N_STUDIES, N_NULLS, NULL_SIZE = 20, 30, 8
SIZES = (10, 100)
LOUD = Brain(singles=1, amplitudes=(200, 300))


def in_mni(group: ClarGroup | ClarFit) -> Array:
    """List the locations of a group or a fit, in m."""
    return group.to_data_frame()[["mni_x", "mni_y", "mni_z"]].to_numpy()


def _study(seed: int) -> list[float]:
    people, truth = simulate_study(seed)
    truth = apply_trans(np.linalg.inv(template()["mri_head_t"]["trans"]), truth)
    for epochs in people:  # two conditions that do not differ
        epochs.events[::2, 2], epochs.event_id = 2, {"a": 1, "b": 2}
    counted = in_mni(fit_group(people, template()))
    group = fit_group(people, template(), len(truth))
    _, found, apart = matched(truth, in_mni(group))
    both = fit_group(people, template(), len(truth), conditions=["a", "b"])
    sizes = both.measures(0.07, 0.18).pivot_table(
        "mean_amplitude", "person", ["condition", "source"]
    )
    return [
        both_ways(truth, counted),
        np.median(group.radius),
        np.mean(apart <= group.radius[found]),
        len(counted) == len(truth),
        np.mean(ttest_1samp(sizes["a"] - sizes["b"], 0).pvalue < 0.05),
    ]


def _null(seed: int, one_loud: bool) -> bool:
    people = simulate_study(seed, NULL_SIZE, amplitudes=(0, 0))[0]
    if one_loud:
        people[0] = simulate_brain(LOUD, seed).epochs
    return len(fit_group(people, template()).radius) > 0


def _n1(n_sources: int | None) -> list[str]:
    people = [eeg.pictures(person) for person in range(eeg.N_PEOPLE)]
    tmin, tmax = eeg.N1
    group = fit_group(people, eeg.forward("pictures"), n_sources, tmin=tmin, tmax=tmax)
    return [
        f"Real N1 of ten people, `n_sources={n_sources}`",
        f"{both_ways(eeg.N1_PLACES, in_mni(group)):.0f} mm, with {len(group.radius)} "
        "sources",
    ]


def accuracy() -> dict[str, str]:
    """Fit simulated studies, studies without a shared source, and the real N1."""
    seeds = range(FIRST_SEED, FIRST_SEED + N_NULLS)
    error, radius, holds, right, differ = np.mean(
        spread(_study, [(seed,) for seed in seeds[:N_STUDIES]]), axis=0
    )
    rows = [
        ["Error, with no count given", f"{error:.1f} mm"],
        ["Radius; truth within it", f"{radius:.0f} mm; {holds:.0%}"],
        ["Right count", f"{right:.0%}"],
        ["Paired tests of two equal conditions with p < 0.05", f"{differ:.0%}"],
    ]
    for name, one_loud in (("no source", False), ("one loud person", True)):
        alarms = sum(spread(_null, [(seed, one_loud) for seed in seeds]))
        rows.append([f"Studies with {name} that report one", f"{alarms} of {N_NULLS}"])
    rows += spread(_n1, [(None,), (2,)])
    return {"groups": table(["What", "Measured"], rows)}


def scaling() -> dict[str, str]:
    """Fit 10 and 100 files, beside a single fit of each."""
    rows = []
    with TemporaryDirectory() as folder, threadpool_limits(1):
        paths = [Path(folder, f"{number}-epo.fif") for number in range(max(SIZES))]
        people = simulate_study(FIRST_SEED, len(paths))[0]
        for epochs, path in zip(people, paths, strict=True):
            epochs.save(path)
        fit_group(paths[:4], template())  # to warm up
        for size in SIZES:
            together, start = (
                partial(fit_group, paths[:size], template()),
                process_time(),
            )
            together()
            middle = process_time()
            for path in paths[:size]:
                fit_clar(mne.read_epochs(path), template())
            ratio = (middle - start) / (process_time() - middle)
            seconds, peak = (middle - start) / size, peak_memory(together)
            rows.append([size, f"{seconds:.2f}", f"{ratio:.1f}×", f"{peak / 1e6:.0f}"])
    header = ["People", "s per person", "Against their single fits", "Peak memory (MB)"]
    return {"group scaling": table(header, rows)}
