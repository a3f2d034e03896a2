"""From the contents of a fit to what its figures show."""

from collections.abc import Callable
from functools import partial
from typing import Any

import mne
import numpy as np
from mne.transforms import apply_trans

from ..._utils.types import Array
from ...design.question import WHOLE
from ...head.grid import Grid
from ...head.mni import SubjectsDir
from ...head.template.shape import (
    has_meg,
    measured_fiducials,
    shape_points,
    template_skin,
)
from ...trust.effects import student_reach
from ...viz import diagnostics, group
from ...viz.effect import plot_effect
from ...viz.electrodes import plot_electrodes
from ...viz.head import plot_head
from ...viz.scene import Courses, Scene
from ..effects import Effect
from ..kinds import kind_of
from ..records.fit import Contents, Findings
from ..records.group import Study, people_at
from .readable import SIDES, component_name, region_name
from .table import source_table

NORMAL_95 = 1.96


def scene_of(found: Findings, subjects_dir: SubjectsDir = None) -> Scene:
    """Describe the sources; all time courses are signed along the same directions."""
    activity = found.activity
    folder = found.folder(subjects_dir)
    partners = found.paired_with
    table = source_table(found, folder)
    places = [
        f"{SIDES[hemi]} {region_name(label)}".strip() if located else "not located"
        for hemi, label, located in zip(
            table["hemi"], table["label"], table["located"], strict=True
        )
    ]
    names = [
        f"{index + 1} {place}" + (f" (pair with {partner + 1})" if partner >= 0 else "")
        for index, (place, partner) in enumerate(zip(places, partners, strict=True))
    ]
    mri = folder / "mri/T1.mgz" if folder else None
    return Scene(
        grid=activity.grid,
        locations=activity.locations,
        radius=found.radius,
        probability=found.probability,
        partners=partners,
        names=names,
        directions=activity.linear_axes(None),
        to_mni=activity.grid.head_to_mni(folder),
        mri=mri if mri and mri.exists() else None,
        courses=_courses(found),
    )


def course_panel(
    found: Findings, name: str, values: Array, band: Array | None
) -> Courses:
    """Describe the panel of a part of the design, or of the whole."""
    kind = kind_of(found)
    title, per = kind.name_courses(found.design, name)
    label, times = kind.amplitude_axis.format(per), found.activity.times
    rows = list(zip(*found.listed_components.values(), strict=True))
    components = {
        f"{component_name(index)}\n{','.join(map(str, sources))}": (start, stop)
        for index, (start, stop, _, sources, _) in enumerate(rows)
        if len(rows) > 1
    }
    return Courses(title, label, times, values, band, kind.shaded(found), components)


def _courses(found: Findings) -> list[Courses]:
    """Describe a panel for each part that is shown, with its band if it has one."""
    courses = {name: found.courses(name) for name in (WHOLE, *found.conditions)}
    bands = found.bands if isinstance(found, Study) else {}
    if isinstance(found, Contents) and found.errors is not None:
        bands = {
            name: course + np.multiply.outer([-NORMAL_95, NORMAL_95], error)
            for (name, course), error in zip(courses.items(), found.errors, strict=True)
        }
    return [
        course_panel(found, name, courses[name], bands.get(name))
        for name in kind_of(found).shown(found.design)
        if name in courses
    ]


def plot_group(study: Study, subjects_dir: SubjectsDir) -> Any:
    """Draw a group; each person is measured where the group's source peaks."""
    activity, kind, design = study.activity, kind_of(study), study.design
    sizes = np.linalg.norm(activity.side_by_side, axis=1)
    peaks = range(len(sizes)), sizes.argmax(axis=1) % len(activity.times)
    fits, names = list(study.people.values()), [WHOLE, *study.conditions]
    courses = people_at(fits, study.signs, [fit.in_window() for fit in fits])[1]
    shown = kind.shown_per_person(design)
    values = [
        [kind.person_values(fit, n, own[names.index(n)][peaks]) for n in shown]
        for fit, own in zip(fits, courses, strict=True)
    ]
    return group.plot_group(
        scene_of(study, subjects_dir),
        kind.group_panels(study, fits),
        np.swapaxes(values, 1, 2),
        kind.person_axis.format(design.per(WHOLE)),
        study.showing,
    )


