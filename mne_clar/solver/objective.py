"""An estimator's objective, and how far a point is from its optimum."""

from dataclasses import dataclass

import numpy as np

from .._utils.types import Array
from .groups import group_norms
from .noise import Metric, NoiseModel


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
