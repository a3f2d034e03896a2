"""The first stage of the input side: read the user's objects, once they match."""

from dataclasses import dataclass
from typing import Any

import mne

from ..._utils.types import Array
from ...head.grid import Grid
from ...trust.sign_flip import fewest_units
from ..checks.match import match_inputs
from ..checks.options import Options
from ..checks.quality import check_recording
from ..kinds import Kind
from .maxwell import MaxwellFilter, recorded_filter
from .orientation import Orientations
from .recording import Recording


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    """The user's objects, checked against each other, and read.

    Attributes
    ----------
    kind : str
        The name of the kind of data.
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
    edges : ndarray of int | None
        Those of its components, if they are known.
    recording : Recording
        The data, in sensor units.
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

    kind: str
    options: Options
    info: mne.Info
    picks: Array
    usable: Array
    times: Array
    edges: Array | None
    recording: Recording
    forward: mne.Forward
    grid: Grid
    orientations: Orientations
    maxwell: MaxwellFilter | None
    rank: Any


def read_inputs(
    kind: Kind,
    forward: mne.Forward,
    with_scatter: bool = False,
    single_trials: bool = False,
    may_be_empty: bool = False,
) -> Inputs:
    """Match and read. The average ``may_be_empty`` where no source is owed."""
    grid, orientations, picks, rank = match_inputs(kind, forward, single_trials)
    options, info = kind.options, kind.info
    recording = kind.read(picks, with_scatter, single_trials)
    usable = check_recording(
        info,
        picks,
        recording,
        may_be_empty or options.is_tested,
        kind.noun,
        options.request.is_papers,
    )
    if options.request.automatic:
        recording.check_testable(fewest_units(options.alpha), options.alpha)
    recording.warn_about_noise()
    names = [info.ch_names[i] for i in picks]
    return Inputs(
        kind=kind.name,
        options=options,
        info=info,
        picks=picks,
        usable=usable,
        times=kind.times,
        edges=kind.edges,
        recording=recording,
        forward=forward,
        grid=grid,
        orientations=orientations,
        maxwell=recorded_filter(info, names, recording.trials.responses, forward),
        rank=rank,
    )
