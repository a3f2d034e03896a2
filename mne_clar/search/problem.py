"""What the search starts from."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .. import tuning
from .._utils.types import Array
from ..noise import Noise
from ..solver.driver import Solver
from ..solver.methods import METHODS, Settings
from ..solver.statistics import Statistics
from .gain import Gain
from .model.space import Mirror, Space


@dataclass(frozen=True)
class Problem:
    """A rescaled problem, on the principal axes of its noise.

    On these axes whitening is a product with a diagonal, however it is regularised.

    Attributes
    ----------
    gain : Gain
        The field of each column.
    norms : ndarray, shape (n_locations,)
        What each location's columns were divided by; infinite if it is silent.
    positions : ndarray, shape (n_locations, 3)
        Where the locations are, in m.
    directions : ndarray, shape (n_locations, n_orient, 3)
        The moment of each column before that division, in the head frame.
    probes : ndarray, shape (rank, n_probes)
        A sample of the gain.
    axes : ndarray, shape (n_channels, rank)
        The axes, as orthonormal combinations of the rescaled channels.
    types : ndarray of str, shape (n_channels,)
        The types of those channels.
    responses : ndarray, shape (rank, n_responses * n_times)
        The averages to localise, side by side.
    noise : Noise
        What the trials say about their noise.
    stats : Statistics | None
        What the paper's estimators see, if they are asked for.
    mirror : Mirror | None
        If sources may come in pairs.
    eyes : ndarray, shape (rank, n_eye_fields)
        The fields that the eyes can have, of unit norm in data of full rank; perhaps
        none.
    allowed : ndarray of int
        The locations that the search may use.
    given : ndarray of int
        Those that every model has, since they are known.
    active : ndarray of bool, shape (n_given, n_components) | None
        In which components they take part, if that is known, as in a group. Those are
        then all the sources, and keep their order.
    edges : ndarray of int, shape (n_components + 1,) | None
        The samples at which the components begin and the last ends, if that is known.
    """

    gain: Gain
    norms: Array
    positions: Array
    directions: Array
    probes: Array
    axes: Array
    types: Array
    responses: Array
    noise: Noise
    stats: Statistics | None
    mirror: Mirror | None
    eyes: Array
    allowed: Array
    given: Array = field(default_factory=lambda: np.empty(0, int))
    active: Array | None = None
    edges: Array | None = None

    @property
    def n_orient(self) -> int:
        """Columns per location."""
        return self.directions.shape[1]

    @property
    def rank(self) -> int:
        """The number of axes."""
        return self.axes.shape[1]

    @property
    def has_meg(self) -> bool:
        """Whether there is more than EEG."""
        return bool((self.types != "eeg").any())

    @property
    def field_error(self) -> float:
        """The least error of a field, as a fraction of it."""
        return tuning.MEG_FIELD_ERROR if self.has_meg else tuning.EEG_FIELD_ERROR

    @cached_property
    def space(self) -> Space:
        """Where the sources may be."""
        room = min(len(self.allowed), self.rank)
        return Space(self.positions, self.allowed, self.given, self.mirror, room)

    def columns(self, locations: Array) -> Array:
        """Return the gain of some locations, in Fortran order."""
        return self.gain.at(locations).reshape(-1, self.rank).T

    def fields(self, locations: Array, orientations: Array) -> Array:
        """Combine each location's columns, to the shape (rank, n_locations)."""
        return np.einsum("kon,ko->nk", self.gain.at(locations), orientations)

    def make_solver(self, settings: Settings) -> Solver:
        """Build the solver of the paper's problem."""
        assert self.stats is not None
        gain, stats = self.gain.whole(), self.stats
        if METHODS[settings.method].needs_sensor_axes:
            gain, stats = self.axes @ gain, stats.transform(self.axes)
        return Solver(gain, stats, self.n_orient, settings)