def plot_fit(contents: Contents, subjects_dir: SubjectsDir) -> Any:
    """Draw the sources, and the averages beside their residuals, or the spectra."""
    scene, below = scene_of(contents, subjects_dir), kind_of(contents).panel(contents)
    return diagnostics.plot_fit(
        scene, contents.placed_info(), contents.sensors.maps, below
    )


def plot_waveforms(
    found: Findings,
    subjects_dir: SubjectsDir,
    effect: Effect | None = None,
    tested: Any = None,
) -> Any:
    """Overlay the parts of a design, or the sides of an ``effect`` as ``tested``."""
    waves = found.waveforms
    assert waves is not None
    kind, design, names = kind_of(found), found.design, [WHOLE, *found.conditions]
    shown = [
        n
        for n in kind.shown(design)
        if not n or not design.is_change(n) or n in design.summarised
    ]
    shown = [n for n in shown if design.per(n) == design.per(shown[0])]
    reach = student_reach(len(found.people)) if isinstance(found, Study) else NORMAL_95
    curves = {
        kind.name_courses(design, name)[0] or "All epochs": (
            waves.courses[names.index(name)],
            reach * waves.errors[names.index(name)],
        )
        for name in shown
    }
    label = kind.amplitude_axis.format(kind.name_courses(design, shown[0])[1])
    marks = None
    if effect is not None:
        curves, alpha = effect.curves(), found.setting("alpha")
        label = kind.amplitude_axis.format(effect.per)
        if effect.contrast and effect.layout:
            label = f"{effect.contrast.title}: {label[0].lower()}{label[1:]}"
        rows = zip(
            *(tested[key] for key in ("source", "tmin", "tmax", "p_value")), strict=True
        )
        runs = [
            (number - 1, start, stop) for number, start, stop, p in rows if p <= alpha
        ]
        marks = f"{effect.title}, corrected p ≤ {alpha:g}", runs
    window = found.activity.times[found.fitted][[0, -1]]
    titles = scene_of(found, subjects_dir).names
    return plot_effect(waves.times, curves, titles, label, window, marks)


def plot_person(contents: Contents) -> Any:
    """Draw a person of a group: their time courses, and what those leave."""
    return group.plot_person(_courses(contents), kind_of(contents).panel(contents))


def further_figures(contents: Contents) -> dict[str, Callable[[], Any]]:
    """List the last figures of a report, as functions that draw them."""
    activity = contents.activity
    figures: dict[str, Callable[[], Any]] = {
        "Search for λ": partial(
            diagnostics.plot_search, contents.steps, len(activity.locations)
        ),
    }
    if places := contents.placed_electrodes():
        points = np.array(list(places.values()))
        figures["Electrodes"] = partial(
            plot_electrodes, points, list(places), activity.grid.positions
        )
    info = contents.sensors.residual.info
    if activity.grid.is_template and has_meg(info) and info["dev_head_t"] is not None:
        figures["Head"] = partial(_plot_head, activity.grid, info)
    return figures


def _plot_head(grid: Grid, info: mne.Info) -> Any:
    skin, fiducials = template_skin(), measured_fiducials(info)
    coils = [info["chs"][i]["loc"][:3] for i in mne.pick_types(info, meg=True)]
    return plot_head(
        apply_trans(np.linalg.inv(grid.head_to_mri), skin.vertices),
        skin.triangles,
        apply_trans(info["dev_head_t"], coils),
        shape_points(info),
        np.empty((0, 3)) if fiducials is None else fiducials,
    )
