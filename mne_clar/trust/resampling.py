"""The bootstrap on arrays: whole fits of resampled trials."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._utils.checks import check_memory
from .._utils.types import Array
from ..noise import Trials, learn_noise
from ..search.model.topographies import Model
from ..search.problem import Problem
from ..search.request import Request
from ..search.select import Selector, open_search
from ..search.start.first import start_with_clar
from ..solver.statistics import Statistics

MIN_EPOCHS = 3
RESAMPLES_PER_TASK = 5

#: The locations of one resample, their coefficients, and whether the solver converged.
Refit = tuple[Array, Array, bool]


def check_enough(n_epochs: int, where: str = "") -> None:
    """Refuse too few epochs to draw from."""
    if n_epochs < MIN_EPOCHS:
        raise ValueError(
            f"The bootstrap needs at least {MIN_EPOCHS} epochs{where}, and is sound "
            f"from about 20; there are {n_epochs}. Use fit_clar, or more epochs."
        )


def plan_resamples(
    problem: Problem,
    trials: Trials,
    request: Request,
    n_resamples: int,
    rng: np.random.Generator,
) -> tuple[tuple[Any, ...], list[Array]]:
    """Draw single ``trials`` within each condition, for `refit_resamples`.

    Returns its shared arguments, and the tasks. The draws are made here, so the result
    does not depend on who computes what.
    """
    if not request.n_sources:
        raise ValueError(
            "No evoked source was found, so there is none to resample. To force some, "
            "give n_sources as a number."
        )
    check_memory(
        2 * trials.sums.size
        + 6 * n_resamples * request.n_sources * problem.responses[0].size,
        "Use fewer resamples, a shorter time window, or decimate the epochs.",
    )
    draws = np.hstack(
        [
            members[rng.integers(len(members), size=(n_resamples, len(members)))]
            for members in map(
                np.flatnonzero, trials.groups == np.unique(trials.groups)[:, None]
            )
        ]
    )
    tasks = np.split(draws, range(RESAMPLES_PER_TASK, n_resamples, RESAMPLES_PER_TASK))
    # The fields are an argument of their own: joblib then sends them once per worker.
    light = replace(problem, gain=replace(problem.gain, fields=np.empty(0)))
    return (problem.gain.fields, light, trials, request), tasks


def refit_resamples(
    fields: Array, light: Problem, trials: Trials, request: Request, draws: Array
) -> list[Refit]:
    """Fit some draws."""
    gain = replace(light.gain, fields=np.ascontiguousarray(fields))
    problem, refits = replace(light, gain=gain), []
    assert problem.edges is not None
    for draw in draws:
        drawn = trials.repeat(np.bincount(draw, minlength=len(trials.sums)))
        start = start_with_clar(own := _resample(problem, drawn), request)
        search = open_search(own, start, Model(own, start.weighting), problem.edges)
        found = Selector(own, request, start, search).select()
        refits.append((found.sources.locations, found.coef, found.converged))
    return refits


def _resample(problem: Problem, trials: Trials) -> Problem:
    """Build the problem for other trials, on the principal axes of their noise."""
    noise = learn_noise(
        trials, np.eye(problem.rank), problem.probes, problem.axes, problem.types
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
        gain=problem.gain.rotated(noise.rotation),
        probes=turn @ problem.probes,
        axes=problem.axes @ noise.rotation,
        eyes=turn @ problem.eyes,
        responses=turn @ trials.responses,
        noise=noise,
        stats=stats,
    )
