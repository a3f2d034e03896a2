import numpy as np
import pytest
import references as ref
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_clar import solve
from mne_clar.solver.root_update import RootUpdater

seeds, ratios = st.integers(0, 10_000), st.floats(0.2, 0.95)


@pytest.mark.parametrize("n_orient", [1, 3])
@pytest.mark.parametrize(("floor", "active"), [(1e-3, False), (0.8, True)])
def test_reaches_the_optimum_of_cvxpy(floor, active, n_orient):
    X, Y = ref.small_problem()
    sol = solve(X, Y, 0.4, sigma_min=floor, tol=1e-9, n_orient=n_orient)
    value, coef = ref.clar_cvxpy(X, Y, 0.4 * sol.lambda_max, floor, n_orient)
    lowest = np.linalg.eigvalsh(ref.residual_covariance(X, Y, sol.coef))[0]
    assert (lowest < floor**2) == active
    assert sol.objective == pytest.approx(value, rel=1e-6)
    assert_allclose(sol.coef, coef, atol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [{}, {"q": 20}, {"n": 30, "p": 40, "r": 30}])
def test_agrees_with_algorithm_1(shape):
    X, Y = ref.small_problem(1, **shape)
    sol = solve(X, Y, 0.6, tol=1e-10)
    coef = ref.algorithm_1(X, Y, 0.6 * sol.lambda_max, ref.default_floor(Y), 600)
    assert_allclose(sol.coef, coef, atol=1e-6)
    assert_array_equal(sol.support, np.flatnonzero(coef.any(axis=1)))


@given(seeds, ratios)
def test_optimality_conditions(seed, ratio):
    X, Y = ref.small_problem(seed, n=20, p=300, q=8, r=10)
    sol = solve(X, Y, ratio, tol=1e-10)
    S = ref.clipped(ref.residual_covariance(X, Y, sol.coef), ref.default_floor(Y), 0.5)
    ref.assert_stationary(X, Y, sol.coef, np.linalg.inv(S), ratio * sol.lambda_max)


@pytest.mark.slow
@given(seeds, ratios)
def test_orders_and_units_do_not_matter(seed, ratio):
    X, Y = ref.small_problem(seed)
    sol = solve(X, Y, ratio, tol=1e-11)
    order = np.random.default_rng(seed).permutation(len(X))
    for other, unit in (
        (solve(X, Y[::-1], ratio, tol=1e-11), 1),
        (solve(X[order], Y[:, order], ratio, tol=1e-11), 1),
        (solve(X, 1e-13 * Y, ratio, tol=1e-11), 1e-13),
        (solve(1e5 * X, Y, ratio, tol=1e-11), 1e-5),
    ):
        assert_allclose(other.coef / unit, sol.coef, atol=1e-4)


@pytest.mark.filterwarnings("ignore:The solver did not converge")
@given(seeds, ratios, st.integers(1, 5), st.sampled_from([None, 0.8]))
def test_the_gap_bounds_the_distance_to_the_optimum(seed, ratio, max_iter, floor):
    X, Y = ref.small_problem(seed)
    early = solve(X, Y, ratio, sigma_min=floor, max_iter=max_iter)
    best = solve(X, Y, ratio, sigma_min=floor, tol=1e-12)
    assert early.gap >= 0
    assert early.objective - best.objective <= early.gap + 1e-12


def test_one_repetition():
    X, Y = ref.small_problem(q=12, r=1)
    sol = solve(X, Y[0], 0.7, sigma_min=0.05, tol=1e-9)
    value, _ = ref.clar_cvxpy(X, Y, 0.7 * sol.lambda_max, 0.05)
    assert sol.objective == pytest.approx(value, rel=1e-6)


@pytest.mark.slow
@given(seeds, ratios)
def test_default_tolerance_settles_the_support(seed, ratio):
    X, Y = ref.small_problem(seed, n=20, p=300, q=8, r=10)
    assert_array_equal(solve(X, Y, ratio).support, solve(X, Y, ratio, tol=1e-9).support)


def test_warns_out_of_iterations():
    with pytest.warns(RuntimeWarning, match=r"duality gap is .* tol=1e-12.*max_iter"):
        sol = solve(*ref.small_problem(), 0.3, tol=1e-12, max_iter=1)
    assert not sol.converged


@pytest.mark.parametrize("unit", [1.0, 1e-9])
def test_root_update_with_a_silent_direction(unit, rng):
    """A sphere model's radial dipole makes the factor rank-deficient."""
    data = unit * rng.standard_normal((30, 200))
    matrix = data @ data.T / 200
    left = rng.standard_normal((30, 2)) @ rng.standard_normal((2, 3))
    right = 1e-3 * unit**2 * rng.standard_normal((30, 3))
    values, basis = np.linalg.eigh(matrix)
    updater = RootUpdater(values, basis, values[0] / 16, 2 * values[-1])
    weigh, trace = updater.subtract(left, right)
    root = ref.clipped(matrix - left @ right.T - right @ left.T, 0, 0.5)
    assert_allclose(weigh(root), np.eye(30), atol=1e-8)
    assert trace == pytest.approx(np.trace(root), rel=1e-9)


X, Y = ref.small_problem()


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((X, Y, 40), ValueError, "alpha=40 is 0.4 here"),
        ((X, Y, 0), ValueError, r"in \(0, 1\]"),
        ((X.T, Y, 0.5), ValueError, "same n"),
        ((X, Y * np.nan, 0.5), ValueError, "Y contains NaN"),
        ((X * np.inf, Y, 0.5), ValueError, "X contains NaN"),
        ((X, 0 * Y, 0.5), ValueError, "all zero"),
        ((0 * X, Y, 0.5), ValueError, "all zero"),
        ((X, 1j * Y, 0.5), TypeError, "real numbers"),
        ((X, Y, 0.5, "lasso"), ValueError, "'clar', 'sgcl'"),
    ],
)
def test_refusals(arguments, error, message):
    with pytest.raises(error, match=message):
        solve(*arguments)
