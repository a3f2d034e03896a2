"""The sources in physical units: the rescaling undone."""

from dataclasses import dataclass, replace

import mne
import numpy as np

from ..._utils.types import Array
from ...head.grid import Grid
from ...sensors.prepared import Prepared
from .signs import orient

# MNE's limits are 1.96 standard deviations along one axis, and the ball that holds 95%
# has a radius of √7.81 of them.
LIMIT_PER_RADIUS = 1.96 / 7.81**0.5


@dataclass(frozen=True, eq=False)
class Activity:
    """Dipole moments over time, at a few locations.

    Attributes
    ----------
    grid : Grid
        The source space.
    locations : ndarray of int, shape (n_sources,)
        Indices into it.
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
    by_condition : ndarray, shape (n_conditions, n_sources, 3, n_times) | None
        If several conditions were fitted, their moments, of which ``moments`` is
        the mean.
    directions : ndarray, shape (n_sources, 3) | None
        The `axes`, each on the side that counts as positive. Earlier releases lack it.
    """

    grid: Grid
    locations: Array
    moments: Array
    normals: Array
    fixed: bool
    times: Array
    tstep: float
    by_condition: Array | None = None
    directions: Array | None = None

    @classmethod
    def of(cls, prepared: Prepared, locations: Array, coef: Array) -> "Activity":
        """Undo the gain's rescaling of coefficients with the responses side by side.

        The responses are still as they were searched; `as_asked` gives their own units.
        """
        moments = prepared.frames(locations).transpose(0, 2, 1) @ coef
        weights = prepared.response_weights
        responses = np.array(np.split(moments, len(weights), axis=2))
        return cls(
            grid=prepared.grid,
            locations=locations,
            moments=np.tensordot(prepared.layout.design.shares(weights), responses, 1),
            normals=prepared.normals[locations].astype(float),
            fixed=prepared.problem.n_orient == 1,
            times=prepared.times,
            tstep=1 / prepared.sensors.info["sfreq"],
            by_condition=responses if len(responses) > 1 else None,
        )

    @property
    def responses(self) -> Array:
        """The moments of each response, shape (n_responses, n_sources, 3, n_times)."""
        return self.moments[None] if self.by_condition is None else self.by_condition

    def as_asked(self, prepared: Prepared, partners: Array) -> "Activity":
        """Give the sources their signs, and the responses their units and whole."""
        design, responses = prepared.layout.design, self.responses
        directions = orient(self.axes, self.positions, partners)
        responses = prepared.layout.in_units(responses)
        if design.is_signed:
            whole = design.whole(responses, prepared.response_weights)
        else:
            along = self.normals if self.fixed else directions
            courses = np.einsum("ka,rkat->rkt", along, responses)
            sizes = design.whole(courses, prepared.response_weights)
            whole = along[..., None] * sizes[:, None]
        by_condition = responses if design.side_by_side else None
        return replace(
            self, moments=whole, by_condition=by_condition, directions=directions
        )

    @property
    def positions(self) -> Array:
        """Where the sources are in the head frame, in m."""
        return self.grid.positions[self.locations]

    @property
    def axes(self) -> Array:
        """The main direction of each source, on the side of its normal."""
        if self.fixed:
            return self.normals
        wide = self.side_by_side
        axes = np.linalg.eigh(wide @ wide.transpose(0, 2, 1))[1][..., -1]
        return np.where(
            (axes * self.normals).sum(axis=1, keepdims=True) < 0, -axes, axes
        )

    @property
    def side_by_side(self) -> Array:
        """The moments of all the conditions, one after another in time."""
        return (
            self.moments
            if self.by_condition is None
            else np.concatenate(self.by_condition, axis=2)
        )

    def linear_axes(self, pick_ori: str | None) -> Array:
        """Return the fixed direction along which each source is measured."""
        if self.fixed or pick_ori == "normal":
            return self.normals
        if self.directions is not None:
            return self.directions
        # Stored results keep their signs, which made the peak positive.
        courses = np.einsum("ka,kat->kt", self.axes, self.side_by_side)
        peaks = np.take_along_axis(courses, np.abs(courses).argmax(axis=1)[:, None], 1)
        return np.where(peaks < 0, -self.axes, self.axes)

    def linear_values(self, moments: Array, pick_ori: str | None) -> Array:
        """Return signed amplitudes, or vectors, for other moments at these sources."""
        if pick_ori == "vector":
            return moments.copy()
        return np.einsum("ka,...kat->...kt", self.linear_axes(pick_ori), moments)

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

    def dipoles(self, gof: Array, radius: Array | None) -> list[mne.Dipole]:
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
        for dipole, reach in zip(
            dipoles, [] if radius is None else radius, strict=False
        ):
            limits = {"vol": 4 / 3 * np.pi * reach**3} | dict.fromkeys(
                ("depth", "long", "trans"), LIMIT_PER_RADIUS * reach
            )
            dipole.conf.update(
                {key: np.full(len(gof), value) for key, value in limits.items()}
            )
        return dipoles
