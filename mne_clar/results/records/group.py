"""All that a group holds: its places, its people, and their time courses in common."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._utils.types import Array
from ...design.question import WHOLE
from ...head.grid import Grid
from ...head.group_grid import Common
from ...search.locations import Sources
from ...trust.effects import mean_and_reach
from ...trust.radius import blur
from ...trust.sign_flip import count_flips
from ..kinds import kind_of
from .activity import Activity
from .components import mean_components
from .fit import Contents, Findings
from .signs import align
from .waveforms import Waveforms


@dataclass(frozen=True, eq=False, kw_only=True)
class Study(Findings):
    """The parts of a group. Its activity is the mean over people.

    Attributes
    ----------
    people : dict of Contents
        Each person's fit at the sources.
    signs : ndarray, shape (n_people, n_sources)
        The factors, 1 or -1, with which their time courses enter the means.
    bands : dict of ndarray, shape (2, n_sources, n_times)
        The 95% interval of the mean: under "", and for each condition.
    participants : dict of list | None
        What is known of each person, by column.
    """

    people: dict[str, Contents]
    signs: Array
    bands: dict[str, Array]
    participants: dict[str, list[Any]] | None = None

    @property
    def least_pvalue(self) -> float:
        """That of two tests, each at half of the level."""
        return 2 / count_flips(self.setting("alpha") / 2)

    @property
    def showing(self) -> Array:
        """Who shows which source by themselves, shape (n_people, n_sources)."""
        return np.array([fit.responds for fit in self.people.values()])

    @property
    def explained(self) -> Array:
        """The fraction of each person's power that the sources explain."""
        return np.array(
            [fit.sensors.explained_variance for fit in self.people.values()]
        )

    @property
    def is_circular(self) -> bool:
        """Whether an effect chose any of the places."""
        return self.design.compares and not self.given.all()

    def each_person(self) -> tuple[Array, Array]:
        """Give the shared times of the epoch, and each person's `Waveforms.courses`."""
        fits = list(self.people.values())
        return people_at(fits, self.signs, [fit.over_epoch() for fit in fits])

    @property
    def agreement(self) -> Array:
        """Each person's cosine with the people's common axis, of the same shape."""
        axes = _axes(self.activity.grid, list(self.people.values()))
        return align(axes, self.activity.positions, self.paired_with)[1]


def describe_study(
    common: Common,
    found: Sources,
    given: Any,
    people: dict[str, Contents],
    settings: dict[str, Any],
    approximate: Array,
    participants: dict[str, list[Any]] | None,
) -> Study:
    """Put the people's fits together."""
    fits, grid = list(people.values()), common.grid
    locations = common.locations[found.locations]
    is_given = np.isin(locations, given)
    showing = np.array([fit.responds for fit in fits])
    maps = np.zeros((len(locations), len(grid.positions)))
    maps[:, common.locations] = found.maps
    sides = align(_axes(grid, fits), grid.positions[locations], found.partners)[0]
    if not kind_of(fits[0]).has_sign:
        sides = np.ones_like(sides)
    turned, signs = zip(*map(_signed, fits, sides), strict=True)
    return assemble_study(
        grid,
        locations,
        dict(zip(people, turned, strict=True)),
        np.array(signs),
        pvalues=found.pvalues,
        radius=found.radius,
        presence=found.presence,
        probability=blur(replace(found, maps=maps), grid.positions, common.cortex),
        partners=found.partners,
        approximate=approximate,
        participants=participants,
        given=is_given,
        responds=is_given & (showing.mean(axis=0) >= 0.5),
        n_eyes=int(found.configuration.eyes),
        warnings=[],
        settings=settings,
    )


