"""What the head's error adds to the map of a source, and the radius that holds both."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtri

from .. import tuning
from .._utils.types import Array
from ..search.locations import Sources
from ..search.model.space import Space
from ..solver.groups import largest

LEVEL = 0.95
MAX_GRID_STEP = 0.02  # m; sparser locations are chosen candidates, not a grid
# Standard deviations along each axis, in the ball of that level.
SPREADS = chdtri(3, 1 - LEVEL) ** 0.5
N_SAMPLES, CHUNK = 1024, 32  # of a map's mass, that are blurred; at a time


def head_error(space: Space, locations: Array, has_meg: bool) -> Array:
    """Give the part of the radius that is due to the head model and the grid.

    A location that was given has none, and so no radius.
    """
    steps = [_grid_step(space.distances(location)) for location in locations]
    errors = np.hypot(tuning.MEG_ERROR if has_meg else tuning.EEG_ERROR, steps)
    return np.where(np.isin(locations, space.given), np.nan, errors)


def spread(space: Space, sources: Sources) -> Array:
    """Give the part that is due to noise: the distance that holds `LEVEL` of a map."""
    assert sources.maps is not None
    spreads = []
    for location, masses in zip(sources.locations, sources.maps, strict=True):
        distances = space.distances(location)
        order = np.argsort(distances)
        spreads.append(distances[order[np.searchsorted(masses[order].cumsum(), LEVEL)]])
    return np.array(spreads)


def blur(sources: Sources, positions: Array, allowed: Array) -> Array:
    """Spread the sources' maps over the ``allowed`` locations, by the head's error."""
    maps, floors = sources.maps, sources.floor
    assert maps is not None
    assert floors is not None
    blurred = maps.astype(np.float32)
    for index in np.flatnonzero(np.isfinite(floors)):
        quantiles = (np.arange(N_SAMPLES) + 0.5) / N_SAMPLES
        drawn = np.searchsorted(maps[index].cumsum(), quantiles)
        centres, counts = np.unique(drawn, return_counts=True)
        points, total = positions * (SPREADS / floors[index]), np.zeros(len(allowed))
        for start in range(0, len(centres), CHUNK):
            some = slice(start, start + CHUNK)
            squares = cdist(points[centres[some]], points[allowed], "sqeuclidean")
            squares -= squares.min(axis=1, keepdims=True)
            kernels = np.exp(-0.5 * np.minimum(squares, 80), dtype=np.float32)
            total += counts[some] / kernels.sum(axis=1) @ kernels
        blurred[index] = 0.0
        # Nothing is lost below this, and zeros take no room in a file.
        blurred[index, allowed] = np.where(total > 1e-6, total / N_SAMPLES, 0)
    return blurred


def _grid_step(distances: Array) -> float:
    """Measure the spacing around a location: on any mesh it has four neighbours."""
    step = float(distances[largest(-distances, 5)[-1]])
    return step if step <= MAX_GRID_STEP else MAX_GRID_STEP / 2
