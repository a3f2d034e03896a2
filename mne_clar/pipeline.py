"""The steps of a fit, in the order of docs/method.md."""

from collections.abc import Iterable
from dataclasses import replace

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
from .results.bootstrap import ClarBootstrap
from .results.describing import describe
from .results.display.warnings import report, report_explained, report_resamples
from .results.records.fit import Contents
from .search.by_count import CountSearch
from .search.components import is_cut_in_vain, own_edges
from .search.locations import taking_part
from .search.model.topographies import Model
from .search.problem import Problem
from .search.select import Selection, Selector, no_sources, open_search
from .search.start.first import Start, start_with_clar
from .sensors.prepared import Prepared
from .trust.assessment import find_doubts, judge
from .trust.count import Counter, most_probable
from .trust.given import judge_given
from .trust.resampling import check_enough, plan_resamples, refit_resamples

IN_EACH = " in each condition or combination of levels"


def localise(
    kind: Kind,
    forward: mne.Forward,
    *,
    with_scatter: bool = False,
    single_trials: bool = False,
) -> tuple[Prepared, Selection]:
    """Find the sources, and say how far to trust them."""
    # Step 1: check the recording and the head, and read and weigh the trials.
    inputs = read_inputs(kind, forward, with_scatter, single_trials)
    options, corrections = inputs.options, Corrections.at_first(inputs)
    shift, rng = template_error(inputs.grid, inputs.info), check_rng(options.rng)
    while True:
        prepared, corrections = prepare(inputs, corrections)
        found = choose(prepared.problem, options, shift, rng)
        # Step 9: the sources can show that the EEG has a wrong scale. Then start again.
        if (further := rescaled(corrections, prepared, found)) is None:
            break
        del prepared, found  # one gain at a time
        corrections = further
    # Judge what was found, and say so.
    problem = prepared.problem
    sources = judge(found.sources, problem.space, found.search, problem.has_meg, shift)
    found = replace(found, sources=sources)
    doubts = find_doubts(problem, found, options.alpha, rng)
    report(prepared, found, doubts, options.request, options.alpha)
    return prepared, found


def prepare(inputs: Inputs, corrections: Corrections) -> tuple[Prepared, Corrections]:
    """Take steps 2 and 3: learn the noise, and again after each artefact is removed."""
    while True:
        projected = project(inputs, corrections)
        trials, noise = projected.learn_noise()
        prepared = build_problem(inputs, corrections, projected, trials, noise)
        if inputs.options.request.is_papers or not (
            further := without_artefact(inputs, corrections, prepared)
        ):
            return prepared, corrections
        del projected, trials, noise, prepared  # one gain at a time
        corrections = further


def choose(
    problem: Problem, options: Options, shift: float, rng: np.random.Generator
) -> Selection:
    """Take steps 4 to 8: fit the count or the penalty that was given, or else test."""
    request, alpha = options.request, options.alpha
    counter = Counter(problem, alpha, rng) if request.automatic else None
    if counter and counter.finds_nothing:
        return no_sources(problem)
    # Steps 4 and 5: weigh the responses, and let CLaR give the first sources.
    start = start_with_clar(problem, request)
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
            best = search.best(count) if count else most_probable(search)[0]
            if not is_cut_in_vain(taking_part(search.posterior, best)):
                return edges, search
            edges = edges[[0, -1]]
    return edges, open_search(problem, start, model, edges)


def fit(
    kind: Kind,
    forward: mne.Forward,
    single_trials: bool = False,
    earlier: Iterable[str] = (),
) -> tuple[Contents, Prepared, Selection]:
    """Localise, then go back to physical units; ``earlier`` warnings are kept too."""
    with collect_warnings() as warnings:
        prepared, found = localise(
            kind, forward, with_scatter=True, single_trials=single_trials
        )
        options = kind.options
        contents = describe(
            prepared, found, options.settings(), options.in_group, kind.whole_epoch
        )
        report_explained(contents.sensors.explained_variance)
    return replace(contents, warnings=[*earlier, *warnings]), prepared, found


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
