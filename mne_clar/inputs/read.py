"""The first stage of the input side: check the user's objects, and read them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import mne
import numpy as np

from .._utils.checks import check_memory
from .._utils.messages import warn
from .._utils.types import Array
from ..head.grid import Grid
from ..spaces.matching import check_same_sensors, projection_vectors
from ..spaces.reading import time_window
from ..trust.flips import count_draws
from .averages import as_averages, as_recording, choose_averages, common_info
from .channels import forward_rows, pick_channels
from .conditions import Design, choose_design, select
from .gain import N_PROBES
from .geometry import check_head
from .maxwell import MaxwellFilter, recorded_filter
from .options import Options
from .orientation import Orientations, choose_orientations
from .quality import check_recording
from .recording import Reader, Recording, context_of, count_batches
from .subspace import check_rank

Data: TypeAlias = mne.BaseEpochs | mne.Evoked | Sequence[mne.Evoked]


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    """The user's objects, checked against each other, and read.

    Attributes
    ----------
    options : Options
        The arguments of the fit.
    info : mne.Info
        The epochs' own, which must not be modified.
    picks : ndarray of int, shape (n_channels,)
        The channels read.
    usable : ndarray of int
        Those of them, by their place in ``picks``, in which no fault was found.
    times : ndarray, shape (n_times,)
        The time window.
    recording : Recording
        The data, in sensor units.
    events : list of str
        The names of the events that were read.
    baselined : bool
        Whether a baseline was removed.
    forward : mne.Forward
        The user's own, which must not be modified.
    grid : Grid
        Its source space.
    orientations : Orientations
        The columns at each location.
    maxwell : MaxwellFilter | None
        The filter that the MEG went through.
    rank : None | "full" | int | dict
        The rank that the user asked for.
    """

    options: Options
    info: mne.Info
    picks: Array
    usable: Array
    times: Array
    recording: Recording
    events: list[str]
    baselined: bool
    forward: mne.Forward
    grid: Grid
    orientations: Orientations
    maxwell: MaxwellFilter | None
    rank: Any


class Match(NamedTuple):
    """What is known of the user's objects before any data are read."""

    averages: list[mne.Evoked]
    first: Any  # the epochs, or the first average
    info: mne.Info
    grid: Grid
    orientations: Orientations
    picks: Array
    window: slice
    context: slice
    rank: Any
    design: Design
    n_batches: Array


def match_inputs(
    data: Data, forward: mne.Forward, options: Options, single_trials: bool
) -> Match:
    """Refuse all that can be refused without reading."""
    check_inputs(data, forward)
    request, averages = options.request, as_averages(data)
    if averages:
        averages = choose_averages(averages, options.names)
        first, info = averages[0], common_info(averages, options.noise_cov)
    else:
        first, info = data, data.info  # type: ignore[union-attr]
    if options.pick_ori == "normal" and forward["src"].kind in ("volume", "mixed"):
        raise ValueError('A volume has no normals: use pick_ori=None or "vector".')
    grid = Grid.from_forward(forward, options.subjects_dir)
    options.locate(grid, np.arange(len(grid.positions)))
    orientations = choose_orientations(forward, options.loose)
    picks = pick_channels(info, options.picks, forward["sol"]["row_names"])
    names = [info.ch_names[i] for i in picks]
    check_head(forward, forward_rows(forward, names))
    check_same_sensors(info, names, forward["info"], "the forward", grid.subject)
    window = time_window(first, options.tmin, options.tmax)
    context = context_of(window, len(first.times), info["sfreq"])
    rank = check_rank(options.rank, info, picks)
    design = choose_design(first, options.names, options.contrast is not None)
    check_count_fits(request.n_sources or 1, len(picks), forward["nsource"])
    n_batches = count_batches(design, single_trials)
    _check_size(
        forward["nsource"] * orientations.n_orient,
        len(picks),
        context.stop - context.start,
        n_batches,
    )
    return Match(
        averages,
        first,
        info,
        grid,
        orientations,
        picks,
        window,
        context,
        rank,
        design,
        n_batches,
    )


