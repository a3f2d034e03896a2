"""The two steps of the input side: read the epochs, then pose the problem."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._checks import check_memory
from .._types import Array
from ..noise import Batches
from ..options import Options
from ..selection.problem import Problem
from ..solver.statistics import Statistics
from ..spaces.sensors import Sensors
from .channels import check_same_sensors, forward_rows, pick_channels
from .gain import project_gain, rescale_gain
from .orientation import Orientations, choose_orientations
from .quality import warn_about_design
from .reading import Recording, read_epochs, time_window
from .subspace import Rescaling, check_rank, principal_axes, projection_vectors


@dataclass(frozen=True, eq=False)
class Inputs:
    """The user's objects, checked against each other, and read.

    Attributes
    ----------
    info : mne.Info
        The epochs' own, which must not be modified.
    picks : ndarray of int, shape (n_channels,)
        The channels read.
    times : ndarray, shape (n_times,)
        The time window.
    recording : Recording
        The data, in sensor units.
    forward : mne.Forward
        The user's own, which must not be modified.
    orientations : Orientations
        The columns at each location.
    rank : None | "full" | int | dict
        The rank that the user asked for.
    """

    info: mne.Info
    picks: Array
    times: Array
    recording: Recording
    forward: mne.Forward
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


def read_inputs(
    epochs: mne.BaseEpochs, forward: mne.Forward, options: Options, n_batches: int
) -> Inputs:
    """Match and read; what can be refused before reading, is."""
    if options.pick_ori == "normal" and forward["src"].kind in ("volume", "mixed"):
        raise ValueError('A volume has no normals: use pick_ori=None or "vector".')
    orientations = choose_orientations(forward, options.loose)
    info = epochs.info
    picks = pick_channels(info, options.picks)
    names = [info.ch_names[i] for i in picks]
    forward_rows(forward, names)
    check_same_sensors(info, names, forward["info"], "the forward")
    window = time_window(epochs, options.tmin, options.tmax)
    rank = check_rank(options.rank, epochs, picks)
    times = epochs.times[window].copy()
    _check_count_fits(options.request.n_sources or 1, len(picks), forward["nsource"])
    n_columns = forward["nsource"] * orientations.n_orient
    n_batches = min(n_batches, len(epochs.events))
    check_memory(
        n_columns * (len(picks) + 64)
        + len(picks) * (len(times) * (2 * n_batches + 8) + 12 * len(picks)),
        "Use a coarser source space, a shorter time window, or decimate the epochs.",
    )
    recording = read_epochs(epochs, picks, window, n_batches)
    warn_about_design(epochs, recording)
    return Inputs(info, picks, times, recording, forward, orientations, rank)


def pose_problem(
    inputs: Inputs, kept: Array, options: Options
) -> tuple[Sensors, Problem]:
    """Project and rescale the ``kept`` channels, the others being left out here."""
    info, forward, request = inputs.info, inputs.forward, options.request
    picks, n_sources = inputs.picks[kept], request.n_sources or 1
    recording = (
        inputs.recording
        if len(kept) == len(inputs.picks)
        else inputs.recording.pick(kept)
    )
    types = np.array(info.get_channel_types(picks))
    names = [info.ch_names[i] for i in picks]
    vectors = projection_vectors(info, names, types == "eeg")
    _check_count_fits(n_sources, len(picks) - vectors.shape[1], forward["nsource"])

    # Forwards are stored in single precision; the paper's estimator stays exact.
    dtype = np.float32 if request.refine else np.float64
    rows = forward_rows(forward, names)
    fields, scales = project_gain(forward, rows, inputs.orientations, vectors, dtype)
    variances, axes = principal_axes(
        recording, Rescaling(vectors, scales), types, inputs.rank
    )
    sensors = Sensors(info, picks, vectors, scales, axes)
    gain, norms = rescale_gain(fields, sensors.operator)
    _check_count_fits(n_sources, len(gain), int(np.isfinite(norms).sum()))
    stats = recording.stats
    if recording.window_share == 1:  # the axes are then those of this very scatter
        stats = Statistics(
            sensors.operator @ stats.mean, np.diag(variances), stats.n_epochs
        )
    else:
        stats = stats.transform(sensors.operator)
    logger.info(
        f"Using {stats.n_epochs} epochs, {len(picks)} channels of rank {len(gain)}, "
        f"{stats.mean.shape[1]} samples and {len(norms)} locations"
    )
    return sensors, Problem(
        gain,
        inputs.orientations.n_orient,
        norms,
        forward["source_rr"],
        stats,
        variances,
        axes,
        Batches(recording.sums, recording.counts, sensors.operator),
        recording.window_share,
    )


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
