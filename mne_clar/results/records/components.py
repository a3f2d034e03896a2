"""The components of a response: when each is, its sources, and how well they fit."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..._utils.types import Array
from ...search.components import edges_at, stretches_of
from ...search.select import Selection
from ...sensors.prepared import Prepared
from .filtering import SpatialFilter

COLUMNS = ("tmin", "tmax", "peak_time", "sources", "explained_variance")
# Before and after it has this fraction of its peak's power, a component is not listed.
FAINT = 0.01


@dataclass(frozen=True, eq=False)
class Components:
    """The parts of the time window that were modelled apart.

    Attributes
    ----------
    limits : ndarray, shape (n_components + 1,)
        The first time of each, and the last time of the last, in s.
    active : ndarray of bool, shape (n_sources, n_components)
        Whether each source takes part in each.
    powers : ndarray, shape (3, n_times)
        Over the sensors and at the activity's times: of the field of that component's
        sources, of the data, and of what that field leaves.
    """

    limits: Array
    active: Array
    powers: Array

    def table(self, times: Array) -> dict[str, list[Any]]:
        """List those that have a source, in the `COLUMNS`."""
        rows, edges = [], edges_at(times, self.limits)
        for active, (start, stop) in zip(self.active.T, pairwise(edges), strict=True):
            if active.any():
                field = self.powers[0, start : max(stop, start + 1)]
                clear = start + np.flatnonzero(field >= FAINT * field.max())
                own = slice(clear[0], clear[-1] + 1)
                field, data, left = self.powers[:, own]
                peak = times[own][field.argmax()] if field.any() else np.nan
                sources = (np.flatnonzero(active) + 1).tolist()
                explained = 1 - left.sum() / data.sum()
                rows.append((*times[own][[0, -1]], peak, sources, explained))
        return {name: [row[i] for row in rows] for i, name in enumerate(COLUMNS)}


def measure_components(
    prepared: Prepared,
    found: Selection,
    fields: Array,
    spatial_filter: SpatialFilter | None,
    moments: Array,
) -> Components:
    """Fit each component with its own sources alone.

    ``fields`` are those of unit moments at the sensors, and ``moments`` the fit's.
    """
    sensors, trials, times = prepared.sensors, prepared.trials, prepared.times
    active = found.sources.active
    edges = np.array([0, len(times)]) if found.edges is None else found.edges
    if active.shape[1] != len(edges) - 1:  # there is no source
        edges = edges[[0, -1]]
    data = sensors.project(trials.responses)
    moments = moments.copy()
    in_time = np.arange(data.shape[1]) % len(times)
    for own, stretch in zip(active.T, stretches_of(edges, len(times)), strict=True):
        if spatial_filter is not None and not own.all():
            inside = (in_time >= stretch.start) & (in_time < stretch.stop)
            moments[..., inside] = spatial_filter.of(own).matrix @ data[:, inside]
    model = np.tensordot(fields, moments, ([0, 2], [0, 1]))
    squares = (np.array([model, data, data - model]) * trials.emphasis) ** 2
    for kind in set(sensors.types):  # each counts by its number of channels
        rows = sensors.types == kind
        squares[:, rows] /= squares[1, rows].mean() or 1.0
    powers = squares.reshape(3, -1, len(times)).mean(axis=1)
    return Components(times[np.append(edges[:-1], edges[-1] - 1)], active, powers)


def mean_components(people: list[tuple[Components, Array]], times: Array) -> Components:
    """Average the powers of ``people``, each listed with their own times."""
    powers = [
        [np.interp(times, own, row) for row in each.powers] for each, own in people
    ]
    limits = np.median([each.limits for each, _ in people], axis=0)
    return replace(people[0][0], limits=limits, powers=np.mean(powers, axis=0))
