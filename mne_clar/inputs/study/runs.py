"""A person's runs as one recording, and recordings that are the same."""

import re
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..._utils.messages import list_names, warn
from ..._utils.types import Array
from ...sensors.matching import check_same_sensors
from ...sensors.trials import iter_chunks
from ..kinds import Data
from ..preparing.averages import as_averages, choose_averages

CURE = "Bring the runs to one position first, as maxwell_filter's destination does."
RUN = re.compile(r"[-_ ]?(?<![a-z])(run|split)[-_ ]?\d+", re.IGNORECASE)
N_MARKS = 64  # values that tell one recording from another


def join_runs(runs: list[Any]) -> Data:
    """Put epochs one after another; or combine the averages that have one comment."""
    if len(runs) == 1:
        return runs[0]
    if all(isinstance(run, mne.BaseEpochs) for run in runs):
        return _join_epochs(_on_common_channels(runs))
    if not all(map(as_averages, runs)):
        raise ValueError("Some runs are epochs and some averages. Give one kind.")
    named: dict[str, list[mne.Evoked]] = {}
    averages = choose_averages(
        _on_common_channels([e for run in runs for e in as_averages(run)]), []
    )
    for each in averages:
        # A file of one average often names it after itself, with the run.
        alone = len(averages) == len(runs) and each.comment
        named.setdefault(RUN.sub("", alone) if alone else each.comment, []).append(each)
    joined = [mne.combine_evoked(parts, "nave") for parts in named.values()]
    for each, comment in zip(joined, named, strict=True):
        each.comment = comment
    return joined


def _on_common_channels(runs: list[Any]) -> list[Any]:
    """Keep the channels that all runs have: bad ones may have been dropped in some."""
    every = dict.fromkeys(name for run in runs for name in run.ch_names)
    common = [name for name in every if all(name in run.ch_names for run in runs)]
    if all(run.ch_names == common for run in runs):
        return runs
    if 2 * len(common) < len(every):
        raise ValueError(
            "The runs have other channels. Give runs with the same sensors."
        )
    if lacking := [name for name in every if name not in common]:
        warn(f"Leaving out {list_names(lacking)}, which some runs lack.")
    loaded = (
        run.copy().load_data() if isinstance(run, mne.BaseEpochs) else run.copy()
        for run in runs
    )
    return [run.pick(common) for run in loaded]


def _join_epochs(runs: list[mne.BaseEpochs]) -> mne.BaseEpochs:
    first, copies, codes = runs[0], [run.copy() for run in runs], dict[str, int]()
    bads = {name for run in runs for name in run.info["bads"]}
    for run in copies:
        # It holds each run's own good channels, and the fit has its own reference.
        projectors = run.info["projs"]
        projectors[:] = [
            p for p in projectors if p["kind"] != FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
        ]
        run.info["bads"] = [name for name in run.ch_names if name in bads]
        check_same_sensors(
            run.info, run.ch_names, first.info, "the first run", cure=CURE
        )
        # Imported files number their events as they come, so names count.
        before = run.events[:, 2].copy()
        for name, code in run.event_id.items():
            free = max(codes.values()) + 1 if code in codes.values() else code
            run.events[before == code, 2] = codes.setdefault(name, free)
        run.event_id = {name: codes[name] for name in run.event_id}
    try:
        return mne.concatenate_epochs(copies, on_mismatch="ignore", verbose="error")
    except ValueError as error:
        raise ValueError(
            f"The runs cannot be joined ({error}). Preprocess them alike."
        ) from error


def fingerprints(run: Any) -> list[Array]:
    """Take a few values from the first trial, or from each average."""
    parts = as_averages(run) or [run]
    picks = [mne.pick_types(p.info, meg=True, eeg=True, exclude=()) for p in parts]
    if isinstance(run, mne.BaseEpochs):
        arrays = [next(iter_chunks(run))[0][0]]
    else:
        arrays = [each.data for each in parts]
    values = (each[own].ravel() for each, own in zip(arrays, picks, strict=False))
    return [
        each[np.linspace(0, len(each) - 1, N_MARKS).astype(int)]
        for each in values
        if each.any()
    ]


def are_copies(first: list[Array], second: list[Array]) -> bool:
    """Compare two runs' `fingerprints`, allowing for a file's single precision."""
    return any(a.any() and np.allclose(a, b, 1e-5, 0) for a in first for b in second)
