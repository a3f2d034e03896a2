"""Faults that only a first fit shows: artefacts, and a wrong scale of the EEG."""

from dataclasses import dataclass, replace

import numpy as np

from ..._utils.messages import warn
from ..._utils.types import Array
from ...search.artefacts import find_artefact
from ...search.balance import eeg_correction
from ...search.select import Selection
from ...sensors.prepared import Prepared
from .read import Inputs, Reading

MAX_RESCALINGS = 3  # of the EEG's scale
MAX_REMOVED = 1 / 4  # of the rank, as artefacts


@dataclass(frozen=True, eq=False)
class Corrections:
    """What has been done about faults of the data.

    Attributes
    ----------
    kept : ndarray of int
        The channels that are left, by their place among those read.
    artefacts : ndarray, shape (n_read, n_artefacts)
        The fields that are projected out, in sensor units.
    n_rescalings : int
        How many more times the EEG may be scaled.
    eeg_scale : float | None
        How many times as large it is as the gain predicts; None before the first fit.
    courses : tuple of ndarray, shape (n_responses, n_samples)
        The artefacts' time courses, in the window and around it.
    follow_the_average : bool
        Whether any of this was chosen by the average, which a flip would have changed.
    """

    kept: Array
    artefacts: Array
    n_rescalings: int
    eeg_scale: float | None = None
    courses: tuple[Array, ...] = ()
    follow_the_average: bool = False

    @classmethod
    def at_first(cls, inputs: Inputs) -> "Corrections":
        """Begin with the channels that look sound."""
        kind, _, reading = inputs
        n_rescalings = MAX_RESCALINGS if kind.options.request.refine else 0
        return cls(reading.usable, np.empty((len(reading.picks), 0)), n_rescalings)


def without_artefact(
    reading: Reading, corrections: Corrections, prepared: Prepared
) -> Corrections | None:
    """Remove the strongest field that no source makes; None if there is none."""
    sensors, kept, artefacts = prepared.sensors, corrections.kept, corrections.artefacts
    n_removed = len(reading.usable) - len(kept) + artefacts.shape[1]
    if n_removed + 1 > MAX_REMOVED * prepared.problem.rank or not (
        found := find_artefact(prepared.problem, sensors.operator)
    ):
        return None
    field, outside, channel = found
    corrections = replace(
        corrections, eeg_scale=sensors.eeg_scale, follow_the_average=True
    )
    if channel is not None:
        warn(
            f"Leaving out {sensors.names[channel]}: its {reading.recording.measured} "
            'holds an artefact that no other channel records. Add it to info["bads"].'
        )
        return replace(corrections, kept=np.delete(kept, channel))
    column, trials = np.zeros(len(artefacts)), prepared.trials
    column[kept] = sensors.scales * (sensors.axes @ field)
    course = trials.design @ (outside @ sensors.operator @ trials.means)
    return replace(
        corrections,
        artefacts=np.c_[artefacts, column],
        courses=(*corrections.courses, course),
    )


def rescaled(
    corrections: Corrections, prepared: Prepared, found: Selection
) -> Corrections | None:
    """Correct the EEG's scale, which only a fit can show; None if it is right."""
    left = corrections.n_rescalings
    if not left or (factor := eeg_correction(prepared.problem, found)) == 1:
        return None
    scale = prepared.sensors.eeg_scale * factor
    return replace(
        corrections, n_rescalings=left - 1, eeg_scale=scale, follow_the_average=True
    )
