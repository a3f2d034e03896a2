"""The probability that a source is there at all."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from .. import tuning
from .._utils.types import Array
from ..search.by_count import CountSearch
from ..search.locations import Sources
from ..search.model.space import Configuration
from .count import most_probable


def presence(search: CountSearch, sources: Sources, radius: Array) -> Array:
    """Weigh the configurations that have a source within each ``radius``.

    They are those that the search has met, of any count, and the reported one without
    each of its sources. A location that was given has no radius, and so gets NaN.
    """
    posterior, own = search.posterior, sources.configuration
    positions, others = posterior.space.positions, set(search.met)
    if others:
        units = posterior.units(own)
        others |= {own, *(own - unit for unit in units)}
        if not posterior.forced:
            others |= {own - [each] for unit in units for each in unit}
    else:  # the locations are another estimator's
        others = {most_probable(search)[0], *search.met}
    listed, points = sorted(others), positions[sources.locations]
    evidence = np.array([posterior.log_evidence(each) for each in listed])
    # No source means noise alone, or a response that is nothing but background. The
    # latter is no likelier beforehand than a source.
    alone = [sum(each.noise_alone for each in person) for person in posterior.people]
    nothing = posterior.weights @ alone
    if Configuration() in others:  # which always comes first
        evidence[0] = np.logaddexp(nothing, evidence[0] + tuning.LOG_ODDS)
    distances = [
        cdist(points, positions[list(each.locations)]).min(axis=1, initial=np.inf)
        for each in listed
    ]
    weights = softmax(evidence / tuning.TEMPERATURE)
    within = np.minimum(weights @ (np.array(distances) <= radius), 1)
    return np.where(np.isnan(radius), np.nan, within)
