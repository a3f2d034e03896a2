"""The bootstrap on arrays: whole fits of resampled trials, in parallel."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError
from dataclasses import replace
from typing import cast

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import threadpool_limits

from .._types import Array
from ..noise import Noise, Trials, learn_noise
from ..solver.statistics import Statistics
from ..search.problem import Problem, Sources
from ..search.select import Request, Selector

RESAMPLES_PER_TASK = 5
MAX_ATTEMPTS = 3
# Dask can wait for ever on arrays lost with a worker. After this long (s) without a
# result they are sent again; the last attempt has no limit, for work that is just slow.
PATIENCE = 60.0

#: The sources of one resample, their coefficients, and whether the solver converged.
Refit = tuple[Sources, Array, bool]


def refit_resamples(
    problem: Problem,
    trials: Trials,
    request: Request,
    n_resamples: int,
    rng: np.random.Generator,
    n_jobs: int | None,
    advance: Callable[[int], object],
) -> list[Refit]:
    """Fit resamples of single ``trials`` on the problem's axes, within each condition.

    The draws are made here, so the result does not depend on who computes what.
    ``advance`` is called with each number of finished resamples.
    """
    draws = np.hstack(
        [
            members[rng.integers(len(members), size=(n_resamples, len(members)))]
            for members in map(
                np.flatnonzero, trials.groups == np.unique(trials.groups)[:, None]
            )
        ]
    )
    tasks = np.split(draws, range(RESAMPLES_PER_TASK, n_resamples, RESAMPLES_PER_TASK))
    # Large arrays are arguments of their own: joblib then sends them once per worker.
    nothing = np.empty(0)
    light = replace(
        problem,
        gain=nothing,
        positions=nothing,
        probes=nothing,
        noise=cast(Noise, None),
    )
    shared = (
        problem.gain,
        problem.positions,
        problem.probes,
        trials.sums,
        light,
        replace(trials, sums=nothing),
        request,
    )
    done: list[list[Refit]] = []
    for attempt in range(1, MAX_ATTEMPTS + 1):
        try:
            with threadpool_limits(1):  # for workers that are threads of this process
                for refits in _parallel(n_jobs, attempt)(
                    delayed(_refit_task)(*shared, task) for task in tasks[len(done) :]
                ):
                    done.append(refits)
                    advance(len(refits))
            break
        except (
            CancelledError,
            BrokenExecutor,
            TimeoutError,
            multiprocessing.TimeoutError,
        ):
            # A worker died, perhaps with the only copy of the arrays: send them again.
            if attempt == MAX_ATTEMPTS:
                raise
    return [refit for refits in done for refit in refits]


def _parallel(n_jobs: int | None, attempt: int) -> Parallel:
    on_dask = "dask" in type(get_active_backend()[0]).__name__.lower()
    if on_dask and attempt < MAX_ATTEMPTS and effective_n_jobs(n_jobs) > 1:
        return Parallel(n_jobs, return_as="generator", batch_size=1, timeout=PATIENCE)
    try:
        return Parallel(n_jobs, return_as="generator", batch_size=1)
    except ValueError:  # a backend that returns all its results at once
        return Parallel(n_jobs, batch_size=1)


def _refit_task(
    gain: Array,
    positions: Array,
    probes: Array,
    sums: Array,
    light: Problem,
    empty: Trials,
    request: Request,
    draws: Array,
) -> list[Refit]:
    problem = replace(
        light,
        gain=np.asfortranarray(gain),
        positions=positions,
        probes=np.ascontiguousarray(probes),
    )
    trials, refits = replace(empty, sums=np.asarray(sums)), []
    # With one thread, sums are rounded in the same order on every worker.
    with threadpool_limits(1):
        for draw in draws:
            drawn = trials.repeat(np.bincount(draw, minlength=len(sums)))
            found = Selector(_resample(problem, drawn), request.settings).select(
                request
            )
            refits.append((found.sources, found.coef, found.search.solution.converged))
    return refits


def _resample(problem: Problem, trials: Trials) -> Problem:
    """Pose the problem for other trials, on the principal axes of their noise."""
    noise = learn_noise(
        trials, np.eye(len(problem.gain)), problem.probes, problem.axes, problem.types
    )
    turn, stats = noise.rotation.T, None
    if problem.stats is not None:
        wide = np.hstack(
            [trials.deviation(b, trials.window) for b in range(len(trials.sums))]
        )
        scatter = (
            wide @ wide.T * len(trials.sums) / (wide.shape[1] * trials.weights.sum())
        )
        stats = Statistics(
            trials.responses * trials.emphasis, scatter, problem.stats.n_epochs
        ).transform(turn)
    return replace(
        problem,
        gain=(problem.gain.T @ noise.rotation.astype(problem.gain.dtype)).T,
        probes=turn @ problem.probes,
        axes=problem.axes @ noise.rotation,
        eyes=turn @ problem.eyes,
        responses=turn @ trials.responses,
        noise=noise,
        stats=stats,
    )
