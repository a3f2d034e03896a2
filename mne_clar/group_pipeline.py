"""The steps of a study: reduce each person, search them together, fit each again."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from . import pipeline, tuning
from ._utils.checks import check_rng
from ._utils.messages import collect_warnings
from ._utils.types import Array
from .head.group_grid import Common
from .head.mirror import find_mirror
from .head.places import OwnPlaces, locate_places
from .head.template.error import template_error
from .inputs.checks.match import Head
from .inputs.checks.options import Options
from .inputs.preparing.corrections import Corrections
from .inputs.preparing.read import Inputs, Reading, read_inputs
from .inputs.study.members import Member, Shelf
from .results.records.fit import Contents
from .search.components import (
    Timing,
    edges_at,
    find_edges,
    pool,
    time_response,
)
from .search.locations import Sources
from .search.model.space import Space
from .search.model.topographies import Model
from .search.start.first import start_with_clar
from .trust.count import cuts_in_vain
from .trust.people import Person, check_testable, summarise
from .trust.population import find_shared, open_shared_search


class Reduced(NamedTuple):
    """What the search needs of one person."""

    person: Person
    basis: Array  # that of their model
    times: Array
    timing: Timing | None  # unless the response is one component in any case
    reaches: Array  # whether their source space is close to each common location
    has_meg: bool
    shift: float  # what a template adds to the radius
    exact: bool  # whether their part of the test is


def reduce_person(
    shared: Any,
    options: Options,
    common: Common,
    span: tuple[float, float],
    task: tuple[Member],
) -> tuple[Reduced, Model, tuple[Reading, pipeline.Learnt, list[str]]]:
    """Prepare one person, and keep what the search and their last fit need."""
    with collect_warnings() as warnings:
        kind, forward = task[0].open(replace(options, symmetric=False), shared)
        inputs = read_inputs(kind, forward, with_scatter=True)
        learnt, prepared = pipeline.prepare(inputs, Corrections.at_first(inputs))
    problem, times = prepared.problem, kind.times
    locations, close = common.nearest(prepared.grid, problem.allowed)
    start = start_with_clar(problem, options.request)
    model, timing = Model(problem, start.weighting, locations), None
    if problem.edges is None:
        samples = np.interp(_grid(span), times, np.arange(len(times)))
        timing = time_response(problem.noise, start.blind, samples)
    reduced = Reduced(
        summarise(model.basis, problem.noise, times, span, check_rng(options.rng)),
        model.basis,
        times,
        timing,
        close,
        problem.has_meg,
        template_error(prepared.grid, kind.info),
        # Which directions a model leaves out depends on the average.
        prepared.exact and model.basis.shape[1] == problem.rank,
    )
    learnt = pipeline.Learnt(learnt.corrections, learnt.trials, learnt.noise, start)
    return reduced, model, (inputs.reading, learnt, warnings)


def _grid(span: tuple[float, float]) -> Array:
    return np.linspace(*span, tuning.N_FREQUENCIES)


def _find_limits(people: list[Reduced], span: tuple[float, float]) -> Array:
    """Give the times at which the shared components begin, and the last one ends."""
    if not (timings := [each.timing for each in people if each.timing]):
        return np.array(span)
    return np.append(_grid(span), span[1])[find_edges(pool(timings))]


def search_study(
    people: list[Reduced],
    shelved_models: Shelf,
    span: tuple[float, float],
    common: Common,
    options: Options,
) -> tuple[Array, Sources, Array]:
    """Search the locations that all the people's source spaces reach.

    Returns the limits of the components, the sources, and who responds elsewhere.
    """
    allowed = np.all([person.reaches for person in people], axis=0)
    if allowed.sum() < (options.request.n_sources or 1):
        raise ValueError("The people's source spaces have too little in common.")
    mirror, given = None, np.empty(0, int)
    if options.symmetric:
        usable = np.isin(range(len(common.grid.positions)), common.locations[allowed])
        forced = options.symmetric != "auto"
        mirror = find_mirror(common.grid, usable, options.request.n_sources, forced)
    if options.at is not None:
        given = locate_places(common.grid, options.places, common.locations[allowed])
    space = Space(
        positions=common.grid.positions[common.locations],
        allowed=np.flatnonzero(allowed),
        given=np.searchsorted(common.locations, given),
        mirror=mirror and mirror.within(common.locations),
        room=min(allowed.sum(), *(each.basis.shape[1] for each in people)),
    )
    count, rng = options.request.n_sources, check_rng(options.rng)
    if options.request.automatic:
        check_testable([each.person for each in people], options.alpha)
    limits = _find_limits(people, span)
    while True:
        models = [
            model.components(edges_at(each.times, limits))
            for each, (_, model) in zip(people, shelved_models, strict=True)
        ]
        search = open_shared_search(models, space)
        if len(limits) == 2 or not cuts_in_vain(search, count):
            break
        del models, search  # one gain for each person at a time
        limits = limits[[0, -1]]
    summaries = [
        each.person.turned(np.linalg.lstsq(each.basis, own[0].turn, None)[0])
        for each, own in zip(people, models, strict=True)
    ]
    has_meg = all(person.has_meg for person in people)
    shift = max(person.shift for person in people)
    return limits, *find_shared(
        summaries, search, has_meg, shift, count, options.alpha, rng
    )


def fit_person_at(
    shared: Any,
    options: Options,
    common: Common,
    places: tuple[Array, Array, Array],
    task: tuple[Member, Reading, pipeline.Learnt, list[str]],
) -> Contents:
    """Fit one person at the shared locations, from what was kept of them."""
    (locations, limits, active), (member, reading, learnt, warnings) = places, task
    kind, forward = member.open(options, shared)
    head = Head.of(forward, options)
    at = OwnPlaces(common.in_head(head.grid, locations), limits, active)
    kind.options = replace(kind.options, at=at)
    return pipeline.finish(Inputs(kind, head, reading), learnt, warnings)[0]
