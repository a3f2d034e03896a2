"""The estimators written straight from their definitions; nothing of mne_clar's."""

import cvxpy as cp
import numpy as np


def small_problem(seed=0, n=6, p=12, q=5, r=4, noise=0.5):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    B = np.zeros((p, q))
    B[:3] = rng.standard_normal((3, q))
    mixing = np.eye(n) + 0.5 * rng.standard_normal((n, n))
    return X, X @ B + noise * mixing @ rng.standard_normal((r, n, q))


def default_floor(Y):
    return np.sqrt(np.mean(Y.mean(axis=0) ** 2)) / 1000


def residual_covariance(X, Y, B):
    return sum((y - X @ B) @ (y - X @ B).T for y in Y) / (len(Y) * Y.shape[2])


def clipped(matrix, floor, power):
    """Clip the eigenvalues of ``matrix**power`` from below."""
    values, basis = np.linalg.eigh(matrix)
    return basis * np.maximum(np.maximum(values, 0) ** power, floor) @ basis.T


def clar_cvxpy(X, Y, lam, floor, n_orient=1):
    """Minimise over B and S together, as a semidefinite programme."""
    r, n, q = Y.shape
    B, S = cp.Variable((X.shape[1], q)), cp.Variable((n, n), symmetric=True)
    fit = sum(cp.matrix_frac(y - X @ B, S) for y in Y) / (2 * n * q * r)
    penalty = sum(
        cp.norm(B[j : j + n_orient], "fro") for j in range(0, X.shape[1], n_orient)
    )
    problem = cp.Problem(
        cp.Minimize(fit + cp.trace(S) / (2 * n) + lam * penalty),
        [S >> floor * np.eye(n)],
    )
    problem.solve(solver="CLARABEL")
    return problem.value, B.value


def algorithm_1(X, Y, lam, floor, n_passes=3000):
    """Alternate the clipped square root with block soft-thresholding, row by row."""
    _, n, q = Y.shape
    B = np.zeros((X.shape[1], q))
    for _ in range(n_passes):
        inverse = np.linalg.inv(clipped(residual_covariance(X, Y, B), floor, 0.5))
        for j, column in enumerate(X.T):
            B[j] = 0
            lipschitz = column @ inverse @ column
            pull = column @ inverse @ (Y.mean(axis=0) - X @ B)
            B[j] = max(1 - lam * n * q / np.linalg.norm(pull), 0) * pull / lipschitz
    return B


def assert_stationary(X, Y, B, metric, lam, tol=1e-4):
    _, n, q = Y.shape
    gradient = X.T @ metric @ (Y.mean(axis=0) - X @ B) / (n * q * lam)
    active = B.any(axis=1)
    directions = B[active] / np.linalg.norm(B[active], axis=1, keepdims=True)
    assert active.any()
    np.testing.assert_allclose(gradient[active], directions, atol=tol)
    assert np.linalg.norm(gradient[~active], axis=1).max() <= 1 + tol
