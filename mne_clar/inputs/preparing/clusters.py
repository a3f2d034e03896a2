"""Epochs that are not independent, and whose signs can only be flipped together."""

from typing import NamedTuple

import mne
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..._utils.messages import warn
from ..._utils.types import Array
from ...design.layout import Layout
from .overlap import LEAST_SHARED, samples_per_step

FEWEST_CLUSTERS = 12  # which allow ten times as many flips as are drawn
N_MARKS = 4  # values that tell one epoch from another
OVERLAP = (
    "The epochs overlap so much in the time window that they are not independent, "
    "and the p-values may be too small. Shorten the window with tmin and tmax, or "
    "leave out events that follow closely on another."
)


class Clusters(NamedTuple):
    """Epochs that overlap, or are copies of each other.

    Attributes
    ----------
    numbers : ndarray of int, shape (n_events,) | None
        The cluster of each epoch; None if all are independent.
    overlap : bool
        Whether epochs share samples, so that neighbouring clusters share a few too.
    independent : bool
        Whether they share few enough.
    n_copies : int
        The number of epochs that repeat another.
    """

    numbers: Array | None = None
    overlap: bool = False
    independent: bool = True
    n_copies: int = 0

    def warn(self, is_tested: bool, single: bool) -> None:
        """Warn where a test, or a fit of ``single`` epochs, cannot allow for them."""
        if self.n_copies:
            warn(
                f"{self.n_copies} epochs are copies of others, as when a run is joined "
                "twice. The test and the noise count each only once, but the average "
                "and the bootstrap do not. Drop the copies."
            )
        if is_tested and self.overlap and (single or not self.independent):
            warn(OVERLAP)

    def with_copies(self, marks: Array, layout: Layout) -> "Clusters":
        """Join the epochs that have the same `marks_of`."""
        own = np.flatnonzero(layout.used & marks.any(axis=1))
        firsts, kinds = np.unique(marks[own], True, True, axis=0)[1:]
        # A simulation without noise has one epoch for each condition, again and again.
        if len(firsts) in (len(own), *range(layout.regressors.shape[1] + 1)):
            return self
        count = len(marks)
        numbers = np.arange(count) if self.numbers is None else self.numbers
        links = numbers[own], numbers[own[firsts[kinds.ravel()]]]
        graph = coo_array((np.ones(len(own)), links), (count, count))
        joined = connected_components(graph, directed=False)[1][numbers]
        return Clusters(joined, self.overlap, self.independent, len(own) - len(firsts))


def marks_of(trials: Array) -> Array:
    """Mix the channels at a few samples, in the precision that a file keeps."""
    samples = np.linspace(0, trials.shape[2] - 1, N_MARKS).astype(int)
    mix = np.cos(np.arange(trials.shape[1]))
    return (mix[:, None] * trials[..., samples]).sum(axis=1).astype(np.float32)


def find_overlap(
    epochs: mne.BaseEpochs, picks: Array, layout: Layout, length: int
) -> Clusters:
    """Join neighbouring epochs whose windows of ``length`` samples overlap."""
    order = np.flatnonzero(layout.used)
    order = order[np.argsort(epochs.events[order, 0], kind="stable")]
    rate = samples_per_step(epochs, picks, order)
    if rate is None:
        return Clusters()
    onsets = rate * (epochs.events[order, 0] - epochs.events[order[0], 0])
    if not (np.diff(onsets) < length - 0.5).any():
        return Clusters()
    clusters, regressors = _cut(onsets, length), layout.regressors[order]
    independent = clusters[-1] + 1 >= min(_fewest(clusters, regressors), len(order))
    if not independent:
        clusters = _evenly(len(order), FEWEST_CLUSTERS)
        clusters = _evenly(len(order), _fewest(clusters, regressors))
    numbers = np.zeros(len(layout.used), int)
    numbers[order] = clusters
    return Clusters(numbers, True, bool(independent))


def _cut(onsets: Array, length: int) -> Array:
    """Start a cluster wherever it shares little with the one before."""
    clusters, start = np.zeros(len(onsets), int), onsets[0]
    for index in range(1, len(onsets)):
        end = onsets[index - 1] + length
        if is_new := end - onsets[index] <= LEAST_SHARED * (end - start):
            start = onsets[index]
        clusters[index] = clusters[index - 1] + is_new
    return clusters


def _fewest(clusters: Array, regressors: Array) -> int:
    """Count the clusters that a test needs: more, if each holds few conditions."""
    parts = np.split(regressors, np.flatnonzero(np.diff(clusters)) + 1)
    spanned = np.mean([np.linalg.matrix_rank(part) for part in parts])
    return round(FEWEST_CLUSTERS * regressors.shape[1] / spanned)


def _evenly(n_epochs: int, count: int) -> Array:
    return np.arange(n_epochs) * min(count, n_epochs) // n_epochs
