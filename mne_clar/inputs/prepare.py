"""The two steps of the input side: read the epochs, then project them."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._checks import check_memory
from .._types import Array
from ..options import Options
from ..spaces.sensors import Sensors
from .channels import check_same_sensors, forward_rows, pick_channels
from .conditions import Design, choose_design
from .gain import N_PROBES, Leadfield, unit_probes
from .geometry import check_head
from .maxwell import MaxwellFilter, recorded_filter
from .orientation import Orientations, choose_orientations
from .reading import time_window
from .recording import Reader, Recording, context_of, count_batches
from .subspace import Rescaling, check_rank, data_axes, projection_vectors

# MEG and EEG whose levels differ this many times more than their gains do have
# different units. No head explains as much.
OTHER_UNITS = 100.0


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
    design : Design
        The conditions.
    recording : Recording
        The data, in sensor units.
    forward : mne.Forward
        The user's own, which must not be modified.
    orientations : Orientations
        The columns at each location.
    maxwell : MaxwellFilter | None
        The filter that the MEG went through.
    rank : None | "full" | int | dict
        The rank that the user asked for.
    """

    info: mne.Info
    picks: Array
    times: Array
    design: Design
    recording: Recording
    forward: mne.Forward
    orientations: Orientations
    maxwell: MaxwellFilter | None
    rank: Any


@dataclass(frozen=True, eq=False)
class Projected:
    """The inputs on the channels that are kept.

    Attributes
    ----------
    sensors : Sensors
        Those channels, and their maps.
    recording : Recording
        The data, in sensor units.
    leadfield : Leadfield
        The gain, in sensor units.
    probes : ndarray, shape (rank, n_probes)
        A sample of the gain in the space of ``sensors``, at unit norm.
    """

    sensors: Sensors
    recording: Recording
    leadfield: Leadfield
    probes: Array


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
    epochs: mne.BaseEpochs,
    forward: mne.Forward,
    options: Options,
    *,
    with_scatter: bool,
    single_trials: bool,
) -> Inputs:
    """Match and read; what can be refused before reading, is."""
    info, request = epochs.info, options.request
    if options.pick_ori == "normal" and forward["src"].kind in ("volume", "mixed"):
        raise ValueError('A volume has no normals: use pick_ori=None or "vector".')
    orientations = choose_orientations(forward, options.loose)
    picks = pick_channels(info, options.picks, forward["sol"]["row_names"])
    names = [info.ch_names[i] for i in picks]
    check_head(forward, forward_rows(forward, names))
    check_same_sensors(info, names, forward["info"], "the forward")
    window = time_window(epochs, options.tmin, options.tmax)
    context = context_of(window, len(epochs.times), info["sfreq"])
    rank = check_rank(options.rank, epochs, picks)
    design = choose_design(epochs, options.names, options.contrast is not None)
    check_count_fits(request.n_sources or 1, len(picks), forward["nsource"])
    n_batches = count_batches(design, single_trials)
    check_memory(
        _floats_needed(
            forward["nsource"] * orientations.n_orient,
            len(picks),
            context.stop - context.start,
            n_batches,
        ),
        "Use a coarser source space, a shorter time window, or decimate the epochs.",
    )
    reader = Reader(
        epochs,
        picks,
        window,
        context,
        design,
        n_batches,
        with_scatter or request.needs_scatter,
    )
    is_eeg = np.array(info.get_channel_types(picks)) == "eeg"
    recording = reader.read(
        projection_vectors(info, names, is_eeg) if request.refine else None
    )
    maxwell = recorded_filter(info, names, recording.trials.responses, forward)
    times = epochs.times[window].copy()
    return Inputs(
        info, picks, times, design, recording, forward, orientations, maxwell, rank
    )


def _floats_needed(
    n_columns: int, n_channels: int, n_samples: int, n_batches: Array
) -> int:
    batches = int(n_batches.sum())
    data = n_channels * n_samples * (2 * batches + 12 * len(n_batches))
    spectra = (3 * n_channels + N_PROBES) * batches * min(n_samples, 256)
    return n_columns * (n_channels + 128) + data + spectra + 24 * n_channels**2 + 2**20


def project(
    inputs: Inputs, kept: Array, eeg_scale: float | None, options: Options
) -> Projected:
    """Leave out all but the ``kept`` channels, project, rescale and find the rank.

    The EEG is ``eeg_scale`` times as large as the gain predicts; None at first.
    """
    info, picks, request = inputs.info, inputs.picks[kept], options.request
    recording = inputs.recording.pick(kept)
    types = np.array(info.get_channel_types(picks))
    names = [info.ch_names[i] for i in picks]
    vectors = projection_vectors(info, names, types == "eeg")
    check_count_fits(
        request.n_sources or 1, len(picks) - vectors.shape[1], inputs.forward["nsource"]
    )
    leadfield = Leadfield.on(names, inputs.forward, inputs.orientations, inputs.maxwell)
    probes, row_norms = leadfield.survey(vectors, exact=request.needs_scatter)
    if eeg_scale is None:
        eeg_scale = (
            _unit_mismatch(recording, row_norms, types == "eeg")
            if request.refine
            else 1.0
        )
    calibration = np.where(types == "eeg", eeg_scale, 1.0)
    scales = calibration * row_norms
    axes = data_axes(recording, Rescaling(vectors, scales), types, inputs.rank)
    logger.info(
        f"Using {recording.counts.sum()} epochs, {len(picks)} channels of rank "
        f"{axes.shape[1]}, "
        f"{len(inputs.times)} samples and {inputs.forward['nsource']} locations"
    )
    sensors = Sensors(
        info,
        picks,
        [info.ch_names[i] for i in np.delete(inputs.picks, kept)],
        types,
        vectors,
        scales,
        calibration,
        axes,
    )
    probes = unit_probes(
        axes.T @ (probes / row_norms[:, None]), inputs.orientations.n_orient
    )
    return Projected(sensors, recording, leadfield, probes)


def _unit_mismatch(recording: Recording, row_norms: Array, is_eeg: Array) -> float:
    levels = np.sqrt(recording.noise.diagonal()) / row_norms
    if is_eeg.all() or not is_eeg.any() or not np.median(levels[~is_eeg]):
        return 1.0
    ratio = float(np.median(levels[is_eeg]) / np.median(levels[~is_eeg]))
    return ratio if ratio and not 1 / OTHER_UNITS < ratio < OTHER_UNITS else 1.0


def check_count_fits(n_sources: int, rank: int, n_locations: int) -> None:
    """Refuse more sources than the data or the forward can hold."""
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
