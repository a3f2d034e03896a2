"""The bootstrap on arrays: whole fits of resampled trials, in parallel."""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from .._types import Array
from ..noise import Batches
from ..solver.statistics import compute_statistics
from .problem import Problem, Sources
from .select import Request, select_sources

RESAMPLES_PER_TASK = 5
MAX_ATTEMPTS = 3

#: The sources of one resample, their coefficients, and whether the solver converged.
Refit = tuple[Sources, Array, bool]


def refit_resamples(
    problem: Problem,
    request: Request,
    n_resamples: int,
    rng: np.random.Generator,
    n_jobs: int | None,
    advance: Callable[[int], object],
) -> list[Refit]:
    """Fit resamples of a problem whose batches are single trials.

    The draws are made here, so the result does not depend on who computes what.
    ``advance`` is called with each number of finished resamples.
    """
    trials = problem.batches.operator @ problem.batches.sums
    draws = rng.integers(len(trials), size=(n_resamples, len(trials)))
    tasks = np.split(draws, range(RESAMPLES_PER_TASK, n_resamples, RESAMPLES_PER_TASK))
    # Large arrays are arguments of their own: joblib then sends them once per worker.
    nothing = np.empty(0)
    light = replace(
        problem, gain=nothing, positions=nothing, batches=Batches(*[nothing] * 3)
    )
    shared = (problem.gain, problem.positions, trials, light, request)
    done: list[list[Refit]] = []
    for attempt in range(1, MAX_ATTEMPTS + 1):
        try:
            with threadpool_limits(1):  # for workers that are threads of this process
                parallel = Parallel(n_jobs, return_as="generator", batch_size=1)
                for refits in parallel(
                    delayed(_refit_task)(*shared, task) for task in tasks[len(done) :]
                ):
                    done.append(refits)
                    advance(len(refits))
            break
        except (CancelledError, BrokenExecutor):
            # A worker died, perhaps with the only copy of the arrays: send them again.
            if attempt == MAX_ATTEMPTS:
                raise
    return [refit for refits in done for refit in refits]


def _refit_task(
    gain: Array,
    positions: Array,
    trials: Array,
    light: Problem,
    request: Request,
    draws: Array,
) -> list[Refit]:
    problem = replace(light, gain=np.asfortranarray(gain), positions=positions)
    refits = []
    # With one thread, sums are rounded in the same order on every worker.
    with threadpool_limits(1):
        for draw in draws:
            resample = _resample(problem, np.asarray(trials[draw]))
            solver = resample.make_solver(request.settings)
            found = select_sources(resample, solver, request)
            refits.append((found.sources, found.coef, found.search.solution.converged))
    return refits


def _resample(problem: Problem, trials: Array) -> Problem:
    """Pose the problem for other trials, on the principal axes of their noise."""
    stats = compute_statistics(trials)
    change = problem.window_share * (stats.scatter - problem.stats.scatter)
    variances, rotation = np.linalg.eigh(np.diag(problem.variances) + change)
    variances[variances < 1e-12 * problem.variances.max()] = 0.0
    return replace(
        problem,
        gain=(problem.gain.T @ rotation.astype(problem.gain.dtype)).T,
        stats=stats.transform(rotation.T),
        variances=variances,
        axes=problem.axes @ rotation,
        batches=Batches(trials, np.ones(len(trials)), rotation.T),
    )
