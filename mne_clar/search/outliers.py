"""A channel whose average looks like no source.

An artefact that is the same in every trial leaves no trace in the learnt noise, so
only the gain can tell it from a source.
"""

import numpy as np

from .._utils.types import ROUNDING, Array
from ..noise import Weighting
from .by_count import MAX_SOURCES
from .problem import Problem
from .select import Selection

# An outlier is this many times stronger than on any other channel but a few. A source
# that the grid lacks also beats every dipole, but it reaches more channels.
ABOVE_OTHERS, N_FELLOWS = 3.0, 3
ABOVE_NOISE = 50.0  # times the variance of one sample
ABOVE_CHANCE = 30.0  # times its own variation; a channel that is only noisy has 1
MIN_SHARE = 0.01  # of the average; less may be an error of calibration
MIN_FREEDOM = 8  # directions beyond the sources; with fewer, any channel stands out
N_TRIED, FAINT = 4096, 1e-3  # locations; the share of a direction that is hardly seen


def find_outlier(problem: Problem, found: Selection, operator: Array) -> int | None:
    """Find a channel that would beat one of the sources, and any in its place.

    The sources are taken out of the data one by one, the strongest first. At each
    step, a signal on one channel alone competes with the best dipole. ``operator``
    maps the channels to the problem's axes.
    """
    weighting = found.weighting
    if weighting is None:
        return None
    weights, data = weighting.weights[:, None], weighting.data
    channels = weights * operator
    fields = weights * found.fields
    floor = max(ABOVE_NOISE, MIN_SHARE * np.sum(data**2))
    taken: list[int] = []
    for _ in range(min(fields.shape[1], MAX_SOURCES, len(data) - MIN_FREEDOM)):
        by_source = _added_energies(fields, fields[:, taken], data)
        by_channel = _added_energies(channels, fields[:, taken], data)
        worst = int(by_channel.argmax())
        model = np.c_[fields[:, taken], channels[:, worst]]
        suspect = by_channel[worst] > max(by_source.max(), floor)
        suspect = suspect and _is_locked(problem, weighting, model)
        suspect = suspect and _stands_alone(problem, weighting, model, worst)
        if suspect and by_channel[worst] > _best_dipole(
            problem, weighting, model[:, :-1]
        ):
            return worst
        taken.append(int(by_source.argmax()))
    return None


def _best_dipole(problem: Problem, weighting: Weighting, held: Array) -> float:
    """Compute the most that any location adds to some whitened fields."""
    basis, locations = np.linalg.qr(held)[0], problem.space.spread(N_TRIED)
    rows = problem.columns(locations).T * weighting.weights
    rows -= rows @ basis @ basis.T
    blocks = rows.reshape(len(locations), problem.n_orient, -1)
    seen, grams = blocks @ weighting.data, blocks @ blocks.transpose(0, 2, 1)
    fitted = np.linalg.pinv(grams, FAINT, hermitian=True) @ seen
    return float((seen * fitted).sum(axis=(1, 2)).max())


def _is_locked(problem: Problem, weighting: Weighting, model: Array) -> bool:
    """Tell whether the last column of ``model`` is much the same in every trial."""
    direction = np.linalg.qr(model)[0][:, -1]
    energy = np.sum((direction @ weighting.data) ** 2)
    variance = (direction * weighting.weights) ** 2 @ problem.noise.variances
    strongest = np.sort(weighting.taper**2)[-weighting.data.shape[1] :]
    return bool(energy > ABOVE_CHANCE * variance * strongest.sum())


def _stands_alone(
    problem: Problem, weighting: Weighting, model: Array, channel: int
) -> bool:
    """Tell whether few others record ``channel``, the last column of ``model``."""
    data = weighting.data
    courses = np.linalg.pinv(model / np.linalg.norm(model, axis=0)) @ data
    # The field of the channel's time course. It is not whitened, since that sharpens
    # any field to a few channels.
    field = (data / weighting.weights[:, None]) @ np.linalg.pinv(courses)[:, -1]
    sizes = np.abs(problem.axes @ field)
    return bool(sizes[channel] > ABOVE_OTHERS * np.sort(sizes)[-2 - N_FELLOWS])


def _added_energies(columns: Array, model: Array, data: Array) -> Array:
    """Compute what each of the ``columns`` explains beyond those of ``model``."""
    basis = np.linalg.qr(model)[0]
    lengths = np.einsum("ic,ic->c", columns, columns)
    outside = lengths - ((basis.T @ columns) ** 2).sum(axis=0)
    outside[outside <= ROUNDING**2 * lengths] = np.inf
    products = columns.T @ (data - basis @ (basis.T @ data))
    return (products**2).sum(axis=1) / outside