def read_inputs(
    data: Data,
    forward: mne.Forward,
    options: Options,
    with_scatter: bool,
    single_trials: bool,
    may_be_empty: bool = False,
) -> Inputs:
    """Match and read. The average ``may_be_empty`` where no source is owed."""
    match = match_inputs(data, forward, options, single_trials)
    request, averages, info, picks = (
        options.request,
        match.averages,
        match.info,
        match.picks,
    )
    samples = (match.window, match.context, match.design)
    names = [info.ch_names[i] for i in picks]
    if averages:
        recording = as_recording(averages, picks, *samples, options.noise_cov)
        events = {each.comment or "average": round(each.nave) for each in averages}
    else:
        with_scatter |= request.needs_scatter
        reader = Reader(match.first, picks, *samples, match.n_batches, with_scatter)
        is_eeg = np.array(info.get_channel_types(picks)) == "eeg"
        recording = reader.read(
            projection_vectors(info, names, is_eeg) if request.refine else None
        )
        events = _count_events(match.first, recording)
    usable = check_recording(
        info,
        picks,
        recording,
        {} if options.names else events,
        may_be_empty or request.automatic or options.at is not None,
    )
    if request.automatic:
        _check_testable(recording, options)
    if recording.source == "none":
        warn(
            "The average has no noise_cov, and no baseline of noise before the event, "
            "so all channels count alike: the places are less sure than the radius "
            "says, and the number of sources cannot be tested. Give noise_cov, or an "
            "average that is not cropped; tmin and tmax choose the window."
        )
    return Inputs(
        options=options,
        info=info,
        picks=picks,
        usable=usable,
        times=match.first.times[match.window].copy(),
        recording=recording,
        events=list(events),
        baselined=match.first.baseline is not None,
        forward=forward,
        grid=match.grid,
        orientations=match.orientations,
        maxwell=recorded_filter(info, names, recording.trials.responses, forward),
        rank=match.rank,
    )


def check_data(data: Any) -> None:
    """Refuse anything but Epochs, an Evoked or a list of them."""
    if not (isinstance(data, mne.BaseEpochs) or as_averages(data)):
        hint = " Cut the recording into trials with mne.Epochs(raw, events)."
        raise TypeError(
            "epochs must be mne.Epochs, an mne.Evoked or a list of Evoked, got "
            f"{type(data).__name__}.{hint * isinstance(data, mne.io.BaseRaw)}"
        )


def check_inputs(data: Any, forward: Any) -> None:
    """Refuse anything but a recording and a Forward."""
    check_data(data)
    if not isinstance(forward, mne.Forward):
        raise TypeError(
            f"The forward must be an mne.Forward, got {type(forward).__name__}. See "
            "mne.read_forward_solution and mne.make_forward_solution."
        )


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


def _check_size(
    n_columns: int, n_channels: int, n_samples: int, n_batches: Array
) -> None:
    batches = int(n_batches.sum())
    data = n_channels * n_samples * (2 * batches + 12 * len(n_batches))
    spectra = (3 * n_channels + N_PROBES) * batches * min(n_samples, 256)
    check_memory(
        n_columns * (n_channels + 128) + data + spectra + 24 * n_channels**2 + 2**20,
        "Use a coarser source space, a shorter time window, or decimate the epochs.",
    )


def _count_events(epochs: mne.BaseEpochs, recording: Recording) -> dict[str, int]:
    codes = epochs.events[np.isfinite(recording.weights), 2]
    labels = {code: name for name, code in epochs.event_id.items() if code in codes}
    return {name: int(np.sum(codes == code)) for code, name in labels.items()}


def _check_testable(recording: Recording, options: Options) -> None:
    if recording.source == "none":
        raise ValueError(
            'n_sources="auto" needs the noise of the average. Give noise_cov, an '
            "average with a baseline, or n_sources as a number."
        )
    counts = recording.counts
    contrast, needed = options.contrast is not None, np.ones_like(counts)
    if recording.known or count_draws(counts, contrast) * options.alpha >= 1:
        return
    while count_draws(needed, contrast) * options.alpha < 1:
        needed += 1
    each = " in each condition" * (len(counts) > 1)
    raise ValueError(
        f'n_sources="auto" needs at least {needed[0]} epochs{each} to reach '
        f"alpha={options.alpha:g}, and there are {' and '.join(map(str, counts))}. "
        "Give "
        "n_sources as a number, or use more epochs."
    )


def one_condition(data: Data, name: str) -> Data:
    """Keep the epochs, or the average, of one condition."""
    if isinstance(data, mne.BaseEpochs):
        return data[select(data, name)]
    return choose_averages(as_averages(data), [name])


def check_conditions(data: Data, names: list[str]) -> list[Any]:
    """Refuse unknown conditions; list the objects that hold the data."""
    if averages := as_averages(data):
        return choose_averages(averages, names)
    choose_design(data, names, False)
    return [data]