def assemble_study(
    grid: Grid,
    locations: Array,
    people: dict[str, Contents],
    signs: Array,
    **facts: Any,
) -> Study:
    """Work out the means and their intervals, which need no keeping."""
    fits = list(people.values())
    names = [WHOLE, *fits[0].conditions]
    # What is approximate for one person is so for the group.
    first = max(fits, key=lambda fit: bool(kind_of(fit).caveat(fit)))
    own_axes, kind, sides = _axes(grid, fits), kind_of(first), signs
    if not kind.has_sign:
        sides = align(own_axes, grid.positions[locations], facts["partners"])[0]
    axes = np.einsum("pk,pka->ka", sides, own_axes)
    axes /= np.maximum(np.linalg.norm(axes, axis=1, keepdims=True), 1e-12)
    times, courses = people_at(fits, signs, [fit.in_window() for fit in fits])
    moments, bands = {}, {}
    for name, mean, reach in zip(names, *mean_and_reach(courses), strict=True):
        moments[name] = axes[..., None] * mean[:, None]
        bands[name] = np.array([mean - reach, mean + reach])
    whole, side_by_side = moments.pop(WHOLE), first.design.side_by_side
    parts = [(fit.components, fit.activity.times) for fit in fits if fit.components]
    if all(fit.waveforms for fit in fits):
        whole_times, own = people_at(fits, signs, [fit.over_epoch() for fit in fits])
        errors = own.std(axis=0, ddof=1) / np.sqrt(len(own))
        facts["waveforms"] = Waveforms(whole_times, own.mean(axis=0), errors)
        leakages = np.array([fit.leakage for fit in fits])
        facts["leakage"] = np.sqrt(np.mean(leakages**2, axis=0))
    return Study(
        activity=Activity(
            grid=grid,
            locations=locations,
            moments=whole,
            normals=axes,
            fixed=True,
            times=times,
            tstep=max(fit.activity.tstep for fit in fits),
            by_condition=np.array(list(moments.values())) if side_by_side else None,
        ),
        pick_ori=None,
        design=first.design,
        kind=first.kind,
        conditions=moments,
        counts={name: sum(fit.counts[name] for fit in fits) for name in first.counts},
        versions=fits[0].versions,
        people=people,
        signs=signs,
        bands=bands,
        rhythm=kind.mean_rhythm(fits),
        components=mean_components(parts, times) if parts else None,
        **facts,
    )


def with_signs(fit: Contents, waves: Waveforms, signs: Array) -> Waveforms:
    """Give a person's ``waves`` the group's signs."""
    courses = waves.courses * signs[:, None]
    courses[0] = courses[0] if fit.design.is_signed else waves.courses[0]
    return replace(waves, courses=courses)


def people_at(
    fits: list[Contents], signs: Array, waves: list[Waveforms]
) -> tuple[Array, Array]:
    """Give the slowest person's times that all have, and everybody's courses there."""
    tstep = max(steps := [fit.activity.tstep for fit in fits])
    start = max(each.times[0] for each in waves) - tstep / 2
    stop = min(each.times[-1] for each in waves) + tstep / 2
    times = waves[steps.index(tstep)].times
    times, courses = times[(times >= start) & (times <= stop)], []
    for fit, own, turns in zip(fits, waves, signs, strict=True):
        # People may list the levels of a factor in different orders.
        rows = [0, *(1 + list(fit.conditions).index(n) for n in fits[0].conditions)]
        courses.append(with_signs(fit, own, turns).at(times)[rows])
    return times, np.array(courses)


def _axes(grid: Grid, fits: list[Contents]) -> Array:
    """Turn the people's own directions to the group's head frame."""
    turned = []
    for fit in fits:
        own, turn = fit.activity.grid, np.eye(4)
        if own.subject != grid.subject or own.is_template:  # which may be fitted
            turn = np.linalg.inv(grid.head_to_mni()) @ own.head_to_mni()
        axes = fit.activity.linear_axes(None) @ turn[:3, :3].T
        turned.append(axes / np.linalg.norm(axes, axis=1, keepdims=True))
    return np.array(turned)


def _signed(fit: Contents, signs: Array) -> tuple[Contents, Array]:
    """Turn a person's directions; return the signs that are left to apply."""
    activity = fit.activity
    if activity.fixed:  # their estimates follow their normals, as in MNE
        return fit, signs
    turned = replace(activity, directions=signs[:, None] * activity.linear_axes(None))
    waves = fit.waveforms and with_signs(fit, fit.waveforms, signs)
    return replace(fit, activity=turned, waveforms=waves), np.ones_like(signs)
