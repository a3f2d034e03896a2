"""Reading epochs for their evoked response, a few at a time."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import mne
import numpy as np

from ..._utils.types import Array
from ...design.batches import Batches, plan_batches
from ...design.layout import Layout
from ...noise import Trials
from ...sensors.trials import check_finite, iter_chunks, take_channels
from ...solver.statistics import Accumulator
from .calm import calm_context
from .clusters import N_MARKS, Clusters, find_overlap, marks_of
from .dropouts import DropoutFinder, Dropouts
from .recording import Recording, count_events, refuse_zero
from .sizes import Sizes

# Samples per channel that suffice to find faulty channels, and the rank.
SURVEYED = 4


class _Sums(NamedTuple):
    trials: Trials
    scatter: Array | None
    read: Array  # whether each epoch was used, and not rejected
    marks: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Reader:
    """Reads epochs into a `Recording`.

    Attributes
    ----------
    epochs : mne.Epochs
        They are not modified.
    picks : ndarray of int
        The channels.
    layout : Layout
        The design.
    window, context : slice
        The samples to localise, and those to read.
    vectors : ndarray, shape (n_channels, n_vectors) | None
        The projection vectors; None to give outliers their full weight.
    with_scatter : bool
        Whether the scatter of the whole window is needed, which takes time.
    single : bool
        Whether each epoch is a batch of its own.
    dropouts : Dropouts | None
        What an earlier pass has found, and this one allows for.
    """

    epochs: mne.BaseEpochs
    picks: Array
    layout: Layout
    window: slice
    context: slice
    vectors: Array | None
    with_scatter: bool
    single: bool
    dropouts: Dropouts | None = None

    def read(self) -> Recording:
        """Sum the epochs; and again, if the first pass shows the plan to be wrong."""
        layout, length = self.layout, self.window.stop - self.window.start
        clusters = find_overlap(self.epochs, self.picks, layout, length)
        weights = np.where(layout.used, 1.0, np.nan)
        sizes = None if self.vectors is None else Sizes(self.vectors, self.dropouts)
        finder = self._finder() if sizes and not self.dropouts else None
        if (sums := self._sum(layout, weights, clusters, sizes, finder)) is None:
            # Only the samples around the window are at fault.
            return replace(self, context=self.window).read()
        if finder and any(found := finder.found()):
            del sums
            return replace(
                self, layout=found.without_empty(layout), dropouts=found
            ).read()
        if not np.array_equal(sums.read, layout.used):
            layout, weights[~sums.read] = layout.only(sums.read), np.nan
        clusters = clusters.with_copies(sums.marks, layout)
        if sizes is not None:
            weights[sums.read] = sizes.weights(layout, layout.groups[sums.read])
        if clusters.n_copies or not (weights[self.layout.used] == 1).all():
            del sums  # its memory is needed again
            sums = self._sum(layout, weights, clusters, None, None)
            assert sums is not None
        if self.context != self.window and sizes is not None:
            calm, start = calm_context(sums.trials), self.context.start
            if (calm := slice(start + calm.start, start + calm.stop)) != self.context:
                del sums
                return replace(self, layout=layout, context=calm).read()
        refuse_zero(sums.trials)
        return Recording(
            trials=sums.trials,
            layout=layout,
            weights=weights,
            counts=layout.counts,
            events=count_events(self.epochs, layout.used),
            noise=_survey(sums.trials),
            scatter=sums.scatter,
            clusters=clusters,
            dropouts=self.dropouts,
            needs_baseline=self.epochs.baseline is None,
        )

    @property
    def _inside(self) -> slice:
        """The window, among the samples that are read."""
        start = self.context.start
        return slice(self.window.start - start, self.window.stop - start)

    def _finder(self) -> DropoutFinder:
        types = np.array(self.epochs.get_channel_types(self.picks))
        length = self.context.stop - self.context.start
        return DropoutFinder(types, self.layout, length, [self._inside])

    def _sum(
        self,
        layout: Layout,
        weights: Array,
        clusters: Clusters,
        sizes: Sizes | None,
        finder: DropoutFinder | None,
    ) -> _Sums | None:
        batches = plan_batches(layout, weights, clusters.numbers, self.single)
        groups, window = layout.groups, self._inside
        sums, as_they_are = self._room_for(batches)
        # Around the average of all trials, a formula's effects would count as noise.
        scatters = [
            Accumulator(len(self.picks), window.stop - window.start)
            for _ in layout.counts
            if self.with_scatter and layout.has_averages
        ]
        read, marks = np.zeros(len(groups), bool), np.zeros((len(groups), N_MARKS))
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
            if finder is not None:
                finder.add(trials, indices)
            if not as_they_are:
                for index, trial in zip(indices, trials, strict=True):
                    batches.add(sums, index, trial)
            read[indices], marks[indices] = True, marks_of(trials[..., window])
            for group, scatter in enumerate(scatters):
                if (own := (groups[indices] == group) & (weights[indices] == 1)).any():
                    scatter.add((trials if own.all() else trials[own])[..., window])
        summed = batches.trials(sums, window)
        if self.with_scatter and not scatters:
            return _Sums(summed, summed.scatter(), read, marks)
        return _Sums(summed, _pool(scatters), read, marks)

    def _room_for(self, batches: Batches) -> tuple[Array, bool]:
        """Give zeros; or else the loaded epochs, if they can serve as they are."""
        if self.epochs.preload and batches.are_the_epochs:
            loaded = self.epochs.get_data(copy=False, verbose="error")
            return take_channels(loaded[:, :, self.context], self.picks), True
        length = self.context.stop - self.context.start
        return np.zeros((len(batches), len(self.picks), length)), False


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
