"""The first stage of the input side: read the user's objects, once they match."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from ..._utils.messages import warn
from ..._utils.types import Array
from ...head.grid import Grid
from ...sensors.matching import projection_vectors
from ...sensors.prepared import RhythmTrials
from ...trust.sign_flip import fewest_units
from ..checks.kinds import Data
from ..checks.match import Match, match_inputs
from ..checks.options import Options
from ..checks.quality import check_recording
from .averages import as_recording
from .covariances import BandReader
from .maxwell import MaxwellFilter, recorded_filter
from .orientation import Orientations
from .overlap import OVERLAP, find_blocks
from .recording import Reader, Recording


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
    rhythm : RhythmTrials | None
        If a band is fitted.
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
    rhythm: RhythmTrials | None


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
    request, averages = options.request, match.averages
    info, picks = match.info, match.picks
    samples = (match.window, match.context, match.design)
    names = [info.ch_names[i] for i in picks]
    if averages:
        recording = as_recording(averages, picks, *samples, options.noise_cov)
        events = {each.comment or "average": round(each.nave) for each in averages}
    else:
        with_scatter |= request.needs_scatter
        blocks = _blocks(match, options, single_trials)
        is_eeg = np.array(info.get_channel_types(picks)) == "eeg"
        vectors, n_batches = projection_vectors(info, names, is_eeg), match.n_batches
        if match.band is None:
            reader = Reader(
                match.first, picks, *samples, n_batches, with_scatter, blocks
            )
            recording = reader.read(vectors if request.refine else None)
        else:
            recording = BandReader(
                match.first, picks, match.band, match.design, n_batches, blocks, vectors
            ).read()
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
            "so all channels count alike: the locations are less sure than the radius "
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
        rhythm=None
        if match.band is None
        else RhythmTrials(match.first, match.band, match.design.groups),
    )


def _blocks(match: Match, options: Options, single_trials: bool) -> Array | None:
    """Keep overlapping epochs together, and warn where a test needs more than that."""
    length = match.band.span if match.band else match.window.stop - match.window.start
    blocks, independent = find_blocks(
        match.first, match.picks, match.design.groups, length
    )
    if single_trials:  # the bootstrap draws them one by one
        blocks, independent = None, blocks is None
    if not independent and (options.request.automatic or options.at is not None):
        warn(OVERLAP)
    return blocks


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
    counts, needed = recording.counts, fewest_units(options.alpha)
    # The signs of each response are flipped apart, and a contrast pairs its epochs.
    n_units = counts.min() if options.contrast else counts.sum() - len(counts) + 1
    if recording.known or n_units >= needed:
        return
    if not options.contrast:
        needed = 1 - (1 - needed) // len(counts)
    each = " in each condition" * (len(counts) > 1)
    names = [f" of {name!r}" for name in options.names] or [""]
    there = " and ".join(f"{n}{name}" for n, name in zip(counts, names, strict=True))
    raise ValueError(
        f'n_sources="auto" needs at least {needed} epochs{each} to reach '
        f"alpha={options.alpha:g}, and there are {there}. Give n_sources as a number, "
        "or use more epochs."
    )
