"""A permutation test of an effect over people, corrected over all that is tested.

The other terms are regressed out, and the sign of each person's residual is flipped
(Freedman and Lane, 1983; Winkler et al., 2014). A person thus keeps their own noise,
which may differ between groups. With no other term the test is exact.
"""

from itertools import combinations

import numpy as np
from scipy.special import stdtrit

from .._utils.algebra import outside
from .._utils.types import ROUNDING, Array
from .radius import LEVEL

CHUNK = 2**18  # flips times cells, which stay in the cache


def student_reach(count: int) -> float:
    """Give the half width of the interval of a mean over people, in standard errors."""
    return stdtrit(count - 1, (1 + LEVEL) / 2)


def mean_and_reach(values: Array) -> tuple[Array, Array]:
    """Average over people, and give the half width of that mean's interval."""
    if (count := len(values)) < 2:
        return values[0], np.nan * values[0]
    errors = values.std(axis=0, ddof=1) / np.sqrt(count)
    return values.mean(axis=0), student_reach(count) * errors


def corrected_pvalues(
    values: Array, regressors: Array, tested: Array, flips: Array
) -> Array:
    """Compare each cell's statistic with the largest that each flip gives in any cell.

    Parameters
    ----------
    values : ndarray, shape (n_people, n_cells)
        The data.
    regressors : ndarray, shape (n_people, n_coefficients)
        The design.
    tested : ndarray of bool, shape (n_coefficients,)
        The columns of the effect. Of several, each and each difference is tried.
    flips : ndarray, shape (n_flips, n_people)
        From `draw_signs`.

    Returns
    -------
    pvalues : ndarray, shape (n_cells,)
        They hold the chance of any false alarm.
    """
    residuals = outside(values, regressors[:, ~tested])
    norms = np.linalg.norm(residuals, axis=0)
    # Such as a baseline of one sample, which is zero but for rounding.
    residuals /= np.where(norms > ROUNDING * norms.max(), norms, np.inf)
    rows = list(np.linalg.pinv(regressors)[tested])
    rows += [first - second for first, second in combinations(rows, 2)]
    largest, observed = np.zeros(len(flips)), []
    for part in np.array_split(residuals, len(flips) * values.shape[1] // CHUNK + 1, 1):
        squares = np.max([_squared_t(part, regressors, row, flips) for row in rows], 0)
        largest = np.maximum(largest, squares.max(axis=1, initial=0))
        observed.append(squares[0])
    return (largest[:, None] >= np.concatenate(observed) * (1 - ROUNDING)).mean(axis=0)


def _squared_t(values: Array, regressors: Array, row: Array, flips: Array) -> Array:
    """Studentise the estimate ``row @ values`` of each flip, by each person's residual.

    That is the sandwich estimator HC2, which for two groups gives Welch's t. It is
    expanded, so that the residuals of the flips are never formed.
    """
    basis = np.linalg.qr(regressors)[0]
    weights = row**2 / np.maximum(1 - (basis**2).sum(axis=1), ROUNDING)
    fitted = (flips * basis.T[:, None]) @ values
    crossed = (flips * (weights * basis.T)[:, None]) @ values
    crossed = np.tensordot(weights * basis.T @ basis, fitted, 1) - 2 * crossed
    total = weights @ values**2
    variances = total + np.einsum("afc,afc->fc", fitted, crossed)
    floor = ROUNDING**2 * total + np.finfo(float).tiny
    return (flips * row @ values) ** 2 / np.maximum(variances, floor)
