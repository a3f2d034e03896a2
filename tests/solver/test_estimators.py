import warnings

import numpy as np
import pytest
import references as ref
from numpy.testing import assert_allclose
from sklearn.covariance import graphical_lasso
from sklearn.linear_model import MultiTaskLasso

from mne_clar import solve, solve_path

METHODS = ["clar", "sgcl", "mle", "mler", "mrcer", "mtl"]
NOT_CONVEX = ["mle", "mler", "mrcer"]
X, Y = ref.small_problem(n=8, p=24, q=30, r=5)


@pytest.mark.parametrize("n_orient", [1, 3])
@pytest.mark.parametrize("method", METHODS)
def test_nothing_at_lambda_max_and_something_just_below(method, n_orient):
    assert not solve(X, Y, 1.0, method.upper(), n_orient=n_orient).coef.any()
    below = solve(X, Y, 0.999, method, n_orient=n_orient)
    assert len(below.support) >= 1
    assert (below.gap is None) == (method in NOT_CONVEX)


@pytest.mark.parametrize("q", [4, 12])
def test_sgcl_against_cvxpy(q):
    X, Y = ref.small_problem(q=q)
    sol = solve(X, Y, 0.6, "sgcl", sigma_min=0.2, tol=1e-9)
    mean = Y.mean(axis=0, keepdims=True)
    value, _ = ref.clar_cvxpy(X, mean, 0.6 * sol.lambda_max, 0.2 / np.sqrt(len(Y)))
    assert sol.objective == pytest.approx(value, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("q", [10, 30])
@pytest.mark.parametrize("method", ["sgcl", "mle"])
def test_estimators_on_the_average_converge_quickly(method, q):
    """Plain alternation needs thousands of iterations here."""
    assert solve(*ref.small_problem(n=20, p=50, q=q, r=10), 0.7, method).n_iter < 100


def test_sgcl_is_clar_for_one_repetition():
    assert_allclose(solve(X, Y[0], 0.7, "sgcl").coef, solve(X, Y[0], 0.7).coef)


def test_mtl_against_scikit_learn():
    sol = solve(X, Y, 0.2, "mtl", tol=1e-12)
    alpha = 0.2 * sol.lambda_max * Y.shape[2]
    lasso = MultiTaskLasso(alpha, fit_intercept=False, tol=1e-14, max_iter=100_000)
    assert_allclose(sol.coef, lasso.fit(X, Y.mean(axis=0)).coef_.T, atol=1e-6)


def precision(method, coef):
    floor = ref.default_floor(Y)
    if method == "mle":
        covariance = ref.residual_covariance(X, Y.mean(axis=0, keepdims=True), coef)
        return np.linalg.inv(ref.clipped(covariance, (floor / len(Y)) ** 2, 1))
    covariance = ref.residual_covariance(X, Y, coef)
    if method == "mler":
        return np.linalg.inv(ref.clipped(covariance, floor**2, 1))
    penalty = 0.05 * np.mean(Y**2)
    return graphical_lasso(covariance, penalty, tol=1e-9, enet_tol=1e-12, max_iter=999)[
        1
    ]


@pytest.mark.parametrize("method", NOT_CONVEX)
def test_stationarity_from_the_definitions(method):
    sol = solve(X, Y, 0.7, method)
    metric = precision(method, sol.coef)
    ref.assert_stationary(X, Y, sol.coef, metric, 0.7 * sol.lambda_max)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_objective_never_increases(method):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The solver did not converge")
        values = [solve(X, Y, 0.5, method, max_iter=n).objective for n in range(1, 15)]
    assert np.diff(values).max() <= 1e-7
    assert values[0] < solve(X, Y, 1.0, method).objective


def test_ill_posed_problems_say_so():
    with pytest.raises(ValueError, match=r"ill-posed.*sigma_min"):
        solve(X, Y[:, :, :3], 0.5, "mle", sigma_min=0)
    with pytest.raises(RuntimeError, match="graphical lasso did not converge"):
        solve(X, Y[0, :, :2], 0.5, "mrcer", precision_penalty=1e-9)
    assert np.isfinite(solve(X, Y[:, :, :3], 0.9, "mle", tol=1e-2).coef).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["clar", "sgcl", "mtl"])
def test_path_equals_single_solves_with_less_work(method):
    ratios = np.geomspace(1, 0.4, 20)
    path = solve_path(X, Y, ratios, method, tol=1e-10)
    cold = [solve(X, Y, ratio, method, tol=1e-10) for ratio in ratios]
    assert all("coef" not in vars(sol) for sol in path)  # only active rows are stored
    assert_allclose([s.coef for s in path], [s.coef for s in cold], atol=1e-4)
    assert sum(s.n_iter for s in path) <= sum(s.n_iter for s in cold)


@pytest.mark.parametrize("method", METHODS)
def test_path_stops_at_a_support_size(method):
    sizes = [len(s.support) for s in solve_path(X, Y, None, method, max_support=3)]
    assert max(sizes[:-1]) < 3 <= sizes[-1]


def test_path_refuses_increasing_ratios():
    with pytest.raises(ValueError, match="must decrease"):
        solve_path(X, Y, [0.2, 0.5])
