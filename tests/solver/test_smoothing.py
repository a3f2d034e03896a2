"""CLaR's data fit is a smoothed nuclear norm: the paper's theory, checked."""

import cvxpy as cp
import numpy as np
import pytest
import references as ref
from scipy.optimize import brentq

from mne_clar import solve


def smoothed_schatten_1(Z, sigma):
    singular = np.linalg.svd(Z, compute_uv=False)
    clipped = np.maximum(singular, sigma)
    return np.sum(singular**2 / clipped + clipped) / 2


def smoothed_schatten_2(Z, sigma):
    norm = np.linalg.norm(Z)
    return norm if norm > sigma else norm**2 / (2 * sigma) + sigma / 2


def smoothed_schatten_inf(Z, sigma):
    scaled = np.linalg.svd(Z, compute_uv=False) / sigma
    level = 0
    if scaled.sum() > 1:
        level = brentq(lambda nu: np.maximum(scaled - nu, 0).sum() - 1, 0, scaled[0])
    return sigma / 2 * (np.maximum(scaled**2 - level**2, 0).sum() + 1)


@pytest.mark.parametrize("sigma", [0.1, 2.0, 30.0])
@pytest.mark.parametrize(
    ("closed_form", "norm", "constant"),
    [
        (smoothed_schatten_1, cp.normNuc, 4),
        (smoothed_schatten_2, lambda U: cp.norm(U, "fro"), 1),
        (smoothed_schatten_inf, cp.sigma_max, 1),
    ],
)
def test_closed_forms_are_inf_convolutions(closed_form, norm, constant, sigma, rng):
    Z, U = rng.standard_normal((4, 6)), cp.Variable((4, 6))
    smoother = cp.sum_squares(Z - U) / (2 * sigma) + constant * sigma / 2
    value = cp.Problem(cp.Minimize(norm(U) + smoother)).solve(solver="CLARABEL")
    assert closed_form(Z, sigma) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("sigma", [1e-3, 0.8])
def test_objective_is_the_smoothed_nuclear_norm(sigma):
    X, Y = ref.small_problem()
    r, n, q = Y.shape
    sol = solve(X, Y, 0.5, sigma_min=sigma)
    Z = np.hstack(Y - X @ sol.coef) / np.sqrt(r * q)
    penalty = 0.5 * sol.lambda_max * np.linalg.norm(sol.coef, axis=1).sum()
    assert sol.objective == pytest.approx(smoothed_schatten_1(Z, sigma) / n + penalty)
