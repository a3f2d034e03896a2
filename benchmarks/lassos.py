"""``method="mtl"`` against other multi-task lassos, at the same duality gap."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import skglm
from celer.homotopy import mtl_path
from sklearn import linear_model
from threadpoolctl import threadpool_limits

import mne_clar
from mne_clar._utils.types import Array

from .page import table
from .running import race
from .speed import MAGNETOMETERS, SEEDS, rescaled_arrays

GAP = 1e-6  # relative to the objective at zero
PATIENCE = 2.0  # s; a slower solver is credited with the time that it has taken

#: From a tolerance to the coefficients.
Lasso = Callable[[float], Array]


def _lasso_gap(gain: Array, mean: Array, coef: Array, threshold: float) -> float:
    residual = mean - gain @ coef
    dual = residual / max(
        np.linalg.norm(gain.T @ residual, axis=1).max() / threshold, 1
    )
    primal = np.sum(residual**2) / 2 + threshold * np.linalg.norm(coef, axis=1).sum()
    return (primal - np.vdot(dual, mean - dual / 2)) / (np.sum(mean**2) / 2)


def _lassos(
    gain: Array, mean: Array, ratio: float, threshold: float
) -> dict[str, Lasso]:

    def fit(library: object, tol: float) -> Array:
        model = library.MultiTaskLasso(
            alpha=threshold / len(gain), tol=tol, fit_intercept=False, max_iter=1000
        )
        return model.fit(gain, mean).coef_.T

    return {
        "ours": lambda tol: mne_clar.solve(gain, mean, ratio, "mtl", tol=tol).coef,
        "skglm": partial(fit, skglm),
        # celer's estimator class does not work with current scikit-learn.
        "celer": lambda tol: (
            mtl_path(gain, mean, alphas=np.array([threshold / len(gain)]), tol=tol)[1][
                :, :, 0
            ].T
        ),
        "scikit-learn": partial(fit, linear_model),
    }


def _time_to_gap(lasso: Lasso, gap: Callable[[Array], float]) -> float:
    """Time the loosest tolerance that reaches `GAP`."""
    lasso(1e-1)  # compiles
    for tol in np.logspace(-3, -12, 10):
        start = time.perf_counter()
        coef = lasso(tol)
        if (elapsed := time.perf_counter() - start) > PATIENCE:
            break
        if gap(coef) <= GAP:
            return race(partial(lasso, tol), repeats=3)[0]
    return elapsed


def against_lassos() -> dict[str, str]:
    """Time each solver on the magnetometers' average."""
    rows = []
    for ratio in (0.7, 0.3):
        times = []
        for seed in SEEDS:
            gain, trials = rescaled_arrays(MAGNETOMETERS, seed)
            mean = trials.mean(axis=0)
            threshold = ratio * np.linalg.norm(gain.T @ mean, axis=1).max()
            lassos = _lassos(gain, mean, ratio, threshold)
            gap = partial(_lasso_gap, gain, mean, threshold=threshold)
            with threadpool_limits(1):
                times.append([_time_to_gap(lasso, gap) for lasso in lassos.values()])
        lead = np.median([min(others) / ours for ours, *others in times])
        medians = (f"{1e3 * seconds:.0f}" for seconds in np.median(times, axis=0))
        rows.append([ratio, *medians, f"**{lead:.1f}×**"])
    header = ["λ / λ_max", *(f"{name} (ms)" for name in lassos), "Faster"]
    return {"lassos": table(header, rows)}
