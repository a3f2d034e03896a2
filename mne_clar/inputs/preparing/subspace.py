"""The directions of sensor space in which the data live."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import mne
import numpy as np

from ..._utils.checks import check_count
from ..._utils.types import Array
from ..checks.levels import MIN_RANK, NEGLIGIBLE, find_cliff, is_full
from .recording import Recording

# Beyond this share of its independent samples, they may be what ends an average's rank.
SAMPLED = 0.8
# Data of a lower rank are taken for a noiseless simulation of a few sources.
MIN_NOISELESS_RANK = 10
RANK_GROUPS = {
    "meg": ("mag", "grad"),
    "mag": ("mag",),
    "grad": ("grad",),
    "eeg": ("eeg",),
}


def check_rank(rank: Any, info: mne.Info, picks: Array) -> Any:
    """Validate ``rank``; return None, ``"full"``, a total, or a count per type."""
    if rank is None or rank == "full":
        return rank
    if rank == "info":
        info = mne.pick_info(info, picks, verbose="error")
        empty = mne.EvokedArray(np.zeros((len(picks), 1)), info, verbose="error")
        return mne.compute_rank(empty, "info", verbose="error")
    types = info.get_channel_types(picks)
    if isinstance(rank, Integral):
        asked = {"rank": (rank, len(types))}
    elif isinstance(rank, dict) and set(rank) <= set(RANK_GROUPS):
        sizes = {key: sum(kind in RANK_GROUPS[key] for kind in types) for key in rank}
        rank = {key: value for key, value in rank.items() if sizes[key]}
        asked = {f"rank[{key!r}]": (rank[key], sizes[key]) for key in rank}
    else:
        raise ValueError(
            'rank must be None, "info", "full", an int, or a dict with keys among '
            f"{', '.join(RANK_GROUPS)}; got {rank!r}."
        )
    for name, (value, size) in asked.items():
        if check_count(value, name) > size:
            raise ValueError(f"{name} is {value}, but there are only {size} channels.")
    return rank


@dataclass(frozen=True)
class Rescaling:
    """Removes orthonormal ``vectors`` from the channels, then divides by ``scales``."""

    vectors: Array
    scales: Array

    def apply(self, data: Array) -> Array:
        """Rescale data of shape (n_channels, n_columns)."""
        return (data - self.vectors @ (self.vectors.T @ data)) / self.scales[:, None]

    def emptied(self) -> Array:
        """Return orthonormal directions in which rescaled data hold nothing."""
        return np.linalg.qr(self.scales[:, None] * self.vectors)[0]


def data_axes(
    recording: Recording, rescaling: Rescaling, types: Array, rank: Any
) -> Array:
    """Span the rescaled data.

    Parameters
    ----------
    recording : Recording
        The data, in sensor units.
    rescaling : Rescaling
        The projectors, and the scales of the channels.
    types : ndarray of str, shape (n_channels,)
        The channel types.
    rank : None | "full" | int | dict
        As `check_rank` returns it.

    Returns
    -------
    axes : ndarray, shape (n_channels, rank)
        Orthonormal columns.
    """
    noise = rescaling.apply(rescaling.apply(recording.noise).T)
    mean = rescaling.apply(np.concatenate(recording.trials.means, axis=1))
    removed = rescaling.emptied()
    power = np.sum(mean**2) / mean.shape[1]
    if isinstance(rank, Integral | dict):
        removed = _beyond_rank(
            noise + mean @ mean.T / mean.shape[1], removed, types, rank
        )
    everything = np.linalg.qr(removed, "complete")[0][:, removed.shape[1] :]
    if rank == "full":
        return everything
    if n_independent := recording.n_independent:
        values, axes = _decompose(np.cov(mean, bias=True), removed)
        kept = find_cliff(values, MIN_NOISELESS_RANK)
        if kept < min(len(values), n_independent * SAMPLED):
            return axes[:, :kept]
    if is_full(noise, removed @ removed.T):
        return everything
    if np.trace(noise) < 1e-20 * power:  # identical trials, but for rounding
        values, axes = _decompose(mean @ mean.T, removed)
        kept = find_cliff(values, MIN_NOISELESS_RANK)
        return everything if kept >= mean.shape[1] / 2 else axes[:, :kept]
    values, axes = _decompose(noise, removed)
    kept = find_cliff(values, MIN_RANK)
    # Directions that too few samples have merely missed still hold some of the
    # average. Those that preprocessing has emptied hold at most an offset (ICA's).
    if mean.shape[1] > 2:
        mean = mean - mean.mean(axis=1, keepdims=True)
    beyond = np.sum((axes[:, kept:].T @ mean) ** 2)
    return everything if beyond > NEGLIGIBLE**2 * np.sum(mean**2) else axes[:, :kept]


def _decompose(matrix: Array, removed: Array) -> tuple[Array, Array]:
    """Decompose ``matrix`` in the complement of ``removed``, largest value first."""
    inside = matrix - removed @ (removed.T @ matrix)
    inside -= (inside @ removed + np.trace(matrix) / len(matrix) * removed) @ removed.T
    values, axes = np.linalg.eigh(inside)  # the removed directions come out negative
    count = len(matrix) - removed.shape[1]
    return np.maximum(values[::-1][:count], 0), axes[:, ::-1][:, :count]


def _beyond_rank(moment: Array, removed: Array, types: Array, rank: Any) -> Array:
    """Add each group's weakest directions to ``removed``."""
    if isinstance(rank, dict):
        groups = [(np.isin(types, RANK_GROUPS[key]), rank[key]) for key in rank]
    else:
        groups = [(np.ones(len(types), dtype=bool), rank)]
    vectors = [removed]
    for members, count in groups:
        weakest = np.linalg.eigh(moment[np.ix_(members, members)])[1][:, :-count]
        vectors.append(np.zeros((len(types), weakest.shape[1])))
        vectors[-1][members] = weakest
    basis, singular, _ = np.linalg.svd(np.hstack(vectors), full_matrices=False)
    return basis[:, singular > 0.1]
