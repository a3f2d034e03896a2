"""One check of all the people, before the long work."""

from collections import Counter
from typing import Any, NamedTuple

import mne
import numpy as np

from ..._utils.messages import list_names, warn
from ..._utils.types import Array
from ...design.question import Design
from ...head.grid import Grid
from ...head.places import in_mni
from ...head.template.forward import check_template, fit_template
from ..checks.match import match_inputs
from ..checks.options import Options
from .members import Faults, Member, open_forward
from .runs import are_copies, fingerprints


class Overview(NamedTuple):
    """What the people have in common."""

    forward: Any  # that of those who have none of their own, if one serves them all
    grid: Grid | None  # the source space, if everybody has the same
    subjects: set[str | None]  # of the heads that are no template
    conditions: list[str]
    span: tuple[float, float]  # s
    warnings: dict[str, list[str]]  # by person


def check_members(members: list[Member], shared: Any, options: Options) -> Overview:
    """Check all that needs no more than one trial."""
    faults = Faults()
    grids: dict[str, Grid | None] = {}
    designs, spans = dict[str, Design](), dict[str, Array]()
    seen: list[tuple[str, list[Array]]] = []
    caps, warnings = list[tuple[set[Any], mne.Info]](), {}
    for member in members:
        with faults.of(name := member.name) as warnings[name]:
            for run in (runs := member.runs()):
                _refuse_copy(name, marks := fingerprints(run), seen)
                seen.append((name, marks))
            kind = member.kind(runs, options)
            first, times = kind.parts[0], kind.times
            designs[name] = kind.layout.design
            spans[name] = np.r_[times[[0, -1]], 1 / first.info["sfreq"]]
            grids[name] = None
            forward = shared if member.forward is None else member.forward
            if forward is None:
                caps.append((check_template(info := options.picked(first.info)), info))
                continue
            grid = match_inputs(kind, open_forward(forward))[0].grid
            twins = (each for each in grids.values() if each and each.is_like(grid))
            grids[name] = next(twins, grid)
    distinct, usual = set(grids.values()), _usual_design(designs, faults)
    for name, own_grid in grids.items():
        with faults.of(name):
            if own_grid is not None and len(distinct) > 1:
                in_mni(own_grid, "A group of several heads")
    faults.refuse(len(members))
    subjects = {each.subject for each in distinct if each and not each.is_template}
    if caps:
        whole, info = max(caps, key=lambda cap: len(cap[0]))
        with faults.of(""):  # its warnings are those of a person, and known
            template = fit_template(info)[0]
        faults.refuse(len(members))
        shared = template if all(own <= whole for own, _ in caps) else None
        if distinct == {None}:
            distinct = {Grid.from_forward(template)}
    common = distinct.pop() if len(distinct) == 1 else None
    span = _common_span(spans)
    return Overview(shared, common, subjects, usual.conditions, span, warnings)


def _refuse_copy(
    name: str, marks: list[Array], seen: list[tuple[str, list[Array]]]
) -> None:
    for other, theirs in seen:
        if are_copies(marks, theirs):
            whose = "another of these runs" if other == name else other
            raise ValueError(
                f"This is the same recording as {whose}, which would count twice."
            )


def _usual_design(designs: dict[str, Design], faults: Faults) -> Design:
    """Take the parts of most people, or else the most, and fault who has others."""
    labels = {name: [*map(own.label, own.parts)] for name, own in designs.items()}
    counts = Counter(map(frozenset, labels.values()))
    if not designs:
        return Design()
    usual = max(labels, key=lambda n: (counts[frozenset(labels[n])], len(labels[n])))
    for name, own in labels.items():
        if set(own) != set(labels[usual]):
            faults.found[name] = designs[name].describe_mismatch(own, labels[usual])
    return designs[usual]


def _common_span(spans: dict[str, Array]) -> tuple[float, float]:
    starts, stops, steps = np.transpose(list(spans.values()))
    start, stop, slack = starts.max(), stops.min(), 2 * steps.max()
    if start > stop + 1e-9:
        raise ValueError("The people have no time in common. Check tmin and tmax.")
    short = (starts > starts.min() + slack) | (stops < stops.max() - slack)
    if short.any():
        warn(
            f"The recordings of {list_names(np.array(list(spans))[short])} are shorter "
            f"than others, so the means and measures cover only {1e3 * start:.0f} to "
            f"{1e3 * stop:.0f} ms. Leave them out, or set tmin and tmax to that."
        )
    return float(start), float(stop)
