"""Alternate between the sources and the noise, on a fixed working set."""

import numpy as np

from .._utils.types import Array
from .groups import group_norms
from .lasso import solve_lasso
from .newton import newton_step
from .objective import Objective, Point

ANDERSON_MEMORY = 10
MAX_HALVINGS = 20
PATIENCE = 3  # iterations before Newton steps in, where the model allows it
# Objectives closer than this are equal to within rounding.
ROUNDING = 1e-12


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
        crawling = n_iter >= PATIENCE and point.metric.curvature is not None
        if len(ends) > 1 and not crawling:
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
        point = newton_step(objective, columns, trial, threshold) if crawling else trial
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
