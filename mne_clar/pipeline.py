"""The steps of a fit, in the order of docs/method.md."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import mne
import numpy as np

from ._utils.checks import check_rng
from ._utils.messages import collect_warnings, progress_bar
from ._utils.parallel import run_tasks
from ._utils.types import Array
from .head.template.error import template_error
from .inputs.checks.options import Options
from .inputs.kinds import Kind
from .inputs.preparing.build import build_problem, project
from .inputs.preparing.corrections import Corrections, rescaled, without_artefact
from .inputs.preparing.read import Inputs, read_inputs
from .noise import Noise, Trials
from .results.bootstrap import ClarBootstrap
from .results.describing import describe
from .results.display.warnings import report, report_explained, report_resamples
from .results.records.fit import Contents
from .search.by_count import CountSearch
from .search.components import own_edges
from .search.model.topographies import Model
from .search.problem import Problem
from .search.select import Selection, Selector, no_sources, open_search
from .search.start.first import Start, start_with_clar
from .sensors.prepared import Prepared
from .trust.assessment import find_doubts, judge
from .trust.count import Counter, cuts_in_vain
from .trust.given import judge_given
from .trust.resampling import check_enough, plan_resamples, refit_resamples

IN_EACH = " in each condition or combination of levels"


class Learnt(NamedTuple):
    """What steps 2 to 5 have learnt of a recording. A group keeps it for later."""

    corrections: Corrections
    trials: Trials
    noise: Noise
    start: Start | None = None


def localise(
    inputs: Inputs, learnt: Learnt | None = None
) -> tuple[Prepared, Selection]:
    """Find the sources in what step 1 has read, and say how far to trust them."""
    options, corrections = inputs.kind.options, Corrections.at_first(inputs)
    shift = template_error(inputs.head.grid, inputs.kind.info)
    rng = check_rng(options.rng)
    while True:
        if learnt is None:
            learnt, prepared = prepare(inputs, corrections)
        else:
            projected = project(inputs, learnt.corrections)
            prepared = build_problem(inputs, projected, *learnt[:3])
        found = choose(prepared.problem, options, shift, rng, learnt.start)
        # Step 9: the sources can show that the EEG has a wrong scale. Then start again.
        if (further := rescaled(learnt.corrections, prepared, found)) is None:
            break
        del prepared, found  # one gain at a time
        corrections, learnt = further, None
    # Judge what was found, and say so.
    problem = prepared.problem
    sources = judge(found.sources, problem.space, found.search, problem.has_meg, shift)
    found = replace(found, sources=sources)
    doubts = find_doubts(problem, found, options.alpha, rng)
    report(prepared, found, doubts, options.request, options.alpha)
    return prepared, found


def prepare(inputs: Inputs, corrections: Corrections) -> tuple[Learnt, Prepared]:
    """Take steps 2 and 3: learn the noise, and again after each artefact is removed."""
    while True:
        projected = project(inputs, corrections)
        learnt = Learnt(corrections, *projected.learn_noise())
        prepared = build_problem(inputs, projected, *learnt[:3])
        if inputs.kind.options.request.is_papers or not (
            further := without_artefact(inputs.reading, corrections, prepared)
        ):
            return learnt, prepared
        del projected, learnt, prepared  # one gain at a time
        corrections = further


def choose(
    problem: Problem,
    options: Options,
    shift: float,
    rng: np.random.Generator,
    start: Start | None,
) -> Selection:
    """Take steps 4 to 8: fit the count or the penalty that was given, or else test."""
    request, alpha = options.request, options.alpha
    counter = Counter(problem, alpha, rng) if request.automatic else None
    if counter and counter.finds_nothing:
        return no_sources(problem)
    # Steps 4 and 5: weigh the responses, and let CLaR give the first sources.
    start = start or start_with_clar(problem, request)
    # Steps 6 and 7: cut the response, and search for the most probable sources.
    model = Model(problem, start.weighting)
    edges, search = search_components(problem, start, model, request.n_sources)
    # Step 8: take those that the request or the test allows, and fit their amplitudes.
    selector = Selector(problem, request, start, search)
    found = counter.count(selector) if counter else selector.select()
    if len(problem.given):
        (whole,) = search.posterior.people
        if len(whole) > 1:
            whole = model.components(edges[[0, -1]])
        sources = judge_given(selector, whole, found.sources, shift, alpha, rng)
        found = replace(found, sources=sources)
    return replace(found, edges=edges)


def search_components(
    problem: Problem, start: Start, model: Model, count: int | None
) -> tuple[Array, CountSearch]:
    """Cut the response, unless its cuts are known or would serve nothing."""
    if (edges := problem.edges) is None:
        edges = own_edges(problem.noise, start.blind)
        if len(edges) > 2:
            search = open_search(problem, start, model, edges)
            if not cuts_in_vain(search, count):
                return edges, search
            edges = edges[[0, -1]]
    return edges, open_search(problem, start, model, edges)


def fit(
    kind: Kind,
    forward: mne.Forward,
    single_trials: bool = False,
    earlier: Iterable[str] = (),
) -> tuple[Contents, Prepared, Selection]:
    """Take all the steps; ``earlier`` warnings are kept with the new ones."""
    with collect_warnings() as warnings:
        inputs = read_inputs(kind, forward, True, single_trials)
    return finish(inputs, None, [*earlier, *warnings])


def finish(
    inputs: Inputs, learnt: Learnt | None, earlier: Iterable[str]
) -> tuple[Contents, Prepared, Selection]:
    """Localise, then go back to physical units."""
    options = inputs.kind.options
    with collect_warnings() as warnings:
        prepared, found = localise(inputs, learnt)
        contents = describe(prepared, found, options.settings(), options.in_group)
        report_explained(contents.sensors.explained_variance)
    warnings = list(dict.fromkeys([*earlier, *warnings]))
    return replace(contents, warnings=warnings), prepared, found


def bootstrap(
    kind: Kind, forward: mne.Forward, n_resamples: int, n_jobs: int | None
) -> ClarBootstrap:
    """Fit all the trials, then as many sources in each resample of them."""
    kind.check_resampling()
    check_enough(len(kind.layout.used))
    check_enough(int(np.bincount(kind.layout.strata).min()), IN_EACH)
    contents, prepared, found = fit(kind, forward, single_trials=True)
    check_enough(int(np.bincount(prepared.trials.groups).min()), IN_EACH)
    request = replace(kind.options.request, n_sources=len(found.sources))
    trials = replace(
        prepared.trials, sums=prepared.sensors.operator @ prepared.trials.sums
    )
    problem = replace(prepared.problem, edges=found.edges)
    shared, tasks = plan_resamples(
        problem, trials, request, n_resamples, check_rng(kind.options.rng)
    )
    refits = []
    with progress_bar(n_resamples, "Bootstrap", "resample") as bar:
        for some in run_tasks(refit_resamples, shared, tasks, n_jobs):
            refits += some
            bar.update(len(some))
    report_resamples([converged for *_, converged in refits])
    return ClarBootstrap(contents, prepared, found, [each[:2] for each in refits])
