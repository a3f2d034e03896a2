"""The sources' time courses over the whole epoch, whatever window was fitted."""

from dataclasses import dataclass

import numpy as np

from ... import tuning
from ..._utils.types import Array
from ...search.select import Selection
from ...sensors.prepared import Prepared

N_PLACES = 32  # around a source, at which its leakage is measured


@dataclass(frozen=True, eq=False)
class Waveforms:
    """Signed time courses, of the whole and then of each part of the design.

    Attributes
    ----------
    times : ndarray, shape (n_times,)
        In s.
    courses : ndarray, shape (1 + n_parts, n_sources, n_times)
        In A·m, or per unit of a column.
    errors : ndarray, of that shape
        Their standard errors; NaN if they are not known.
    """

    times: Array
    courses: Array
    errors: Array

    def at(self, times: Array) -> Array:
        """Interpolate the courses."""
        flat = self.courses.reshape(-1, len(self.times))
        moved = [np.interp(times, self.times, course) for course in flat]
        return np.reshape(moved, (*self.courses.shape[:2], len(times)))


def measure_waveforms(
    prepared: Prepared, rows: Array, errors: Array | None
) -> Waveforms:
    """Filter the whole epoch with ``rows``; ``errors`` are those in the window."""
    layout, design = prepared.layout, prepared.layout.design
    times, coefficients, variances = prepared.whole_epoch(prepared, rows)
    parts = (coefficients.T * layout.scales).T
    responses = np.tensordot(design.matrix, parts, 1)
    whole = design.whole(responses, prepared.response_weights)
    courses = np.concatenate([whole[None], parts[: len(design.parts)]])
    if errors is None or variances is None:  # an average's noise is taken as steady
        return Waveforms(
            times,
            courses,
            0 * courses + (np.nan if errors is None else errors[..., :1]),
        )
    mixes = part_mixes(prepared)
    factors = np.diag(mixes @ np.linalg.solve(prepared.trials.gram, mixes.T)).copy()
    factors[0] = factors[0] if design.is_signed else np.nan
    return Waveforms(times, courses, np.sqrt(np.multiply.outer(factors, variances)))


def part_mixes(prepared: Prepared) -> Array:
    """Combine the coefficients to the whole, and then to each part, in their units."""
    layout, design = prepared.layout, prepared.layout.design
    whole = design.shares(prepared.response_weights) @ design.matrix
    return np.vstack([whole, np.eye(len(whole))[: len(design.parts)]]) * layout.scales


def measure_leakage(
    prepared: Prepared, found: Selection, rows: Array, axes: Array
) -> Array:
    """Give the fraction of each source, in a column, that each filter of ``rows`` sees.

    The filters are blind to the other sources' very locations. So each source is moved
    to places within half of its radius, with its direction among the ``axes``.
    """
    problem, sources = prepared.problem, found.sources
    leakage = np.eye(len(sources))
    assert sources.radius is not None
    for index, location in enumerate(sources.locations):
        distances = problem.space.distances(location)[problem.allowed]
        reach = np.fmax(sources.radius[index] / 2, tuning.EEG_ERROR)
        near = problem.allowed[distances <= max(reach, distances.min())]
        near = near[:: -(-len(near) // N_PLACES)]
        moments = axes[index] @ np.linalg.pinv(problem.directions[near])
        columns = prepared.columns(near) * prepared.sensors.calibration
        seen = rows @ np.einsum("ja,jan->nj", moments, columns)
        others = np.arange(len(rows)) != index
        leakage[others, index] = np.sqrt(np.mean(seen[others] ** 2, axis=1))
    return leakage
