"""ROC curves of support recovery along each estimator's path."""

from dataclasses import dataclass

import numpy as np
from sklearn.covariance import ledoit_wolf

from mne_clar._utils.types import Array
from mne_clar.datasets import Simulation
from mne_clar.solver.arrays import make_solver
from mne_clar.solver.driver import Solver
from mne_clar.solver.methods import METHODS, Settings

WHITENED = "whitened mtl"
ESTIMATORS = [*METHODS, WHITENED]
MAX_FPR = 0.4
FPRS = np.linspace(0, MAX_FPR, 401)
SMALLEST_RATIO = 0.01
# Warm starts carry an unfinished solve on to the next λ.
TOL, MAX_ITER = 1e-2, 5


@dataclass(frozen=True)
class Roc:
    """The best true positive rate at each of `FPRS`, and the solves that converged."""

    tprs: Array
    converged: list[bool]


def whiten(simulation: Simulation, seed: int) -> tuple[Array, Array]:
    """Whiten as MNE users do, from a baseline as long as the response."""
    white = np.random.default_rng([seed, 1]).standard_normal(simulation.Y.shape)
    baseline = np.hstack(simulation.noise_std @ white)
    values, axes = np.linalg.eigh(ledoit_wolf(baseline.T, assume_centered=True)[0])
    whitener = (axes / np.sqrt(values)).T
    design = whitener @ simulation.X
    return design / np.linalg.norm(design, axis=0), whitener @ simulation.Y


def _trace(solver: Solver, ratios: Array, truth: Array) -> tuple[Array, list[bool]]:
    """List (FPR, TPR) at each λ, until the curve leaves the plot or reaches its top."""
    points, converged = [], []
    solver.restart()
    for ratio in ratios:
        solution = solver.solve(ratio)
        hits = np.isin(solution.support, truth)
        points.append(
            ((~hits).sum() / (solution.n_columns - len(truth)), hits.sum() / len(truth))
        )
        converged.append(solution.converged)
        if points[-1][0] > MAX_FPR or points[-1][1] == 1:
            break
    return np.array(points), converged


def roc(simulation: Simulation, estimator: str, seed: int, n_lambdas: int) -> Roc:
    """Trace one curve; a rough path first finds the smallest λ."""
    arrays = simulation.X, simulation.Y
    if estimator == WHITENED:
        arrays, estimator = whiten(simulation, seed), "mtl"
    solver = make_solver(*arrays, 1, Settings(estimator, tol=TOL, max_iter=MAX_ITER))
    rough = np.geomspace(1, SMALLEST_RATIO, 60)
    smallest = rough[len(_trace(solver, rough, simulation.support)[0]) - 1]
    ratios = np.geomspace(1, smallest, n_lambdas)
    points, converged = _trace(solver, ratios, simulation.support)
    fprs, tprs = points[np.lexsort(points.T[::-1])].T
    return Roc(np.interp(FPRS, fprs, np.maximum.accumulate(tprs)), converged)
