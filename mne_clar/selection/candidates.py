"""Rough sources, found on a coarse grid under the first weights."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._types import Array
from ..noise import Weighting
from ..solver.driver import Solver
from ..solver.groups import group_columns, largest
from ..solver.methods import Settings
from ..solver.statistics import Statistics
from .moves import grow, move_singly, prune
from .problem import Problem, Sources
from .scan import Scanner

COARSE_COLUMNS = 2400
SOLVER_AXES = 64  # those that hold most of the gain; the rest is sensor noise
N_NEIGHBOURS = 64  # locations of the fine grid around a coarse one


class CoarseGrid:
    """Some of the problem's locations, evenly spread."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        self.weighting: Weighting = problem.noise.weigh_blindly(problem.probes)
        self._seen = np.flatnonzero(np.isfinite(problem.norms))
        step = -(-len(self._seen) * problem.n_orient // COARSE_COLUMNS)
        self.locations = self._seen[::step]
        self._scanner = self._scanner_on(self.locations)

    def _scanner_on(self, locations: Array) -> Scanner:
        problem = self._problem
        gain = problem.gain.T[group_columns(locations, problem.n_orient)].T
        return Scanner.of(
            replace(problem, gain=gain, norms=problem.norms[locations]), self.weighting
        )

    @cached_property
    def solver(self) -> Solver:
        """The solver of the whitened problem, whose sources number the `locations`."""
        problem, weights = self._problem, self.weighting.weights
        axes = largest(weights**2 * (problem.probes**2).sum(axis=1), SOLVER_AXES)
        rows = self._scanner.gain.T.take(axes, axis=1)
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
        listed = np.union1d(self.locations, candidates.locations)
        scanner = (
            self._scanner
            if len(listed) == len(self.locations)
            else self._scanner_on(listed)
        )
        sources = prune(scanner, candidates.within(listed), count)
        # The extra one comes once the others are on the fine grid, or it would take up
        # the coarse grid's misfit.
        for wanted in (count, count + 1):
            while len(sources) < min(wanted, len(listed), len(scanner.gain)):
                sources = grow(scanner, sources)
            sources = move_singly(scanner, sources).among(listed)
            if len(listed) < len(self._seen):
                listed = np.union1d(
                    listed, [self._near(each) for each in sources.locations]
                )
                scanner = self._scanner_on(listed)
            sources = move_singly(scanner, sources.within(listed))
        return sources.among(listed)

    def _near(self, location: int) -> Array:
        return self._seen[
            largest(-self._problem.distances(location)[self._seen], N_NEIGHBOURS)
        ]
