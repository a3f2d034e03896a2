"""What the input side hands over: a problem on arrays, and the way back from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import mne

from .._utils.types import Array
from ..design.layout import Layout
from ..head.grid import Grid
from ..noise import Trials
from ..rhythms.band import Band
from ..search.problem import Problem
from .projection import Sensors


class RhythmTrials(NamedTuple):
    """What it takes to read a rhythm's epochs once more, at its sources."""

    epochs: mne.BaseEpochs
    band: Band


@dataclass(frozen=True, eq=False, kw_only=True)
class Prepared:
    """A recording and a head, ready for the search.

    Attributes
    ----------
    kind : "trials" | "averages" | "band"
        The kind of data.
    layout : Layout
        The design, on the epochs that were used.
    problem : Problem
        The arrays.
    sensors : Sensors
        The channels, and their map to the problem's axes.
    grid : Grid
        The source space.
    trials : Trials
        On those channels, in sensor units.
    scatter : ndarray, shape (n_channels, n_channels) | None
        Of the single trials in the window, if it was asked for.
    times : ndarray, shape (n_times,)
        The window.
    counts : ndarray of int, shape (n_conditions,)
        The number of epochs in each condition.
    weights : ndarray, shape (n_events,)
        The weight of each epoch; NaN if it was not used.
    events : list of str
        The names of the events that were used.
    noise_source : "trials" | "covariance" | "baseline" | "none"
        Where the noise was known from.
    electrodes : ndarray, shape (n_electrodes, 3)
        Where the forward has the EEG channels, in the head frame.
    normals : ndarray, shape (n_locations, 3)
        In the head frame.
    columns : callable
        From locations to their fields, shape (n_sources, n_orient, n_channels).
    artefacts : tuple of ndarray, shape (n_responses, n_samples)
        The time course of each field that was projected out.
    exact : bool
        Whether the data, as they are here, allow an exact sign-flip test.
    rhythm : RhythmTrials | None
        If a band is fitted. The ``trials`` are then changes of covariance.
    whole_epoch : callable
        From spatial filters as rows, to the times of the whole epoch, the coefficients
        of the design that they see, and the variance of one trial if the trials show
        it.
    """

    kind: str
    layout: Layout
    problem: Problem
    sensors: Sensors
    grid: Grid
    trials: Trials
    scatter: Array | None
    times: Array
    counts: Array
    weights: Array
    events: list[str]
    noise_source: str
    electrodes: Array
    normals: Array
    columns: Callable[[Array], Array]
    artefacts: tuple[Array, ...]
    exact: bool
    rhythm: RhythmTrials | None
    whole_epoch: Callable[["Prepared", Array], tuple[Array, Array, Array | None]]

    def frames(self, locations: Array) -> Array:
        """Return the moment of each of the problem's columns, in A·m."""
        problem = self.problem
        return problem.directions[locations] / problem.norms[locations, None, None]

    @property
    def response_weights(self) -> Array:
        """The inverse variance of each response."""
        return self.trials.precisions**2
