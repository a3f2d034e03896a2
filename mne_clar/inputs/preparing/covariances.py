"""What is kept of the epochs for a rhythm: covariances, summed in a few batches."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import mne
import numpy as np
from typing_extensions import override

from ..._utils.types import Array
from ...design.batches import plan_batches
from ...design.layout import Layout
from ...noise import Noise, Trials
from ...rhythms.band import Band
from ...rhythms.changes import Changes, learn_from_changes
from ...rhythms.reference import weigh_frequencies
from ...rhythms.relative import in_proportion
from ...sensors.trials import CHUNK_BYTES, check_finite, iter_chunks, take_channels
from .clusters import N_MARKS, Clusters, find_overlap, marks_of
from .dropouts import DropoutFinder, Dropouts
from .recording import Recording, count_events
from .sizes import Sizes

MIN_EPOCHS = 2

#: Some epochs' coefficients: in the window and any baseline; at the eyes' frequencies;
#: and the epochs' indices.
Chunk = tuple[tuple[Array, ...], Array, Array]


@dataclass(frozen=True, eq=False, kw_only=True)
class BandRecording(Recording):
    """The ``changes`` of covariance in a band.

    The ``trials`` only serve the checks, and ``noise`` and ``scatter`` are the
    covariance in the band.
    """

    changes: Changes
    measured = "band"

    def _picked(self, channels: Array) -> Self:
        return replace(super()._picked(channels), changes=self.changes.pick(channels))

    @property
    @override
    def tested(self) -> Trials:
        return self.changes.matched

    @property
    @override
    def allows_exact_test(self) -> bool:
        # Power is skewed, so a flip must exchange two things that are alike.
        alike = self.layout.design.exchanges and not self.changes.gains_only
        return alike and super().allows_exact_test

    @override
    def learn_noise(self, operator: Array, *space: Array) -> tuple[Trials, Noise]:
        return learn_from_changes(self.changes, operator, *space)


@dataclass(frozen=True, eq=False)
class BandReader:
    """Reads epochs into a `Recording` of changes; `Reader` has the other attributes.

    Attributes
    ----------
    band : Band
        What is compared with what.
    vectors : ndarray, shape (n_channels, n_vectors)
        The projection vectors.
    """

    epochs: mne.BaseEpochs
    picks: Array
    layout: Layout
    band: Band
    vectors: Array
    dropouts: Dropouts | None = None

    def read(self) -> Recording:
        """Read twice: for the weights of trials and frequencies, then for the sums."""
        kept: list[Chunk | None] = []
        marks = np.zeros((len(self.layout.used), N_MARKS))
        types = np.array(self.epochs.get_channel_types(self.picks))
        n_times = len(self.epochs.times)
        finder = DropoutFinder(types, self.layout, n_times, self.band.parts)
        chunks = _keeping(self._coefficients(None if self.dropouts else finder), kept)
        layout, weights, log_power, slow = self._survey(chunks, marks)
        if any(found := finder.found()):
            return replace(
                self, layout=found.without_empty(self.layout), dropouts=found
            ).read()
        counts, span = layout.counts, self.band.span
        clusters = find_overlap(self.epochs, self.picks, layout, span)
        clusters = clusters.with_copies(marks, layout)
        if counts.min() < MIN_EPOCHS:
            raise ValueError(
                f"band needs at least {MIN_EPOCHS} epochs in each condition, to learn "
                f"the noise; there are {counts.min()}. Cut a long recording into more, "
                "with mne.make_fixed_length_epochs."
            )
        again = self._coefficients(None) if None in kept else filter(None, kept)
        changes = self._gather(again, layout, weights, clusters, log_power, slow)
        if not (pooled := changes.pooled).any():
            raise ValueError(
                "The epochs are all zero in the band, so there is nothing to localise. "
                "Check picks, tmin and tmax, and the preprocessing."
            )
        return BandRecording(
            trials=changes.in_sensor_units(),
            layout=layout,
            weights=weights,
            counts=counts,
            events=count_events(self.epochs, layout.used),
            noise=pooled,
            scatter=pooled,
            clusters=clusters,
            dropouts=self.dropouts,
            changes=changes,
        )

    def _coefficients(self, finder: DropoutFinder | None) -> Iterator[Chunk]:
        names, times = [self.epochs.ch_names[i] for i in self.picks], self.epochs.times
        for data, indices in iter_chunks(self.epochs):
            trials = take_channels(data, self.picks)
            if not (wanted := self.layout.used[indices]).all():
                trials, indices = trials[wanted], indices[wanted]
            if not len(indices):
                continue
            for part in self.band.parts:
                check_finite(trials[..., part], indices, names, times[part])
            if finder is not None:
                finder.add(trials, indices)
            both = [self.band.coefficients(trials, part) for part in self.band.parts]
            parts, slow = zip(*both, strict=True)
            yield parts, np.concatenate(slow, axis=2), indices

    def _survey(
        self, chunks: Iterator[Chunk], marks: Array
    ) -> tuple[Layout, Array, Array, Array]:
        """Give the epochs that are left, their weights, typical log spectrum and eyes.

        The last is `Changes.slow`. The epochs' ``marks`` are filled in.
        """
        sizes = Sizes(self.vectors, self.dropouts)
        read = np.zeros(len(self.layout.used), bool)
        log_power = np.zeros(len(self.band.frequencies))
        slow = np.zeros((len(self.picks), len(self.picks)))
        for parts, of_eyes, indices in chunks:
            slow += sum(map(_covariance, of_eyes))
            both = np.concatenate(parts, axis=2)
            flat = _real(both)
            marks[indices] = marks_of(flat)
            sizes.add(flat, np.einsum("lnt,lnt->ln", flat, flat))
            flat -= self.vectors @ (self.vectors.T @ flat)
            power = (both.real**2 + both.imag**2).mean(axis=2)
            # The mean of logs minds neither a channel's unit nor a loud trial.
            log_power += np.log(power + np.finfo(float).tiny).mean(axis=1).sum(axis=0)
            read[indices] = True
        layout, weights = self.layout.only(read), np.full(len(read), np.nan)
        # The conditions are pooled, since a test exchanges their trials.
        weights[read] = sizes.weights(layout, np.zeros(read.sum()))
        return layout, weights, log_power / read.sum(), slow

    def _gather(
        self,
        chunks: Iterator[Chunk],
        layout: Layout,
        weights: Array,
        clusters: Clusters,
        log_power: Array,
        slow: Array,
    ) -> Changes:
        band, n_channels = self.band, len(self.picks)
        roots = np.sqrt(weigh_frequencies(band, log_power))
        if band.flanks is not None:
            layout = layout.averages()  # only a mean can stand above its neighbours
        both = (layout, clusters.numbers), layout.balanced(clusters.numbers)
        layouts, ones = [each for each, _ in both], np.ones(len(weights))
        plans = [plan_batches(each, ones, numbers) for each, numbers in both]
        sums = [np.zeros((len(each), n_channels, n_channels)) for each in plans]
        # Changes from a baseline are compared in dB, which takes the powers too.
        in_decibels = layout.design.compares and band.baseline is not None
        levels = [np.zeros_like(each) for each in sums] if in_decibels else []
        means, turns = np.zeros((2, 2, n_channels, n_channels)), layouts[1].numbers
        has_reference = band.baseline is not None or band.flanks is not None
        for parts, _, indices in chunks:
            sides = [parts[0] * roots[0], parts[-1] * roots[1]][: 1 + has_reference]
            for row, index in enumerate(indices):
                # An outlier is scaled to the limit of ordinary power. Any less, and the
                # strongest bursts of a rhythm would count least.
                own = [weights[index] ** 0.25 * side[row] for side in sides]
                whole = paired = [_covariance(each) for each in own]
                if any(each.shape[1] > 1 for each in own):  # the segments take turns
                    turn = turns[index]
                    paired = [_covariance(z[:, [turn % z.shape[1]]]) for z in own]
                for which, (first, *reference) in enumerate([whole, paired]):
                    if layouts[which].groups[index] < 0:
                        continue
                    change = first - sum(reference)
                    level = sum(reference, first) / len(own)
                    plans[which].add(sums[which], index, change)
                    means[which, 1] += level
                    if levels:
                        plans[which].add(levels[which], index, level)
                        means[which, 0] += change
        for which, each in enumerate(layouts):
            means[which] /= each.used.sum()
            if levels:
                change, pooled = means[which]
                sums[which] -= in_proportion(
                    levels[which], change, pooled, self.vectors
                )
        trials, pairs = (
            plan.trials(own, slice(0, n_channels))
            for plan, own in zip(plans, sums, strict=True)
        )
        return Changes(
            trials, pairs, means[0, 1], means[1, 1], slow, band.flanks is not None
        )


def _keeping(chunks: Iterator[Chunk], kept: list[Chunk | None]) -> Iterator[Chunk]:
    """Pass the chunks on and keep them, until they outgrow one of raw data."""
    size = 0
    for chunk in chunks:
        size += sum(part.nbytes for part in chunk[0]) + chunk[1].nbytes
        kept[:] = [*kept, chunk] if size <= CHUNK_BYTES else [None]
        yield chunk


def _real(coefficients: Array) -> Array:
    """View the segments' real and imaginary parts as the samples of each channel."""
    return coefficients.view(float).reshape(*coefficients.shape[:-2], -1)


def _covariance(coefficients: Array) -> Array:
    """Average it over the segments; the shape is (n_channels, n_segments, n_bins)."""
    flat = _real(np.ascontiguousarray(coefficients))
    return flat @ flat.T / coefficients.shape[1]
