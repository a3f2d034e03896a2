"""Newton's step on the active sources, for estimators that see only the average.

Their noise estimate adapts to the one residual so well that alternating with it
crawls: with the noise held fixed, the objective seems far more curved than it is.
"""

from collections.abc import Callable

import numpy as np

from .._utils.types import Array
from .objective import Objective, Point

MAX_CG_ITER = 100
CG_TOL = 1e-2
MAX_BACKTRACKS = 12
N_CORRECTIONS = 2


def newton_step(
    objective: Objective, columns: Array, point: Point, threshold: float
) -> Point:
    """Return a point with a lower objective, or ``point`` itself."""
    curvature, n_orient = point.metric.curvature, objective.n_orient
    active = np.repeat(point.norms > 0, n_orient)
    if curvature is None or not active.any():
        return point
    gain, coef = columns[:, active], point.coef[active]
    norms = np.repeat(point.norms, n_orient)[active, None]
    units, bending = coef / norms, threshold / norms

    def along_units(change: Array) -> Array:
        sums = (units * change).reshape(-1, n_orient * change.shape[1]).sum(axis=1)
        return np.repeat(sums, n_orient)[:, None]

    def hessian(change: Array) -> Array:
        across = change - units * along_units(change)
        return gain.T @ curvature(gain @ change) + bending * across

    step = _conjugate_gradients(
        hessian,
        gain.T @ point.weighted - threshold * units,
        np.linalg.inv(gain.T @ point.metric.weigh(gain) + np.diag(bending[:, 0])),
        radius=2 * float(np.linalg.norm(coef)),
    )
    value = objective.value(point, threshold)
    ceiling = value + 1e-14 * abs(value)
    for _ in range(MAX_BACKTRACKS):
        moved = np.zeros_like(point.coef)
        # A source that would pass through zero stops there.
        moved[active] = (coef + step) * (along_units(coef + step) > 0)
        trial = objective.evaluate(columns, moved)
        for _ in range(N_CORRECTIONS):
            if objective.value(trial, threshold) > ceiling:
                trial = _correct(objective, columns, trial, threshold)
        if objective.value(trial, threshold) <= ceiling:
            return trial
        step /= 3
    return point


def _correct(
    objective: Objective, columns: Array, point: Point, threshold: float
) -> Point:
    """Fall back into the curved valley that a straight step has left."""
    norms = np.repeat(point.norms, objective.n_orient)
    active = norms > 0
    gain = columns[:, active]
    bending = threshold / norms[active]
    coef = point.coef.copy()
    coef[active] += np.linalg.solve(
        gain.T @ point.metric.weigh(gain) + np.diag(bending),
        gain.T @ point.weighted - bending[:, None] * coef[active],
    )
    return objective.evaluate(columns, coef)


def _conjugate_gradients(
    product: Callable[[Array], Array],
    target: Array,
    preconditioner: Array,
    radius: float,
) -> Array:
    """Solve ``product(step) = target``, or go about as far as ``radius`` downhill."""
    step, residual = np.zeros_like(target), target.copy()
    direction = preconditioner @ residual
    size = np.vdot(residual, direction)
    enough = CG_TOL * np.linalg.norm(target)
    for _ in range(MAX_CG_ITER):
        if np.linalg.norm(residual) <= enough:
            break
        image = product(direction)
        curvature = np.vdot(direction, image)
        furthest = radius / np.linalg.norm(direction)
        if curvature * furthest <= size:
            return step + furthest * direction
        step += size / curvature * direction
        residual -= size / curvature * image
        smoothed = preconditioner @ residual
        size, previous = np.vdot(residual, smoothed), size
        direction = smoothed + size / previous * direction
    return step
