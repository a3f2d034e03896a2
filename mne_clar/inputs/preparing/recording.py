"""What is kept of the epochs: a bounded summary, however many they are."""

from dataclasses import dataclass, replace

import mne
import numpy as np

from ..._utils.types import Array
from ...noise import NoiseOfAverages, Trials, weigh_trials
from ...rhythms.changes import Changes
from ...sensors.trials import check_finite, iter_chunks, take_channels
from ...solver.statistics import Accumulator, Statistics
from ..checks.conditions import Design, empty_condition
from .calm import calm_context

N_BATCHES = 60  # shared by the conditions; the noise gains little from more
MIN_BATCHES = 20  # for each condition
# The noise is learnt from at least this long a stretch (s), where the epochs have it.
CONTEXT = 1.0
# Samples per channel that suffice to find faulty channels, and the rank.
SURVEYED = 4


@dataclass(frozen=True, eq=False)
class Recording:
    """The epochs of a fit, in sensor units.

    Attributes
    ----------
    trials : Trials
        Weighted, and summed in batches.
    weights : ndarray, shape (n_events,)
        The weight of each epoch; NaN if it was rejected or is in no condition.
    counts : ndarray of int, shape (n_conditions,)
        The number of epochs read.
    noise : ndarray, shape (n_channels, n_channels)
        The scatter of some of the samples.
    scatter : ndarray, shape (n_channels, n_channels) | None
        If it was asked for, that of the whole window, in the epochs of full weight.
    source : "trials" | "covariance" | "baseline" | "none"
        Where the noise is known from.
    known : NoiseOfAverages | None
        For averages, what is known of it.
    changes : Changes | None
        For a rhythm, its covariances. The ``trials`` then only serve the checks, and
        ``noise`` and ``scatter`` are the covariance in the band.
    """

    trials: Trials
    weights: Array
    counts: Array
    noise: Array
    scatter: Array | None
    source: str = "trials"
    known: NoiseOfAverages | None = None
    changes: Changes | None = None

    def pick(self, channels: Array) -> "Recording":
        """Keep some of the channels."""
        if len(channels) == len(self.noise):
            return self
        block = np.ix_(channels, channels)
        return replace(
            self,
            trials=self.trials.pick(channels),
            noise=self.noise[block],
            scatter=None if self.scatter is None else self.scatter[block],
            known=self.known and self.known.mapped(np.eye(len(self.noise))[channels]),
            changes=self.changes and self.changes.pick(channels),
        )

    @property
    def variances(self) -> Array:
        """Those of the channels' noise; of an average, which claims may not scale."""
        if self.source == "trials":
            return self.noise.diagonal()
        return np.concatenate(self.trials.means, axis=1).var(axis=1)

    def statistics(self) -> Statistics:
        """Return what the paper's estimators see, weighting each response."""
        assert self.scatter is not None
        trials = self.trials
        n_epochs = max(round(trials.precisions.max() ** 2), 1)
        return Statistics(trials.responses * trials.emphasis, self.scatter, n_epochs)


def refuse_zero(trials: Trials) -> None:
    """Refuse responses that hold nothing at all."""
    if not trials.responses.any():
        raise ValueError(
            "The average of the epochs is all zero in the time window, so there is "
            "nothing to localise. Check picks, tmin and tmax, and the preprocessing."
        )


