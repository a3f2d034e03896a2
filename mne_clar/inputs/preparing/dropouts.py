"""Faults of only some trials: dead or interpolated channels, and empty epochs.

The pooled trials look sound, but the trials are no longer alike. That moves sources,
and makes a difference between conditions that the brain does not have.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ..._utils.messages import list_names, warn
from ..._utils.types import ROUNDING, Array
from ...design.layout import Layout
from ..checks.levels import (
    DEAD,
    FLAT,
    MIN_RANK,
    MIN_SAMPLES,
    PRIVATE_FLAT,
    find_cliff,
    is_full,
    private_levels,
)

N_STRETCHES = 12  # of each condition: a run of a sixth of its trials holds a whole one
SAMPLES_PER_CHANNEL = 3  # in a stretch, that show its rank
N_KEPT = 4  # flat trials of a channel that are looked at closely; the rest follow them
# A spline gives an electrode's neighbours weights whose squares sum to less than 3.
INTERPOLATED = 0.25


class Dropouts(NamedTuple):
    """What was found. Epochs and channels are numbered as they were read."""

    channels: dict[int, str]  # those to leave out, each with its fault and its epochs
    empty: list[int]  # the epochs that hold nothing
    lower_rank: list[int]  # those that lack directions which are no channel's

    def without_empty(self, layout: Layout) -> Layout:
        """Leave the empty epochs out, unless they are a whole condition."""
        is_empty = np.isin(range(len(layout.groups)), self.empty)
        has_others = np.isin(layout.groups, layout.groups[layout.used & ~is_empty])
        return layout.only(~(is_empty & has_others)) if self.empty else layout

    def warn(self, names: list[str], noun: str) -> None:
        """Say what was found, in the ``noun`` that were fitted."""
        if self.channels:
            faults = (f"{names[i]} ({fault})" for i, fault in self.channels.items())
            warn(
                f"Leaving out channels that are bad in only some {noun}: "
                f'{"; ".join(faults)}. Add them to info["bads"], or drop those {noun}.'
            )
        if self.empty:
            warn(
                f"The {noun} {spans(self.empty)} are flat on most channels, as when an "
                "amplifier drops out. They were left out, unless their condition has "
                "no others. Drop them."
            )
        if self.lower_rank:
            warn(
                f"The {noun} {spans(self.lower_rank)} have a lower rank than the "
                "others, as when runs are cleaned by different ICAs. A difference "
                "between conditions may be due to that alone. Clean them all alike."
            )


def spans(indices: list[int]) -> str:
    """List numbers, with each run of them as its first and its last."""
    ordered = np.unique(indices)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return list_names(f"{r[0]} to {r[-1]}" if len(r) > 1 else f"{r[0]}" for r in runs)


class DropoutFinder:
    """Looks at trials as they are read, and keeps little of them.

    Parameters
    ----------
    types : ndarray of str, shape (n_channels,)
        Those of the channels.
    layout : Layout
        The design, whose conditions are judged apart.
    n_times : int
        The number of samples of the trials that are added.
    parts : list of slice
        The samples that are fitted. A channel must be alive in each part.
    """

    def __init__(
        self, types: Array, layout: Layout, n_times: int, parts: list[slice]
    ) -> None:
        self._kinds = [np.flatnonzero(types == kind) for kind in sorted(set(types))]
        long = [part for part in parts if part.stop - part.start >= MIN_SAMPLES]
        self._parts = long or ([slice(0, n_times)] if n_times >= MIN_SAMPLES else [])
        self._sizes = np.full((len(layout.groups), len(self._kinds)), np.nan)
        self._largest = np.zeros(len(types))
        self._flat = defaultdict[int, dict[int, float]](dict)
        # Only EEG is interpolated from its own type alone, which shows in its rank.
        self._eeg = np.flatnonzero(types == "eeg")
        needed = SAMPLES_PER_CHANNEL * max(len(self._eeg), 1)
        counts = layout.counts[layout.groups].clip(1)
        n_stretches = np.clip(
            counts * (n_times - 1) // needed, 1, counts.clip(max=N_STRETCHES)
        )
        self._stretches = (
            N_STRETCHES * layout.groups + layout.numbers * n_stretches // counts
        )
        self._steps = (counts // n_stretches * n_times // needed).clip(1)
        self._samples = defaultdict[int, list[Array]](list)

    def add(self, trials: Array, indices: Array) -> None:
        """Add ``trials`` (n_trials, n_channels, n_times), the epochs ``indices``."""
        for part in self._parts:
            self._add_levels(trials[..., part], indices)
        for trial, index in zip(trials, indices, strict=True) if len(self._eeg) else ():
            step = self._steps[index]
            # Differences hold no offset, which may be all that is left of a channel.
            own = trial[self._eeg, :-1:step] - trial[self._eeg, 1::step]
            self._samples[self._stretches[index]].append(np.nan_to_num(own))

    def _add_levels(self, trials: Array, indices: Array) -> None:
        powers = np.einsum("lnt,lnt->ln", trials, trials) / trials.shape[2]
        sizes = np.sqrt(np.maximum(powers - trials.mean(axis=2) ** 2, 0))
        self._largest = np.maximum(self._largest, sizes.max(axis=0, initial=0))
        for kind, rows in enumerate(self._kinds):
            usual = np.median(sizes[:, rows], axis=1)
            self._sizes[indices, kind] = np.fmin(self._sizes[indices, kind], usual)
            for trial, row in np.argwhere(sizes[:, rows] < FLAT * usual[:, None]):
                size, known = sizes[trial, rows[row]], self._flat[rows[row]]
                if (
                    size < DEAD * usual[trial]
                    or len(known) >= N_KEPT
                    or _is_silent(trials[trial, rows], row)
                ):
                    known[indices[trial]] = size

    def found(self) -> Dropouts:
        """Judge all the trials that were added."""
        read = np.isfinite(self._sizes).all(axis=1)
        usual = np.quantile(self._sizes[read], 0.9, axis=0) if read.any() else 0
        empty = np.flatnonzero((self._sizes < FLAT**2 * usual).any(axis=1)).tolist()
        channels = {}
        for channel, known in sorted(self._flat.items()):
            # A reference electrode and its neighbours are quiet in all the trials.
            flat = [
                i for i, size in known.items() if size < FLAT * self._largest[channel]
            ]
            if flat and len(known) + len(empty) < read.sum():
                channels[channel] = f"flat in {spans(flat)}"
        lower_rank = []
        interpolated = defaultdict[int, list[int]](list)
        for stretch, lacking in self._lacking().items():
            epochs = np.flatnonzero(self._stretches == stretch).tolist()
            count = round(np.trace(lacking))
            culprits = qr(lacking, pivoting=True)[2][:count]
            if lacking.diagonal()[culprits].min() < INTERPOLATED:
                lower_rank += epochs
                continue
            for channel in self._eeg[culprits]:
                interpolated[channel] += epochs
        for channel, epochs in sorted(interpolated.items()):
            channels.setdefault(channel, f"interpolated in at least {spans(epochs)}")
        return Dropouts(channels, empty, lower_rank)

    def _lacking(self) -> dict[int, Array]:
        """Give the projectors on the directions that only some stretches lack."""
        count, scatters = len(self._eeg), {}
        for stretch, parts in self._samples.items():
            if (samples := np.hstack(parts)).shape[1] >= 2 * count and samples.any():
                scatters[stretch] = samples @ samples.T / np.vdot(samples, samples)
        if len(scatters) < 2:
            return {}
        common = _null_projector(np.sum(list(scatters.values()), axis=0))
        lacking = {
            key: _null_projector(own) - common
            for key, own in scatters.items()
            if not is_full(own, common)
        }
        # A stretch that lacks more has only too few independent samples.
        most = (count - np.trace(common)) / 4
        return {key: own for key, own in lacking.items() if 0.5 < np.trace(own) < most}


def _null_projector(scatter: Array) -> Array:
    values, axes = np.linalg.eigh(scatter)
    null = axes[:, : len(values) - find_cliff(values[::-1].clip(0), MIN_RANK)]
    return null @ null.T


def _is_silent(trial: Array, row: int) -> bool:
    """Tell a dead channel from one that only misses a strong source or an artefact."""
    scatter = np.cov(trial)
    is_clean = (
        np.linalg.matrix_rank(scatter, ROUNDING**2 * np.trace(scatter), True) < MIN_RANK
    )
    return not is_clean and private_levels(scatter)[row] < PRIVATE_FLAT
