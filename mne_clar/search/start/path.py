"""`solve_path`: many values of λ on plain arrays."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from tqdm.auto import tqdm

from ..._utils.checks import check_count, check_lambda_ratio
from ...solver.arrays import make_solver
from ...solver.methods import MAX_ITER, PRECISION_PENALTY, TOL, Settings
from ...solver.solution import Solution, describe_failure


def solve_path(
    X: ArrayLike,
    Y: ArrayLike,
    lambda_ratios: ArrayLike | None = None,
    method: str = "clar",
    sigma_min: float | None = None,
    tol: float = TOL,
    *,
    max_support: int | None = None,
    max_iter: int = MAX_ITER,
    n_orient: int = 1,
    precision_penalty: float = PRECISION_PENALTY,
    progress: bool = True,
) -> list[Solution]:
    """Solve for decreasing values of λ, each from the solution before it.

    Parameters
    ----------
    X, Y : array-like
        As in `solve`.
    lambda_ratios : array-like | None
        The values of λ / λ_max, in decreasing order. By default, 50 from 1 to 0.1,
        evenly spaced on a log scale.
    method, sigma_min, tol : object
        As in `solve`.
    max_support : int | None
        Stop after the first solution with at least this many sources.
    max_iter, n_orient, precision_penalty : object
        As in `solve`.
    progress : bool
        Whether to show a progress bar, once the path has taken a second.

    Returns
    -------
    path : list of Solution
        One for each λ reached. Each stores its active rows only.

    Notes
    -----
    Starting each solution from the one before is faster than calling `solve` for each
    value. The paper [1]_ draws its ROC curves from such paths.

    References
    ----------
    .. [1] Bertrand, Massias, Gramfort and Salmon (2019). Handling correlated and
           repeated measurements with the smoothed multivariate square-root Lasso.
           NeurIPS.

    Examples
    --------
    >>> problem = mne_clar.datasets.simulate_synthetic(30, 60, 20, n_active=3, snr=1)
    >>> path = mne_clar.solve_path(problem.X, problem.Y, max_support=3)
    >>> len(path[0].support), len(path[-1].support) >= 3
    (0, True)
    """
    settings = Settings(method, sigma_min, tol, max_iter, precision_penalty)
    if lambda_ratios is None:
        lambda_ratios = np.geomspace(1, 0.1, 50)
    if np.ndim(lambda_ratios) != 1 or np.size(lambda_ratios) == 0:
        raise ValueError(
            "lambda_ratios must be a list of values, such as "
            f"np.geomspace(1, 0.1, 50), got {lambda_ratios!r}."
        )
    ratios = [check_lambda_ratio(ratio) for ratio in np.asarray(lambda_ratios)]
    if ratios != sorted(ratios, reverse=True):
        raise ValueError("lambda_ratios must decrease: sort them, largest first.")
    limit = np.inf if max_support is None else check_count(max_support, "max_support")
    path = []
    with tqdm(ratios, desc="Path", unit="λ", delay=1, disable=not progress) as bar:
        solver = make_solver(X, Y, n_orient, settings)
        for ratio in bar:
            path.append(solver.solve(ratio))
            if len(path[-1].support) >= limit:
                break
    failures = [solution for solution in path if not solution.converged]
    if failures:
        warnings.warn(
            f"{len(failures)} of {len(path)} solves failed. The first: "
            + describe_failure(failures[0], tol),
            RuntimeWarning,
            stacklevel=2,
        )
    return path
