"""The working-set driver that all the estimators share."""

from dataclasses import replace

import numpy as np

from .._utils.types import Array
from .alternation import alternate
from .groups import correlation_norms, group_columns, group_norms, largest
from .methods import Settings
from .objective import Objective
from .solution import Solution
from .statistics import Statistics, compress_time

# Columns offered to each working set beyond the active ones.
SPARE_COLUMNS = 96
# Iterations on one working set before it is drawn again.
MAX_INNER_ITER = 50


class Solver:
    """Solves one problem for any λ, each time from where the last solve ended.

    Parameters
    ----------
    gain : ndarray, shape (n_sensors, n_sources * n_orient)
        The design matrix. In single precision only the checks over all sources
        are: the working set is always solved in double.
    stats : Statistics
        The trials.
    n_orient : int
        Columns per source.
    settings : Settings
        The method and its options.
    """

    def __init__(
        self, gain: Array, stats: Statistics, n_orient: int, settings: Settings
    ) -> None:
        self.gain, self.n_orient, self.settings = gain, n_orient, settings
        mean, self._time_basis = compress_time(stats.mean)
        self._objective = Objective(
            settings.noise_model(stats, mean), n_orient, settings.tol
        )
        self._point = self._objective.origin
        self._groups = np.empty(0, dtype=np.intp)
        self._scores = correlation_norms(gain, self._point.weighted, n_orient)
        self._origin_scores = self._scores
        self._max_threshold = float(self._scores.max())
        self.lambda_max = self._max_threshold / self._objective.size

    def restart(self) -> None:
        """Make the next solve start from zero."""
        self._point, self._scores = self._objective.origin, self._origin_scores
        self._groups = self._groups[:0]

    def solve(
        self, lambda_ratio: float, tol: float | None = None, give_up: float = np.inf
    ) -> Solution:
        """Minimise the objective at ``lambda_ratio * lambda_max``.

        The solve is abandoned once more than ``give_up`` sources are active.
        """
        tol = self.settings.tol if tol is None else tol
        threshold = lambda_ratio * self._max_threshold
        if lambda_ratio >= 1:
            self.restart()
        n_iter = 0
        while True:
            gradient = self._columns().T @ self._point.weighted
            self._scores[self._groups] = group_norms(gradient, self.n_orient)
            gap, error = self._objective.optimality(
                self._point, gradient, self._scores, threshold
            )
            if error <= tol or n_iter >= self.settings.max_iter:
                break
            if n_iter > 0 and np.count_nonzero(self._point.norms) > give_up:
                break
            self._draw_working_set()
            self._point, n_steps = alternate(
                self._objective,
                self._columns(),
                self._point,
                threshold,
                tol,
                min(self.settings.max_iter - n_iter, MAX_INNER_ITER),
            )
            n_iter += n_steps
            self._scores = correlation_norms(
                self.gain, self._point.weighted, self.n_orient
            )
        active = np.flatnonzero(self._point.norms)
        active = active[np.argsort(self._groups[active])]
        coef = self._point.coef[group_columns(active, self.n_orient)]
        return Solution(
            support=self._groups[active],
            active_coef=coef if self._time_basis is None else coef @ self._time_basis,
            lambda_ratio=lambda_ratio,
            lambda_max=self.lambda_max,
            objective=self._objective.value(self._point, threshold),
            gap=gap,
            error=error,
            converged=error <= tol,
            n_iter=n_iter,
            n_orient=self.n_orient,
            n_columns=self.gain.shape[1],
        )

    def _columns(self) -> Array:
        columns = self.gain[:, group_columns(self._groups, self.n_orient)]
        return columns.astype(float, copy=False)

    def _draw_working_set(self) -> None:
        """Keep the active sources, and add those closest to entering."""
        point = self._point
        active = np.flatnonzero(point.norms)
        priority = self._scores.copy()
        priority[self._groups[active]] = -np.inf
        n_new = max(SPARE_COLUMNS // self.n_orient, len(active) // 2)
        new = largest(priority, n_new)[: len(priority) - len(active)]
        self._groups = np.concatenate([self._groups[active], new])
        coef = np.zeros((len(self._groups) * self.n_orient, point.coef.shape[1]))
        kept = point.coef[group_columns(active, self.n_orient)]
        coef[: len(kept)] = kept
        norms = np.concatenate([point.norms[active], np.zeros(len(new))])
        self._point = replace(point, coef=coef, norms=norms)
