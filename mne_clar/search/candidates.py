"""Rough sources, found on a coarse grid under the first weights."""

from functools import cached_property

import numpy as np

from ..noise import Weighting
from ..solver.driver import Solver
from ..solver.groups import largest
from ..solver.methods import Settings
from ..solver.statistics import Statistics
from .criterion import Criterion, Scale
from .descent import Descent
from .moves import Mover
from .problem import Model, Problem, Sources
from .scan import Whitened

SOLVER_AXES = 64  # those that hold most of the gain; the rest is sensor noise


class CoarseGrid:
    """Some of the problem's locations, evenly spread."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        self.weighting: Weighting = problem.noise.weigh_blindly(problem.probes)
        self._whitened = Whitened(problem, self.weighting)
        # No price is weighed here, so a rough scale will do.
        scale = Scale.measure(self._whitened, Sources.none(problem.n_orient), n_draws=1)
        self._mover = Mover(Criterion(self._whitened, scale, None))
        self.locations = self._mover.coarse.locations

    @cached_property
    def solver(self) -> Solver:
        """The solver of the whitened problem, whose sources number the `locations`."""
        problem, weights = self._problem, self.weighting.weights
        axes = largest(weights**2 * (problem.probes**2).sum(axis=1), SOLVER_AXES)
        rows = self._mover.coarse.gain.T.take(axes, axis=1)
        rows *= (weights[axes] / weights.max()).astype(rows.dtype)
        blocks = rows.reshape(len(self.locations), -1)
        blocks /= np.sqrt(np.einsum("ji,ji->j", blocks, blocks))[:, None] + 1e-30
        n_trials = max(round(problem.noise.trials.weights.sum()), 1)
        stats = Statistics(
            self.weighting.data[axes], n_trials * np.eye(len(axes)), n_trials
        )
        return Solver(rows.T, stats, problem.n_orient, self._settings)

    def rough_sources(self, candidates: Sources, count: int) -> Sources:
        """Place one source more than is wanted, from the solver's candidates on.

        The extra one takes up a rhythm, or the misfit of the strongest source, which
        would otherwise attract a weak one.
        """
        problem, mover = self._problem, self._mover
        candidates = candidates[np.isin(candidates.locations, problem.allowed)]
        candidates = candidates[~np.isin(candidates.locations, problem.given)]
        model = mover.least() + candidates
        model = Model(self._whitened.prune(model.sources, count), model.eyes)
        for wanted in (count, count + 1):
            while len(model.sources) < min(wanted, problem.room):
                model = mover.add_source(model)
            model = Descent(mover, model).run(thorough=False)
        return model.sources