def context_of(window: slice, n_all: int, sfreq: float) -> slice:
    """Widen the window to `CONTEXT`, within the epoch."""
    length = min(max(window.stop - window.start, round(CONTEXT * sfreq)), n_all)
    start = min(max((window.start + window.stop - length) // 2, 0), n_all - length)
    return slice(start, start + length)


def count_batches(design: Design, single: bool) -> Array:
    """Give each condition its number of batches; if ``single``, one per epoch."""
    counts = np.bincount(
        design.groups[design.groups >= 0], minlength=design.matrix.shape[1]
    )
    return (
        counts
        if single
        else np.minimum(counts, max(N_BATCHES // len(counts), MIN_BATCHES))
    )


@dataclass(frozen=True, eq=False)
class Reader:
    """Reads epochs into a `Recording`.

    Attributes
    ----------
    epochs : mne.Epochs
        They are not modified.
    picks : ndarray of int
        The channels.
    window, context : slice
        The samples to localise, and those to read.
    design : Design
        The conditions.
    n_batches : ndarray of int
        For each condition.
    with_scatter : bool
        Whether the scatter of the whole window is needed, which takes time.
    blocks : ndarray of int, shape (n_events,) | None
        If epochs overlap: those of a condition with the same number stay in one batch.
    """

    epochs: mne.BaseEpochs
    picks: Array
    window: slice
    context: slice
    design: Design
    n_batches: Array
    with_scatter: bool
    blocks: Array | None = None

    def read(self, vectors: Array | None) -> Recording:
        """Read the epochs; with the projection ``vectors``, weigh outliers down."""
        weights = np.where(self.design.groups >= 0, 1.0, np.nan)
        sizes = None if vectors is None else Sizes(vectors)
        recording = self._gather(weights, sizes)
        if recording is None:  # only the samples around the window are at fault
            return replace(self, context=self.window).read(vectors)
        if self.context != self.window and vectors is not None:
            calm, start = calm_context(recording.trials), self.context.start
            if (calm := slice(start + calm.start, start + calm.stop)) != self.context:
                return replace(self, context=calm).read(vectors)
        if sizes is not None:
            weights = recording.weights.copy()
            read = np.isfinite(weights)
            weights[read] = weigh_trials(sizes.result(), self.design.groups[read])
            if (weights[read] < 1).any():
                del recording  # its memory is needed again
                recording = self._gather(weights, None)
                assert recording is not None
        refuse_zero(recording.trials)
        return recording

    def _gather(self, weights: Array, sizes: "Sizes | None") -> Recording | None:
        groups, start, n_channels = (
            self.design.groups,
            self.context.start,
            len(self.picks),
        )
        window = slice(self.window.start - start, self.window.stop - start)
        firsts = np.cumsum(self.n_batches) - self.n_batches
        # Loaded epochs that are a batch each serve as they are, and are only read.
        as_they_are = (
            self.epochs.preload
            and self.n_batches.tolist() == [len(groups)]
            and (weights == 1).all()
            and self.blocks is None
        )
        if as_they_are:
            loaded = self.epochs.get_data(copy=False, verbose="error")
            sums = take_channels(loaded[:, :, self.context], self.picks)
        else:
            sums = np.zeros(
                (self.n_batches.sum(), n_channels, self.context.stop - start)
            )
        totals, counts = np.zeros(len(sums)), np.zeros(len(firsts), int)
        scatters = [
            Accumulator(n_channels, window.stop - window.start)
            for _ in firsts
            if self.with_scatter
        ]
        used = np.full(len(groups), np.nan)
        for data, indices in iter_chunks(self.epochs):
            trials = (
                sums[indices[0] : indices[-1] + 1]
                if as_they_are
                else take_channels(data[:, :, self.context], self.picks)
            )
            if not (wanted := groups[indices] >= 0).all():
                trials, indices = trials[wanted], indices[wanted]
            powers = np.einsum("lnt,lnt->ln", trials, trials)
            if not np.isfinite(powers).all():
                names = [self.epochs.ch_names[i] for i in self.picks]
                times = self.epochs.times[self.window]
                check_finite(trials[..., window], indices, names, times)
                if self.context != self.window:
                    return None
            if sizes is not None:
                sizes.add(trials, powers)
            for trial, index in zip(trials, indices, strict=True):
                group, weight = groups[index], weights[index]
                number = counts[group] if self.blocks is None else self.blocks[index]
                batch = firsts[group] + number % self.n_batches[group]
                if not as_they_are:
                    sums[batch] += trial if weight == 1 else weight * trial
                totals[batch] += weight
                counts[group] += 1
            used[indices] = weights[indices]
            for group, scatter in enumerate(scatters):
                if (own := (groups[indices] == group) & (weights[indices] == 1)).any():
                    scatter.add((trials if own.all() else trials[own])[..., window])
        if not counts.all():
            raise ValueError(empty_condition(self.design.names[counts.argmin()]))
        filled = slice(None) if totals.all() else totals > 0
        labels = np.repeat(np.arange(len(firsts)), self.n_batches)[filled]
        summed = Trials(
            sums[filled], totals[filled], labels, self.design.matrix, window
        )
        return Recording(summed, used, counts, _survey(summed), _pool(scatters))


def _pool(scatters: list[Accumulator]) -> Array | None:
    parts = [scatter.result() for scatter in scatters if scatter.n_epochs]
    if not parts:
        return None
    return np.average(
        [p.scatter for p in parts], axis=0, weights=[p.n_epochs for p in parts]
    )


def _survey(trials: Trials) -> Array:
    """Compute the scatter of evenly spread samples, which differ between batches."""
    n_batches, n_channels, n_samples = trials.sums.shape
    step = max(n_batches * n_samples // (SURVEYED * n_channels), 1)
    parts = [
        trials.deviation(b, slice(b % min(step, n_samples), None, step))
        for b in range(n_batches)
    ]
    wide = np.hstack(parts)
    return wide @ wide.T / wide.shape[1]


class Sizes:
    """Measures each trial's projected power, on all channels and the worst."""

    def __init__(self, vectors: Array) -> None:
        self._vectors, self._levels = vectors, np.empty(0)
        self._waiting: list[Array] = []
        self._sizes: list[Array] = []

    def add(self, trials: Array, powers: Array) -> None:
        """Add ``trials``, whose channels have these ``powers`` before projection."""
        if self._vectors.size:
            removed = self._vectors.T @ trials
            across = removed.transpose(0, 2, 1)
            change = self._vectors @ (removed @ across) - trials @ (2 * across)
            powers = powers + np.einsum("lnk,nk->ln", change, self._vectors)
        self._waiting.append(powers)
        if sum(map(len, self._waiting)) >= N_BATCHES:
            self._reduce()

    def _reduce(self) -> None:
        """Let the first trials set each channel's level, so that little is kept."""
        powers, self._waiting = np.concatenate(self._waiting), []
        if not self._levels.size:
            levels = np.median(powers, axis=0)
            self._levels = np.where(levels > 0, levels, np.inf)
        powers /= self._levels
        self._sizes.append(np.c_[powers.mean(axis=1), powers.max(axis=1)])

    def result(self) -> Array:
        """Give both measures of each trial, shape (n_trials, 2)."""
        if self._waiting:
            self._reduce()
        return np.concatenate(self._sizes)
