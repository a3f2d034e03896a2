"""The noise models: how each estimator turns a residual into a sensor metric."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._utils.extras import require
from .._utils.types import Array
from .root_update import RootUpdater
from .spectrum import Spectrum


@dataclass(frozen=True)
class NoiseInput:
    """What a noise model is built from.

    Attributes
    ----------
    mean : ndarray, shape (n_sensors, n_columns)
        The average, perhaps compressed in time.
    scatter : ndarray, shape (n_sensors, n_sensors)
        The scatter of the trials; zero for an estimator that sees only the average.
    n_times : int
        The number of samples before compression.
    floor : float
        The lower bound on the noise's standard deviation.
    precision_penalty : float
        MRCER's penalty, relative to the mean variance.
    """

    mean: Array
    scatter: Array
    n_times: int
    floor: float
    precision_penalty: float

    def covariance(self, residual: Array) -> Array:
        """Compute the covariance of the single-trial residuals."""
        return self.scatter + residual @ residual.T / self.n_times

    def spectrum(self, residual: Array) -> Spectrum:
        """Decompose that covariance."""
        if self.scatter.any():
            return Spectrum.of_covariance(self.covariance(residual), self.floor)
        return Spectrum.of_residual(residual / np.sqrt(self.n_times), self.floor)


@dataclass(frozen=True)
class Metric:
    """The best noise estimate for one residual.

    Attributes
    ----------
    weigh : callable
        Multiplies sensor data by the metric: S⁻¹ for CLaR, Σ⁻¹ for the likelihoods.
    datafit : float
        The objective without the penalty on the sources.
    curvature : callable | None
        The derivative of the weighted residual along a change of the residual, if
        ``weigh`` overstates it by far.
    """

    weigh: Callable[[Array], Array]
    datafit: float
    curvature: Callable[[Array], Array] | None = None


class NoiseModel(ABC):
    """One estimator's data fit, minimised over the noise."""

    #: The strong convexity of the dual; None if the problem is not convex.
    dual_curvature: float | None = None

    def __init__(self, data: NoiseInput) -> None:
        self.data = data

    @abstractmethod
    def fit(self, residual: Array, columns: Array, coef: Array, tol: float) -> Metric:
        """Fit the noise to ``residual = mean - columns @ coef``, to within ``tol``."""


class WhiteNoise(NoiseModel):
    """The multi-task lasso: every sensor counts the same."""

    dual_curvature = 1.0

    def fit(self, residual: Array, columns: Array, coef: Array, tol: float) -> Metric:
        """Return the identity."""
        size = len(residual) * self.data.n_times
        return Metric(np.asarray, float(np.vdot(residual, residual)) / (2 * size))


class ConcomitantNoise(NoiseModel):
    """CLaR and SGCL: S is the clipped square root of the residual covariance."""

    def __init__(self, data: NoiseInput) -> None:
        super().__init__(data)
        self.dual_curvature = data.floor
        self._updater: RootUpdater | None = None
        self._largest = np.inf

    def fit(self, residual: Array, columns: Array, coef: Array, tol: float) -> Metric:
        """Return S⁻¹, by a low-rank update where that is exact and cheaper."""
        n_sensors, n_times = len(residual), self.data.n_times
        if (
            self._updater is not None
            and 0 < 6 * len(coef) <= n_sensors
            and self._largest + np.vdot(residual, residual) / n_times
            <= self._updater.highest
        ):
            right = (self.data.mean + residual) @ coef.T / (2 * n_times)
            weigh, trace = self._updater.subtract(columns, right)
            return Metric(weigh, trace / n_sensors)
        spectrum = self.data.spectrum(residual)
        if len(coef) == 0 and self._updater is None and spectrum.right is None:
            self._prepare_updates(spectrum.values, spectrum.basis)
        roots = np.sqrt(spectrum.clipped)
        datafit = float(np.mean(spectrum.values / roots + roots)) / 2
        return Metric(spectrum.inverse(0.5), datafit, spectrum.curvature(0.5))

    def _prepare_updates(self, values: Array, basis: Array) -> None:
        """Allow updates if the scatter alone keeps the spectrum off the floor."""
        lowest = values.min() / 16
        if lowest <= max(self.data.floor**2, 1e-10 * values.max()):
            return
        try:
            np.linalg.cholesky(self.data.scatter - lowest * np.eye(len(values)))
        except np.linalg.LinAlgError:
            return
        self._largest = values.max()
        power = np.vdot(self.data.mean, self.data.mean) / self.data.n_times
        self._updater = RootUpdater(values, basis, lowest, 2 * (self._largest + power))


