"""Alternate between the sources and the noise, on a fixed working set."""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from .groups import group_norms
from .lasso import solve_lasso
from .noise import Metric, NoiseModel

ANDERSON_MEMORY = 10
MAX_HALVINGS = 20
# Objectives closer than this are equal to within rounding.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Point:
    """Coefficients on some sources, with the best noise estimate for them.

    Attributes
    ----------
    coef : ndarray, shape (n_columns, n_times)
        The coefficients.
    norms : ndarray, shape (n_sources,)
        The norm of each source's coefficients.
    metric : Metric
        The noise estimate.
    residual, weighted : ndarray, shape (n_sensors, n_times)
        The average residual, and its product with the metric.
    """

    coef: Array
    norms: Array
    metric: Metric
    residual: Array
    weighted: Array


class Objective:
    """One estimator's objective and its distance from optimality.

    Thresholds are λ times the size of the average: the bound on the correlations.
    """

    def __init__(self, model: NoiseModel, n_orient: int, tol: float) -> None:
        self.model, self.n_orient, self.tol = model, n_orient, tol
        mean = model.data.mean
        self.size = len(mean) * model.data.n_times
        self.origin = self.evaluate(mean[:, :0], mean[:0])
        # The gap is relative to what the average adds to the objective. The rest,
        # the trace of the noise, is far larger and does not depend on the sources.
        self.gap_scale = float(np.vdot(mean, self.origin.weighted)) / self.size

    def evaluate(self, columns: Array, coef: Array) -> Point:
        """Fit the noise to the residual of ``columns @ coef``."""
        norms = group_norms(coef, self.n_orient)
        active = np.repeat(norms > 0, self.n_orient)
        columns, active_coef = columns[:, active], coef[active]
        residual = self.model.data.mean - columns @ active_coef
        metric = self.model.fit(residual, columns, active_coef, self.tol)
        return Point(coef, norms, metric, residual, metric.weigh(residual))

    def value(self, point: Point, threshold: float) -> float:
        """Compute the objective."""
        return point.metric.datafit + threshold * float(point.norms.sum()) / self.size

    def optimality(
        self, point: Point, gradient: Array, scores: Array, threshold: float
    ) -> tuple[float | None, float]:
        """Compute the duality gap, if there is one, and the error that ``tol`` bounds.

        ``gradient`` holds the correlations of the point's own columns with its
        weighted residual, and ``scores`` their norms for all sources considered.
        """
        excess = max(float(scores.max()) / threshold - 1, 0.0)
        curvature = self.model.dual_curvature
        if curvature is None:
            norms = np.repeat(point.norms, self.n_orient)
            active = norms > 0
            directions = point.coef[active] / norms[active, None]
            misfit = group_norms(
                gradient[active] / threshold - directions, self.n_orient
            )
            return None, float(misfit.max(initial=excess))
        # Only the average's part of the dual point needs shrinking to be feasible.
        shrink = 1 / (1 + excess)
        gap = (
            threshold * point.norms.sum()
            - shrink * np.vdot(point.coef, gradient)
            + (1 - shrink) * np.vdot(point.residual, point.weighted)
            - (1 - shrink**2) * curvature * np.vdot(point.weighted, point.weighted) / 2
        )
        gap = max(float(gap) / self.size, 0.0)
        # The gap can be quadratic in the excess, and so hide a source about to enter.
        return gap, max(gap / self.gap_scale, excess)


def alternate(
    objective: Objective,
    columns: Array,
    point: Point,
    threshold: float,
    tol: float,
    max_iter: int,
) -> tuple[Point, int]:
    """Lower the objective over ``columns`` until its error is at most ``tol``.

    Returns the point reached and the number of iterations, at least one.
    """
    starts: list[Array] = []
    ends: list[Array] = []
    for n_iter in range(max_iter):
        gradient = columns.T @ point.weighted
        scores = group_norms(gradient, objective.n_orient)
        error = objective.optimality(point, gradient, scores, threshold)[1]
        if not np.isfinite(error):
            raise RuntimeError(
                "The solver met numbers beyond double precision. Rescale the data, "
                "or raise sigma_min or lambda_ratio."
            )
        if error <= tol and n_iter > 0:
            return point, n_iter
        gram = columns.T @ point.metric.weigh(columns)
        accuracy = max(min(error, 1.0) / 1000, tol / 10)
        coef = solve_lasso(
            gram, gradient, point.coef, objective.n_orient, threshold, accuracy
        )
        starts = [*starts[-ANDERSON_MEMORY:], point.coef]
        ends = [*ends[-ANDERSON_MEMORY:], coef]
        value = objective.value(point, threshold)
        slack = ROUNDING * abs(value)
        if len(ends) > 1:
            # An extrapolation must gain at least what the plain step is sure to.
            step = coef - point.coef
            growth = group_norms(coef, objective.n_orient).sum() - point.norms.sum()
            promised = np.vdot(step, gram @ step / 2 - gradient) + threshold * growth
            guess = objective.evaluate(columns, _extrapolate(starts, ends, objective))
            ceiling = value + promised / objective.size + slack
            if objective.value(guess, threshold) <= ceiling:
                point = guess
                continue
            starts, ends = starts[-1:], ends[-1:]
        for _ in range(MAX_HALVINGS):
            trial = objective.evaluate(columns, coef)
            if objective.value(trial, threshold) <= value + slack:
                break
            coef = (coef + point.coef) / 2
        point = trial
    return point, max_iter


def _extrapolate(starts: list[Array], ends: list[Array], objective: Objective) -> Array:
    """Combine the last steps so that they cancel (Anderson), on the latest support."""
    stacked = np.array(ends).reshape(len(ends), -1)
    steps = stacked - np.array(starts).reshape(stacked.shape)
    products = steps @ steps.T
    products[np.diag_indices(len(ends))] *= 1 + 1e-10
    if not products.diagonal().all():
        return ends[-1]
    weights = np.linalg.solve(products, np.ones(len(ends)))
    guess = (weights / weights.sum() @ stacked).reshape(ends[-1].shape)
    inactive = group_norms(ends[-1], objective.n_orient) == 0
    guess[np.repeat(inactive, objective.n_orient)] = 0.0
    return guess
