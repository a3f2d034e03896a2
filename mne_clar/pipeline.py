"""The steps of a fit, in the order of docs/method.md."""

from collections.abc import Iterable
from dataclasses import replace

import mne

from ._utils.checks import check_rng
from ._utils.messages import collect_warnings, progress_bar
from ._utils.parallel import run_tasks
from .head.template.error import template_error
from .inputs.checks.kinds import Data
from .inputs.checks.options import Options
from .inputs.posing.pose import Mends, mend, pose
from .inputs.posing.read import read_inputs
from .results.bootstrap import ClarBootstrap
from .results.display.warnings import (
    report,
    report_explained,
    report_resamples,
)
from .results.records.fit import Contents, describe
from .search.select import Selection, Selector
from .sensors.posed import Posed
from .trust.assessment import Trust, assess
from .trust.count import count_sources
from .trust.places import judge_places
from .trust.resampling import check_enough, plan_resamples, refit_resamples


def localise(
    data: Data,
    forward: mne.Forward,
    options: Options,
    *,
    with_scatter: bool = False,
    single_trials: bool = False,
) -> tuple[Posed, Selection, Trust]:
    """Find the sources, and say how far to trust them."""
    # In: check the recording and the head, and read and weigh the trials.
    inputs = read_inputs(data, forward, options, with_scatter, single_trials)
    mends, shift = Mends.at_first(inputs), template_error(inputs.grid, inputs.info)
    while True:
        # Through: learn the noise, then choose the model.
        posed = pose(inputs, mends)
        found = choose(posed, options, shift)
        # The sources can show a fault in the data. Mend it, and start again.
        if (further := mend(mends, posed, found)) is None:
            break
        del posed, found  # one gain at a time
        mends = further
    # Out: judge what was found, and say so.
    trust = assess(posed.problem, found, shift, options.request.automatic)
    report(posed, found, trust, options.request, options.alpha)
    return posed, found, trust


def choose(posed: Posed, options: Options, shift: float) -> Selection:
    """Fit the count or the penalty that was given, or else test the count."""
    request = options.request
    selector = Selector(posed.problem, request)
    if request.automatic:
        found = count_sources(selector, request, options.alpha, check_rng(options.rng))
    else:
        found = selector.select(request)
    if len(posed.problem.given):
        found = judge_places(
            posed.problem, found, shift, options.alpha, check_rng(options.rng)
        )
    return found


def fit(
    data: Data,
    forward: mne.Forward,
    options: Options,
    single_trials: bool = False,
    earlier: Iterable[str] = (),
) -> tuple[Contents, Posed, Trust]:
    """Localise, then go back to physical units; ``earlier`` warnings are kept too."""
    with collect_warnings() as warnings:
        posed, found, trust = localise(
            data, forward, options, with_scatter=True, single_trials=single_trials
        )
        contents = describe(posed, found, trust, options.settings())
        report_explained(contents.sensors.explained_variance)
    return replace(contents, warnings=[*earlier, *warnings]), posed, trust


def bootstrap(
    epochs: mne.BaseEpochs,
    forward: mne.Forward,
    options: Options,
    n_resamples: int,
    n_jobs: int | None,
) -> ClarBootstrap:
    """Fit all the trials, then as many sources in each resample of them."""
    check_enough(len(epochs.events))
    contents, posed, trust = fit(epochs, forward, options, single_trials=True)
    check_enough(int(posed.counts.min()))
    request = replace(options.request, n_sources=len(contents.activity.locations))
    trials = replace(posed.trials, sums=posed.sensors.operator @ posed.trials.sums)
    shared, tasks = plan_resamples(
        posed.problem, trials, request, n_resamples, check_rng(options.rng)
    )
    refits = []
    with progress_bar(n_resamples, "Bootstrap", "resample") as bar:
        for some in run_tasks(refit_resamples, shared, tasks, n_jobs):
            refits += some
            bar.update(len(some))
    report_resamples([converged for *_, converged in refits])
    return ClarBootstrap(contents, posed, trust.floor, [each[:2] for each in refits])
