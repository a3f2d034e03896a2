"""`solve`: one λ on plain arrays."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import check_count, check_lambda_ratio, check_memory
from .._utils.types import Array
from .driver import Solver
from .methods import MAX_ITER, METHODS, PRECISION_PENALTY, TOL, Settings
from .solution import Solution, describe_failure
from .statistics import Accumulator, Statistics


def solve(
    X: ArrayLike,
    Y: ArrayLike,
    lambda_ratio: float,
    method: str = "clar",
    sigma_min: float | None = None,
    tol: float = TOL,
    *,
    max_iter: int = MAX_ITER,
    n_orient: int = 1,
    precision_penalty: float = PRECISION_PENALTY,
) -> Solution:
    """Solve a row-sparse regression, learning the noise from its repetitions.

    Nothing is rescaled or refined: this is the estimator of the paper.

    Parameters
    ----------
    X : array-like, shape (n, p)
        The design matrix.
    Y : array-like, shape (r, n, q) or (n, q)
        The ``r`` repetitions of the measurement.
    lambda_ratio : float
        λ / λ_max, in (0, 1]. Each method has its own λ_max.
    method : str
        ``"clar"``, ``"sgcl"``, ``"mle"``, ``"mler"``, ``"mrcer"`` or ``"mtl"``, in
        any letter case.
    sigma_min : float | None
        The floor on the noise's standard deviation; by default a thousandth of the
        average's root mean square. SGCL divides it by √r and MLE by r. MRCER and
        MTL have no floor.
    tol : float
        Where to stop. The convex methods (CLaR, SGCL, MTL) bound the duality gap,
        relative to the average's share of the objective. The others bound the
        violation of stationarity, relative to λ.
    max_iter : int
        The most alternations between the sources and the noise.
    n_orient : int
        The number of adjacent columns that form one source: 1 or 3.
    precision_penalty : float
        MRCER's graphical-lasso penalty, relative to the mean variance of ``Y``.

    Returns
    -------
    solution : Solution
        With ``coef``, ``support``, ``objective``, ``gap`` and ``converged``.

    See Also
    --------
    solve_path : Many values of λ.
    apply_clar : The same from MNE objects.

    Notes
    -----
    CLaR [1]_ estimates the coefficients and the square root of the noise covariance
    together, in one convex problem. So a good ``lambda_ratio`` hardly depends on the
    level of the noise. The other methods are those that the paper compares it with.

    References
    ----------
    .. [1] Bertrand, Massias, Gramfort and Salmon (2019). Handling correlated and
           repeated measurements with the smoothed multivariate square-root Lasso.
           NeurIPS.

    Examples
    --------
    >>> problem = mne_clar.datasets.simulate_synthetic(30, 60, 20, n_active=3, snr=1)
    >>> solution = mne_clar.solve(problem.X, problem.Y, lambda_ratio=0.7)
    >>> set(problem.support) <= set(solution.support)
    True
    """
    settings = Settings(method, sigma_min, tol, max_iter, precision_penalty)
    lambda_ratio = check_lambda_ratio(lambda_ratio)
    solution = make_solver(X, Y, n_orient, settings).solve(lambda_ratio)
    if not solution.converged:
        warnings.warn(describe_failure(solution, tol), RuntimeWarning, stacklevel=2)
    return solution


def make_solver(
    X: ArrayLike, Y: ArrayLike, n_orient: int, settings: Settings
) -> Solver:
    """Validate the arrays of `solve`, and build their solver."""
    gain, trials = _real_array(X, "X"), _real_array(Y, "Y")
    if trials.ndim == 2:
        trials = trials[None]
    if gain.ndim != 2 or trials.ndim != 3 or trials.shape[1] != len(gain):
        raise ValueError(
            "X must have shape (n, p), and Y shape (r, n, q) or (n, q) with the same "
            f"n; got {gain.shape} and {np.shape(Y)}."
        )
    if check_count(n_orient, "n_orient") not in (1, 3) or gain.shape[1] % n_orient:
        raise ValueError(
            f"n_orient must be 1 or 3 and divide the {gain.shape[1]} columns of X, "
            f"got {n_orient}."
        )
    n_epochs, n_sensors, n_times = trials.shape
    check_memory(
        8 * n_sensors * (n_sensors + n_times) + gain.size * (gain.dtype != float),
        "Use fewer rows or samples.",
    )
    # Bad values surface in the results, which spares a pass over each input.
    with np.errstate(invalid="ignore", over="ignore"):
        if METHODS[settings.method].uses_trials:
            accumulator = Accumulator(n_sensors, n_times)
            accumulator.add(trials)
            stats = accumulator.result()
        else:
            mean = trials.mean(axis=0, dtype=float)
            stats = Statistics(mean, np.zeros((n_sensors, n_sensors)), n_epochs)
        if not (np.isfinite(stats.mean).all() and np.isfinite(stats.scatter).all()):
            raise ValueError("Y contains NaN or infinity. Remove or replace them.")
        if not stats.mean.any():
            raise ValueError("The average of Y is all zero: there is nothing to fit.")
        solver = Solver(gain.astype(float, copy=False), stats, n_orient, settings)
    if not np.isfinite(solver.lambda_max):
        raise ValueError("X contains NaN or infinity. Remove or replace them.")
    if solver.lambda_max == 0:
        raise ValueError("No column of X correlates with Y. Is X all zero?")
    return solver


def _real_array(values: ArrayLike, name: str) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must be an array of real numbers, got {array.dtype}.")
    if array.size == 0:
        raise ValueError(f"{name} is empty: its shape is {array.shape}.")
    return array
