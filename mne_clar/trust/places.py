"""Whether places that were given hold a response."""

from dataclasses import replace

import numpy as np

from ..search.criterion import PRICE, REACH, Criterion
from ..search.descent import Descent
from ..search.moves import Mover
from ..search.problem import Model
from ..search.select import Selection
from .flips import FlipTest

MAX_FURTHER = 4  # sources elsewhere, whose fields any place would pick up


def judge_places(found: Selection, alpha: float, rng: np.random.Generator) -> Selection:
    """Test each given place against the noise, the head's error and other sources."""
    assert found.mover is not None
    criterion = found.mover.criterion
    problem, count = criterion.problem, len(found.sources)
    pvalues = np.full(count, np.nan) if found.pvalues is None else found.pvalues.copy()
    responds, larger = np.zeros(count, bool), _completed(criterion, found.model)
    test = (
        FlipTest(problem, alpha, rng)
        if problem.noise.evidence.variances.any()
        else None
    )
    for index in np.flatnonzero(np.isin(found.sources.locations, problem.given)):
        place, all_of = found.sources.locations[index], larger.sources.locations
        # What was found close by is the same source, seen from a little aside.
        same = (problem.distances(place)[all_of] < REACH) & ~np.isin(
            all_of, problem.given
        )
        others = larger.without(*np.flatnonzero(same | (all_of == place)))
        gain = criterion.misfit(others) - criterion.misfit(
            found.mover.add_at(others, place)
        )
        if test is not None:
            fields = problem.columns(np.array([place]))
            pvalues[index] = test.pvalue_at(fields, others.topographies(problem.gain))
        # A place that was not searched for pays half the price.
        responds[index] = not pvalues[index] > alpha and gain > PRICE / 2
    return replace(found, pvalues=pvalues, responds=responds)


def _completed(criterion: Criterion, model: Model) -> Model:
    """Add what is active elsewhere, without favouring the places' mirror images."""
    mover = Mover(Criterion(criterion.whitened, criterion.scale, None))
    for _ in range(min(MAX_FURTHER, criterion.problem.room - len(model.sources) - 2)):
        larger = mover.add_source(model)
        # The fit's own price is raised by what the given places leave.
        if criterion.misfit(model) - criterion.misfit(larger) <= PRICE:
            break
        model = Descent(mover, larger).run(thorough=False)
    return model
