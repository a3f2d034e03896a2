"""The steps of a fit, in the order of docs/method.md."""

from collections.abc import Iterable
from dataclasses import replace

import mne
import numpy as np

from ._utils.checks import check_rng
from ._utils.messages import collect_warnings, progress_bar
from ._utils.parallel import run_tasks
from .head.template.error import template_error
from .inputs.checks.kinds import Data
from .inputs.checks.options import Options
from .inputs.preparing.build import Corrections, rescaled, without_artefacts
from .inputs.preparing.read import read_inputs
from .results.bootstrap import ClarBootstrap
from .results.display.warnings import (
    report,
    report_explained,
    report_resamples,
)
from .results.records.fit import Contents, describe
from .search.problem import Problem
from .search.select import Selection, Selector
from .sensors.prepared import Prepared
from .trust.assessment import judge, unexplained
from .trust.count import count_sources
from .trust.given import judge_given
from .trust.resampling import check_enough, plan_resamples, refit_resamples


def localise(
    data: Data,
    forward: mne.Forward,
    options: Options,
    *,
    with_scatter: bool = False,
    single_trials: bool = False,
) -> tuple[Prepared, Selection]:
    """Find the sources, and say how far to trust them."""
    # In: check the recording and the head, and read and weigh the trials.
    inputs = read_inputs(data, forward, options, with_scatter, single_trials)
    corrections = Corrections.at_first(inputs)
    shift, rng = template_error(inputs.grid, inputs.info), check_rng(options.rng)
    while True:
        # Through: learn the noise, remove artefacts, then choose the sources.
        prepared, corrections = without_artefacts(inputs, corrections)
        found = choose(prepared.problem, options, shift, rng)
        # The sources can show that the EEG has a wrong scale. Then start again.
        if (further := rescaled(corrections, prepared, found)) is None:
            break
        del prepared, found  # one gain at a time
        corrections = further
    # Out: judge what was found, and say so.
    problem = prepared.problem
    sources = judge(found.sources, problem.space, found.search, problem.has_meg, shift)
    found = replace(found, sources=sources)
    left = unexplained(problem, found, options.alpha, rng)
    report(prepared, found, options.request, options.alpha, left)
    return prepared, found


def choose(
    problem: Problem, options: Options, shift: float, rng: np.random.Generator
) -> Selection:
    """Fit the count or the penalty that was given, or else test the count."""
    selector = Selector(problem, options.request)
    if options.request.automatic:
        found = count_sources(selector, options.alpha, rng)
    else:
        found = selector.select()
    if len(problem.given):
        sources = judge_given(selector, found.sources, shift, options.alpha, rng)
        found = replace(found, sources=sources)
    return found


def fit(
    data: Data,
    forward: mne.Forward,
    options: Options,
    single_trials: bool = False,
    earlier: Iterable[str] = (),
) -> tuple[Contents, Prepared, Selection]:
    """Localise, then go back to physical units; ``earlier`` warnings are kept too."""
    with collect_warnings() as warnings:
        prepared, found = localise(
            data, forward, options, with_scatter=True, single_trials=single_trials
        )
        contents = describe(prepared, found, options.settings())
        report_explained(contents.sensors.explained_variance)
    return replace(contents, warnings=[*earlier, *warnings]), prepared, found


def bootstrap(
    epochs: mne.BaseEpochs,
    forward: mne.Forward,
    options: Options,
    n_resamples: int,
    n_jobs: int | None,
) -> ClarBootstrap:
    """Fit all the trials, then as many sources in each resample of them."""
    check_enough(len(epochs.events))
    contents, prepared, found = fit(epochs, forward, options, single_trials=True)
    check_enough(int(prepared.counts.min()))
    request = replace(options.request, n_sources=len(contents.activity.locations))
    trials = replace(
        prepared.trials, sums=prepared.sensors.operator @ prepared.trials.sums
    )
    shared, tasks = plan_resamples(
        prepared.problem, trials, request, n_resamples, check_rng(options.rng)
    )
    refits = []
    with progress_bar(n_resamples, "Bootstrap", "resample") as bar:
        for some in run_tasks(refit_resamples, shared, tasks, n_jobs):
            refits += some
            bar.update(len(some))
    report_resamples([converged for *_, converged in refits])
    floor = found.sources.floor
    assert floor is not None
    return ClarBootstrap(contents, prepared, floor, [each[:2] for each in refits])
