"""The distance from each source within which the truth lies."""

import numpy as np

from .._utils.types import Array
from ..search.moves import Mover
from ..search.problem import Model, Problem
from ..search.scan import chance_energy
from ..search.select import Selection
from ..solver.groups import largest

LEVEL = 0.95
# How far (m) an imperfect head moves even a very strong source, at that level. For
# MEG it is mostly the coregistration; EEG adds the skull and the electrodes' places.
MEG_ERROR, EEG_ERROR = 0.009, 0.014
# A template adds how far the sensors are from where the person's own MRI would put
# them in MNI space: 20 mm in the one head that has both, and room for other heads.
TEMPLATE_ERROR = 0.022
MAX_GRID_STEP = 0.02  # m; sparser locations are chosen candidates, not a grid
# A cost of 1 is about this chi-square: that of the best dipole in noise, with a margin.
DEVIANCE = 65.0
N_RIVAL_PAIRS = 12  # from all over the grid, and as many close by


def head_error(problem: Problem, locations: Array) -> Array:
    """Give the part of the radius that is due to the head model and the grid.

    A place that was given has none, and so no radius.
    """
    steps = [_grid_step(problem.distances(location)) for location in locations]
    errors = np.hypot(MEG_ERROR if problem.has_meg else EEG_ERROR, steps)
    return np.where(np.isin(locations, problem.given), np.nan, errors)


def spread(problem: Problem, found: Selection) -> Array:
    """Give the part that is due to noise: rival places, and rival models."""
    criterion, model = found.criterion, found.model
    if criterion is None or found.mover is None:
        return np.full(len(model.sources), np.inf)
    # A rival counts if it is as likely as the places that the radius leaves out.
    nearly = criterion.cost(model) - 2 * np.log(1 - LEVEL) / DEVIANCE
    rivals = [each for each in found.rivals if criterion.cost(each) < nearly]
    spreads = []
    for index, stands in enumerate(_above_chance(problem, found)):
        if model.sources.locations[index] in problem.given:
            spreads.append(np.nan)
            continue
        distances = problem.distances(model.sources.locations[index])
        gains = criterion.profile(model.without(index))
        usable = problem.allowed[np.isfinite(gains[problem.allowed])]
        reaches = [_credible_distance(distances[usable], gains[usable] * stands)]
        partner = found.partners[index]
        if partner >= 0 and model.sources.locations[partner] not in problem.given:
            reaches.append(_pair_reach(found.mover, model, [index, partner], distances))
        reaches += [distances[each.sources.locations].min() for each in rivals]
        spreads.append(max(reaches))
    return np.array(spreads)


def _pair_reach(mover: Mover, model: Model, both: list[int], distances: Array) -> float:
    """Find how far a pair could move as one, which neither member can alone."""
    criterion, rest = mover.criterion, model.without(*both)
    given, models = criterion.hold(rest), [model]
    near = mover.pairs_near(model.sources.locations[both[0]])
    for scanner in (mover.coarse_pairs, near):
        scores, options = scanner.scan_pairs(given)
        best = [i for i in largest(scores, N_RIVAL_PAIRS) if np.isfinite(scores[i])]
        models += [rest + options[2 * i : 2 * i + 2] for i in best]
    apart = [0, *(distances[m.sources.locations[-2:]].min() for m in models[1:])]
    costs = np.array([criterion.cost(each) for each in models])
    return _credible_distance(np.array(apart), -costs)


def _above_chance(problem: Problem, found: Selection) -> list[bool]:
    """Tell which sources add more than the best place and band would in noise.

    The weights have adapted to such a place, so its likelihood cannot be believed:
    the truth may be anywhere.
    """
    assert found.criterion is not None
    whitened, model = found.criterion.whitened, found.model
    filters = np.linalg.pinv(whitened.normal_equations(model.sources, model.eyes)[0])
    filters = filters[: len(model.sources)]
    filters /= np.linalg.norm(filters, axis=1, keepdims=True)
    energies = ((filters @ whitened.data) ** 2).sum(axis=1)
    n_tried = len(problem.norms) * len(whitened.weighting.courses) / (1 - LEVEL)
    # Trials that do not differ leave only the residual to tell the noise.
    fitted = whitened.hold(model.sources, model.eyes).products
    left = (np.sum(whitened.data**2) - np.sum(fitted**2)) / filters.shape[1]
    usual = [
        problem.noise.variation(each, whitened.weighting) or max(left, 0)
        for each in filters
    ]
    return [
        energy > chance_energy(own, n_tried)
        for energy, own in zip(energies, usual, strict=True)
    ]


def _grid_step(distances: Array) -> float:
    """Measure the spacing around a location: on any mesh it has four neighbours."""
    step = float(distances[largest(-distances, 5)[-1]])
    return step if step <= MAX_GRID_STEP else MAX_GRID_STEP / 2


def _credible_distance(distances: Array, gains: Array) -> float:
    """Find the distance within which `LEVEL` of the likelihood lies."""
    deviances = DEVIANCE * (gains - gains.max())
    likely = np.flatnonzero(deviances > -40)  # the rest weigh 1e-9
    likely = likely[np.argsort(distances[likely])]
    mass = np.cumsum(np.exp(deviances[likely] / 2))
    return float(distances[likely[np.searchsorted(mass, LEVEL * mass[-1])]])
