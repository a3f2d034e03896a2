"""From Epochs and a Forward to a rescaled problem on arrays."""

from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._checks import check_memory
from .._types import Array
from ..selection.problem import Batches, Problem
from ..solver.statistics import Statistics
from .channels import check_same_sensors, forward_rows, pick_channels
from .gain import project_gain, rescale_gain
from .orientation import Orientations
from .quality import usable_channels, warn_about_design, warn_about_offsets
from .reading import N_BATCHES, Recording, read_epochs, time_window
from .subspace import Rescaling, check_rank, principal_axes, projection_vectors


@dataclass(frozen=True)
class Prepared:
    """A problem on arrays, and what is needed to undo its rescaling.

    Attributes
    ----------
    problem : Problem
        The arrays.
    info : mne.Info
        The epochs' own, which must not be modified.
    picks : ndarray of int, shape (n_channels,)
        The channels used.
    left_out : list of str
        The channels found faulty.
    conditions : list of str
        The names of the epochs' events.
    times : ndarray, shape (n_times,)
        The time window.
    recording : Recording
        The data, in sensor units.
    projector : ndarray, shape (n_channels, n_channels)
        The projectors, with the EEG's average reference.
    forward : mne.Forward
        The user's own, which must not be modified.
    rows : ndarray of int, shape (n_channels,)
        The row of each channel in the forward.
    orientations : Orientations
        The columns at each location.
    rank : None | "full" | int | dict
        The rank that the user asked for.
    """

    problem: Problem
    info: mne.Info
    picks: Array
    left_out: list[str]
    conditions: list[str]
    times: Array
    recording: Recording
    projector: Array
    forward: mne.Forward
    rows: Array
    orientations: Orientations
    rank: Any


def check_inputs(epochs: Any, forward: Any) -> None:
    """Refuse anything but Epochs and a Forward."""
    if not isinstance(epochs, mne.BaseEpochs):
        hint = ""
        if isinstance(epochs, mne.Evoked):
            hint = (
                " CLaR learns the noise from single trials: pass the epochs that "
                "were averaged, or use mne.inverse_sparse.mixed_norm."
            )
        elif isinstance(epochs, mne.io.BaseRaw):
            hint = " Cut the recording into trials with mne.Epochs(raw, events)."
        raise TypeError(
            f"epochs must be mne.Epochs, got {type(epochs).__name__}.{hint}"
        )
    if not isinstance(forward, mne.Forward):
        raise TypeError(
            f"The forward must be an mne.Forward, got {type(forward).__name__}. See "
            "mne.read_forward_solution and mne.make_forward_solution."
        )


def prepare(
    epochs: mne.BaseEpochs,
    forward: mne.Forward,
    orientations: Orientations,
    *,
    picks: Any,
    tmin: float | None,
    tmax: float | None,
    rank: Any,
    n_sources: int,
    n_batches: int = N_BATCHES,
    gain_dtype: type = np.float64,
) -> Prepared:
    """Match, read, project and rescale; what can be refused early, is."""
    info = epochs.info
    picks = pick_channels(info, picks)
    names = [info.ch_names[i] for i in picks]
    rows = forward_rows(forward, names)
    check_same_sensors(info, names, forward["info"], "the forward")
    window = time_window(epochs, tmin, tmax)
    rank = check_rank(rank, epochs, picks)
    times = epochs.times[window].copy()
    _check_count_fits(n_sources, len(picks), forward["nsource"])
    n_columns = forward["nsource"] * orientations.n_orient
    n_batches = min(n_batches, len(epochs.events))
    check_memory(
        n_columns * (len(picks) + 64)
        + len(picks) * (len(times) * (2 * n_batches + 8) + 12 * len(picks)),
        "Use a coarser source space, a shorter time window, or decimate the epochs.",
    )

    recording = read_epochs(epochs, picks, window, n_batches)
    warn_about_design(epochs, recording)
    usable = usable_channels(info, picks, recording)
    left_out = np.delete(names, usable).tolist()
    if left_out:
        _check_count_fits(n_sources, len(usable), forward["nsource"])
        picks, rows, recording = picks[usable], rows[usable], recording.pick(usable)
    problem, projector = _pose(
        info, picks, recording, forward, rows, orientations, rank, n_sources, gain_dtype
    )
    warn_about_offsets(epochs, problem.stats.mean)
    conditions = [
        name for name, code in epochs.event_id.items() if code in recording.event_codes
    ]
    return Prepared(
        problem,
        info,
        picks,
        left_out,
        conditions,
        times,
        recording,
        projector,
        forward,
        rows,
        orientations,
        rank,
    )


def without_channel(prepared: Prepared, index: int, n_sources: int) -> Prepared:
    """Pose the problem again without one of its channels, and without reading."""
    kept = np.delete(np.arange(len(prepared.picks)), index)
    fewer = replace(
        prepared,
        picks=prepared.picks[kept],
        rows=prepared.rows[kept],
        recording=prepared.recording.pick(kept),
        left_out=[*prepared.left_out, prepared.info.ch_names[prepared.picks[index]]],
    )
    problem, projector = _pose(
        fewer.info,
        fewer.picks,
        fewer.recording,
        fewer.forward,
        fewer.rows,
        fewer.orientations,
        fewer.rank,
        n_sources,
        prepared.problem.gain.dtype.type,
    )
    return replace(fewer, problem=problem, projector=projector)


def _pose(
    info: mne.Info,
    picks: Array,
    recording: Recording,
    forward: mne.Forward,
    rows: Array,
    orientations: Orientations,
    rank: Any,
    n_sources: int,
    gain_dtype: type,
) -> tuple[Problem, Array]:
    """Project and rescale; return the problem and the projector."""
    types = np.array(info.get_channel_types(picks))
    names = [info.ch_names[i] for i in picks]
    vectors = projection_vectors(info, names, types == "eeg")
    _check_count_fits(n_sources, len(picks) - vectors.shape[1], forward["nsource"])

    fields, row_norms = project_gain(forward, rows, orientations, vectors, gain_dtype)
    rescaling = Rescaling(vectors, row_norms)
    variances, axes = principal_axes(recording, rescaling, types, rank)
    operator = rescaling.followed_by(axes.T)
    gain, norms = rescale_gain(fields, operator)
    _check_count_fits(n_sources, len(gain), int(np.isfinite(norms).sum()))
    stats = recording.stats
    if recording.window_share == 1:  # the axes are then those of this very scatter
        stats = Statistics(operator @ stats.mean, np.diag(variances), stats.n_epochs)
    else:
        stats = stats.transform(operator)
    logger.info(
        f"Using {stats.n_epochs} epochs, {len(picks)} channels of rank {len(gain)}, "
        f"{stats.mean.shape[1]} samples and {len(norms)} locations"
    )
    problem = Problem(
        gain,
        orientations.n_orient,
        norms,
        forward["source_rr"],
        stats,
        variances,
        axes,
        Batches(recording.sums, recording.counts, operator),
        recording.window_share,
    )
    return problem, np.eye(len(picks)) - vectors @ vectors.T


def _check_count_fits(n_sources: int, rank: int, n_locations: int) -> None:
    if n_sources > rank:
        raise ValueError(
            f"n_sources={n_sources} is beyond the rank of the data, which is at most "
            f"{rank}. Ask for fewer sources, or use more channels."
        )
    if n_sources > n_locations:
        raise ValueError(
            f"n_sources={n_sources}, but the sensors see only {n_locations} locations "
            "in the forward. Ask for fewer sources, or use a larger source space."
        )
