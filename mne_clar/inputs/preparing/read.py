"""The first stage of the input side: read the user's objects, once they match."""

from typing import Any, NamedTuple

from ..._utils.types import Array
from ...trust.sign_flip import fewest_units
from ..checks.match import Head, match_inputs
from ..checks.quality import check_recording
from ..kinds import Kind
from .maxwell import MaxwellFilter, recorded_filter
from .recording import Recording


class Reading(NamedTuple):
    """What is kept of a recording. It holds none of the user's objects.

    Attributes
    ----------
    picks : ndarray of int, shape (n_channels,)
        The channels read.
    usable : ndarray of int
        Those of them, by their place in ``picks``, in which no fault was found.
    recording : Recording
        The data, in sensor units.
    maxwell : MaxwellFilter | None
        The filter that the MEG went through.
    rank : None | "full" | int | dict
        The rank that the user asked for.
    """

    picks: Array
    usable: Array
    recording: Recording
    maxwell: MaxwellFilter | None
    rank: Any


class Inputs(NamedTuple):
    """The user's objects, checked against each other, and read."""

    kind: Kind
    head: Head
    reading: Reading


def read_inputs(
    kind: Kind, forward: Any, with_scatter: bool = False, single_trials: bool = False
) -> Inputs:
    """Match the recording with its forward, read it, and look for its faults."""
    head, picks, rank = match_inputs(kind, forward, single_trials)
    options, recording = kind.options, kind.read(picks, with_scatter, single_trials)
    usable = check_recording(kind, picks, recording)
    if options.request.automatic:
        recording.check_testable(fewest_units(options.alpha), options.alpha)
    recording.warn_about_noise()
    names = [kind.info.ch_names[i] for i in picks]
    maxwell = recorded_filter(kind.info, names, recording.trials.responses, forward)
    return Inputs(kind, head, Reading(picks, usable, recording, maxwell, rank))
