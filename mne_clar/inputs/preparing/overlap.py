"""Epochs that share samples, whose signs can only be flipped together."""

from typing import NamedTuple

import mne
import numpy as np

from ..._utils.types import Array

# Blocks count as independent if they share at most this fraction of their samples.
MOST_SHARED = 0.1
FEWEST_BLOCKS = 12  # which allow ten times as many flips as are drawn
OVERLAP = (
    "The epochs overlap so much in the time window that they are not independent, "
    "and the p-values may be too small. Shorten the window with tmin and tmax, or "
    "leave out events that follow closely on another."
)


class Clusters(NamedTuple):
    """Epochs that are not independent of each other.

    Attributes
    ----------
    numbers : ndarray of int, shape (n_events,) | None
        The cluster of each epoch; None if all are independent.
    independent : bool
        Whether the clusters are.
    """

    numbers: Array | None = None
    independent: bool = True


def find_overlap(
    epochs: mne.BaseEpochs, picks: Array, groups: Array, length: int
) -> Clusters:
    """Join neighbouring epochs whose windows of ``length`` samples overlap."""
    onsets, order = epochs.events[:, 0], np.argsort(epochs.events[:, 0], kind="stable")
    if len(onsets) < 2:
        return Clusters()
    conditions = [order[groups[order] == each] for each in range(groups.max() + 1)]
    neighbours = np.vstack([np.c_[own[:-1], own[1:]] for own in conditions])
    lags = np.diff(onsets[neighbours])[:, 0]
    # Events that count 0, 1, 2, ... are MNE's placeholders, and tell no times.
    if not (lags < length).any() or (np.diff(onsets) == 1).all():
        return Clusters()
    if not _share_samples(epochs, picks, neighbours[lags.argmin()], lags.min()):
        return Clusters()
    blocks, independent = np.zeros(len(onsets), int), True
    for own in conditions:
        blocks[own] = _cut(onsets[own], length)
        if blocks[own].max() + 1 < (fewest := min(FEWEST_BLOCKS, len(own))):
            blocks[own], independent = np.arange(len(own)) * fewest // len(own), False
    return Clusters(blocks, independent)


def _cut(onsets: Array, length: int) -> Array:
    """Start a block wherever it shares little with the one before."""
    blocks, start = np.zeros(len(onsets), int), onsets[0]
    for index in range(1, len(onsets)):
        end = onsets[index - 1] + length
        if is_new := end - onsets[index] <= MOST_SHARED * (end - start):
            start = onsets[index]
        blocks[index] = blocks[index - 1] + is_new
    return blocks


def _share_samples(epochs: mne.BaseEpochs, picks: Array, both: Array, lag: int) -> bool:
    """Tell whether the data bear the events out, which may have been made up.

    After decimation the events still count the samples of the recording, so every
    shorter lag is tried too.
    """
    with mne.use_log_level("error"):
        slopes = np.diff(epochs[both].get_data(picks[:: len(picks) // 16 + 1]))
    if len(slopes) < 2 or not lag:  # one was rejected, or both have the same event
        return len(slopes) < 2 or np.array_equal(*slopes)
    first, second = np.nan_to_num(slopes)
    misfits = [
        np.median(((first[:, n:] - second[:, : first.shape[1] - n]) ** 2).mean(axis=1))
        for n in range(min(lag, first.shape[1] - 2) + 1)
    ]
    return bool(min(misfits) < misfits[0] / 2)
