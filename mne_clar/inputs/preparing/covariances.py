"""What is kept of the epochs for a rhythm: covariances, summed in a few batches."""

from collections.abc import Iterator
from dataclasses import dataclass

import mne
import numpy as np

from ..._utils.types import Array
from ...noise import Trials, weigh_trials
from ...rhythms.band import Band
from ...rhythms.changes import Changes
from ...rhythms.reference import weigh_frequencies
from ...sensors.trials import CHUNK_BYTES, check_finite, iter_chunks, take_channels
from ..checks.conditions import Design, empty_condition
from .recording import Recording, Sizes

MIN_EPOCHS = 2

#: Some epochs' coefficients: in the window and any baseline; at the eyes' frequencies;
#: and the epochs' indices.
Chunk = tuple[tuple[Array, ...], Array, Array]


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
    band: Band
    design: Design
    n_batches: Array
    blocks: Array | None
    vectors: Array

    def read(self) -> Recording:
        """Read twice: for the weights of trials and frequencies, then for the sums."""
        kept: list[Chunk | None] = []
        weights, log_power, slow = self._survey(_keeping(self._coefficients(), kept))
        groups = np.where(np.isfinite(weights), self.design.groups, -1)
        counts = np.bincount(groups[groups >= 0], minlength=len(self.n_batches))
        if not counts.all():
            raise ValueError(empty_condition(self.design.names[counts.argmin()]))
        if counts.min() < MIN_EPOCHS:
            raise ValueError(
                f"band needs at least {MIN_EPOCHS} epochs in each condition, to learn "
                f"the noise; there are {counts.min()}. Cut a long recording into more, "
                "with mne.make_fixed_length_epochs."
            )
        again = self._coefficients() if None in kept else filter(None, kept)
        changes = self._gather(again, groups, weights, log_power, slow)
        if not (pooled := changes.pooled).any():
            raise ValueError(
                "The epochs are all zero in the band, so there is nothing to localise. "
                "Check picks, tmin and tmax, and the preprocessing."
            )
        trials = changes.in_sensor_units()
        return Recording(trials, weights, counts, pooled, pooled, changes=changes)

    def _coefficients(self) -> Iterator[Chunk]:
        names, times = [self.epochs.ch_names[i] for i in self.picks], self.epochs.times
        for data, indices in iter_chunks(self.epochs):
            trials = take_channels(data, self.picks)
            if not (wanted := self.design.groups[indices] >= 0).all():
                trials, indices = trials[wanted], indices[wanted]
            if not len(indices):
                continue
            for part in self.band.parts:
                check_finite(trials[..., part], indices, names, times[part])
            both = [self.band.coefficients(trials, part) for part in self.band.parts]
            parts, slow = zip(*both, strict=True)
            yield parts, np.concatenate(slow, axis=2), indices

    def _survey(self, chunks: Iterator[Chunk]) -> tuple[Array, Array, Array]:
        """Give the epochs' weights, the typical log spectrum and `Changes.slow`."""
        sizes, read = Sizes(self.vectors), np.zeros(len(self.design.groups), bool)
        log_power = np.zeros(len(self.band.frequencies))
        slow = np.zeros((len(self.picks), len(self.picks)))
        for parts, of_eyes, indices in chunks:
            slow += sum(map(_covariance, of_eyes))
            both = np.concatenate(parts, axis=2)
            flat = _real(both)
            sizes.add(flat, np.einsum("lnt,lnt->ln", flat, flat))
            flat -= self.vectors @ (self.vectors.T @ flat)
            power = (both.real**2 + both.imag**2).mean(axis=2)
            # The mean of logs minds neither a channel's unit nor a loud trial.
            log_power += np.log(power + np.finfo(float).tiny).mean(axis=1).sum(axis=0)
            read[indices] = True
        weights = np.full(len(read), np.nan)
        if read.any():
            # The conditions are pooled, since a test exchanges their trials.
            weights[read] = weigh_trials(sizes.result(), np.zeros(read.sum()))
        return weights, log_power / max(read.sum(), 1), slow

    def _gather(
        self,
        chunks: Iterator[Chunk],
        groups: Array,
        weights: Array,
        log_power: Array,
        slow: Array,
    ) -> Changes:
        band, n_channels = self.band, len(self.picks)
        roots = np.sqrt(weigh_frequencies(band, log_power))
        every, matched = self._numbers(groups)
        firsts = np.cumsum(self.n_batches) - self.n_batches
        sums = np.zeros((2, self.n_batches.sum(), n_channels, n_channels))
        totals, pooled = np.zeros(sums.shape[:2]), np.zeros_like(sums[:, 0])
        has_reference = band.baseline is not None or band.flanks is not None
        for parts, _, indices in chunks:
            sides = [parts[0] * roots[0], parts[-1] * roots[1]][: 1 + has_reference]
            for row, index in enumerate(indices):
                group, weight = groups[index], weights[index]
                own = [side[row] for side in sides]
                whole = paired = [_covariance(each) for each in own]
                if any(each.shape[1] > 1 for each in own):  # the segments take turns
                    turn = max(matched[index], 0)
                    paired = [_covariance(z[:, [turn % z.shape[1]]]) for z in own]
                for kind, (number, (first, *reference)) in enumerate(
                    [(every[index], whole), (matched[index], paired)]
                ):
                    if number >= 0:
                        batch = firsts[group] + number % self.n_batches[group]
                        sums[kind, batch] += weight * (first - sum(reference))
                        pooled[kind] += weight * sum(reference, first)
                        totals[kind, batch] += weight
        labels = np.repeat(np.arange(len(firsts)), self.n_batches)
        trials, pairs = (
            Trials(
                own[filled := slice(None) if total.all() else total > 0],
                total[filled],
                labels[filled],
                self.design.matrix,
                slice(0, n_channels),
            )
            for own, total in zip(sums, totals, strict=True)
        )
        pooled /= (1 + has_reference) * totals.sum(axis=1)[:, None, None]
        return Changes(
            trials, pairs, pooled[0], pooled[1], slow, band.flanks is not None
        )

    def _numbers(self, groups: Array) -> tuple[Array, Array]:
        """Count each condition's epochs, or their blocks: all, then the matched.

        A contrast matches as many of each condition, evenly spread. The others get -1.
        """
        members = [np.flatnonzero(groups == g) for g in range(len(self.n_batches))]
        is_contrast = len(self.design.matrix) < len(members)
        every, matched = np.full((2, len(groups)), -1)
        for own in members:
            count = min(map(len, members)) if is_contrast else len(own)
            some = own[np.linspace(0, len(own) - 1, count).round().astype(int)]
            every[own], matched[some] = np.arange(len(own)), np.arange(count)
        if self.blocks is None:
            return every, matched
        return self.blocks, np.where(matched < 0, -1, self.blocks)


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
