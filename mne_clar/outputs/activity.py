"""The sources in physical units: the rescaling undone."""

from dataclasses import dataclass

import mne
import numpy as np

from .._types import Array
from ..spaces.grid import Grid


@dataclass(frozen=True, eq=False)
class Activity:
    """Dipole moments over time, at a few locations.

    Attributes
    ----------
    grid : Grid
        The source space.
    locations : ndarray of int, shape (n_sources,)
        Sorted indices into it.
    moments : ndarray, shape (n_sources, 3, n_times)
        In the head frame, in A·m.
    normals : ndarray, shape (n_sources, 3)
        In the head frame.
    fixed : bool
        Whether the moments were held to the normals.
    times : ndarray, shape (n_times,)
        In s.
    tstep : float
        The sampling period.
    """

    grid: Grid
    locations: Array
    moments: Array
    normals: Array
    fixed: bool
    times: Array
    tstep: float

    @property
    def positions(self) -> Array:
        """Where the sources are in the head frame, in m."""
        return self.grid.positions[self.locations]

    @property
    def axes(self) -> Array:
        """The main direction of each source, on the side of its normal."""
        if self.fixed:
            return self.normals
        axes = np.linalg.eigh(self.moments @ self.moments.transpose(0, 2, 1))[1][
            ..., -1
        ]
        return np.where(
            (axes * self.normals).sum(axis=1, keepdims=True) < 0, -axes, axes
        )

    @property
    def courses(self) -> Array:
        """The signed amplitudes along `axes`, shape (n_sources, n_times)."""
        return np.einsum("ka,kat->kt", self.axes, self.moments)

    def values(self, pick_ori: str | None) -> Array:
        """Return what an estimate holds for ``pick_ori``, as in MNE."""
        if pick_ori == "vector":
            return self.moments.copy()
        if self.fixed or pick_ori == "normal":
            return np.einsum("ka,kat->kt", self.normals, self.moments)
        return np.linalg.norm(self.moments, axis=1)

    def estimate(self, pick_ori: str | None) -> mne.SourceEstimate:
        """Build MNE's source estimate."""
        data = self.values(pick_ori)
        return self.grid.estimate(self.locations, data, self.times[0], self.tstep)

    def dipoles(self, gof: Array) -> list[mne.Dipole]:
        """Build one dipole per source; ``gof`` is in percent, for each time."""
        dipoles = []
        for position, axis, moment, amplitude in zip(
            self.positions, self.axes, self.moments, self.values(None), strict=True
        ):
            directions = np.tile(axis, (len(self.times), 1))
            np.divide(moment, amplitude, out=directions.T, where=amplitude != 0)
            positions = np.tile(position, (len(self.times), 1))
            dipoles.append(
                mne.Dipole(
                    self.times.copy(), positions, amplitude, directions, gof.copy()
                )
            )
        return dipoles