class GaussianNoise(NoiseModel):
    """MLE and MLER: Σ is the residual covariance, with clipped eigenvalues."""

    def fit(self, residual: Array, columns: Array, coef: Array, tol: float) -> Metric:
        """Return Σ⁻¹."""
        spectrum = self.data.spectrum(residual)
        clipped = spectrum.clipped
        datafit = float(np.mean(spectrum.values / clipped + np.log(clipped))) / 2
        return Metric(spectrum.inverse(1.0), datafit, spectrum.curvature(1.0))


class SparsePrecisionNoise(NoiseModel):
    """MRCER: Σ⁻¹ is the graphical lasso of the residual covariance."""

    def __init__(self, data: NoiseInput) -> None:
        super().__init__(data)
        self._sklearn = require("sklearn.covariance", "mrcer", 'method="mrcer"')
        # The graphical lasso's tolerances are absolute, so it gets unit variance.
        self._unit = float(np.trace(data.covariance(data.mean))) / len(data.mean)
        self._fitted_to = np.full_like(data.scatter, np.inf)
        # The graphical lasso is inexact, so a recent answer can beat a new one, and
        # must then win or the objective would rise. Each comes with its own cost.
        self._recent: list[tuple[Array, float]] = []

    def fit(self, residual: Array, columns: Array, coef: Array, tol: float) -> Metric:
        """Return Σ⁻¹, keeping the last one while it is optimal to within ``tol``."""
        covariance = self.data.covariance(residual) / self._unit
        penalty = self.data.precision_penalty
        # Optimality is |Σ - covariance| <= penalty, entry by entry.
        if np.abs(covariance - self._fitted_to).max() > tol * penalty:
            new = self._graphical_lasso(covariance, tol)
            off_diagonal = np.abs(new).sum() - np.trace(new)
            cost = penalty * off_diagonal - np.linalg.slogdet(new)[1]
            self._recent, self._fitted_to = [(new, cost), *self._recent[:2]], covariance
        self._recent.sort(key=lambda pair: np.vdot(covariance, pair[0]) + pair[1])
        precision, cost = self._recent[0]
        value = np.vdot(covariance, precision) + cost
        datafit = float(value / len(precision) + np.log(self._unit)) / 2
        return Metric((precision / self._unit).__matmul__, datafit)

    def _graphical_lasso(self, covariance: Array, tol: float) -> Array:
        gap = len(covariance) * max(tol, 1e-9) / 10
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # convergence is checked below
            try:
                _, precision, costs = self._sklearn.graphical_lasso(
                    covariance,
                    self.data.precision_penalty,
                    tol=gap,
                    enet_tol=min(gap / 1e3, 1e-6),
                    max_iter=300,
                    return_costs=True,
                )
                converged = abs(costs[-1][1]) < gap
            except (FloatingPointError, np.linalg.LinAlgError):
                converged = False
        if not converged:
            raise RuntimeError(
                "MRCER's graphical lasso did not converge: the residual covariance "
                "is too ill-conditioned for precision_penalty="
                f"{self.data.precision_penalty:g}. Raise precision_penalty or tol, "
                'or use method="mler".'
            )
        return precision
