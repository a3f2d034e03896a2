"""From the contents of a fit to what its figures show."""

from collections.abc import Callable
from functools import partial
from typing import Any

import mne
import numpy as np
from mne.transforms import apply_trans

from ..._utils.types import Array
from ...head.grid import Grid
from ...head.mni import SubjectsDir
from ...head.template.shape import (
    has_meg,
    measured_fiducials,
    shape_points,
    template_skin,
)
from ...viz import diagnostics, group
from ...viz.electrodes import plot_electrodes
from ...viz.head import plot_head
from ...viz.rhythms import Spectra
from ...viz.scene import Scene
from ..records.fit import Contents, Findings
from ..records.group import Study, courses_at
from .readable import SIDES, region_name
from .table import source_table

NORMAL_95 = 1.96


def scene_of(found: Findings, subjects_dir: SubjectsDir = None) -> Scene:
    """Describe the sources; all time courses are signed along the same directions."""
    activity, folder, partners = (
        found.activity,
        found.folder(subjects_dir),
        found.paired_with,
    )
    table = source_table(found, folder)
    names = [
        f"{index + 1} {SIDES[hemi]} {region_name(label)}".strip()
        + f" (pair with {partner + 1})" * bool(partner >= 0)
        for index, (hemi, label, partner) in enumerate(
            zip(table["hemi"], table["label"], partners, strict=True)
        )
    ]
    courses, bands = _courses(found)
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
        times=activity.times,
        courses=courses,
        bands=bands,
        spectra=_spectra(found),
    )


def _spectra(found: Findings) -> Spectra | None:
    """Show the whole; or else each condition, if they are fitted side by side."""
    if (rhythm := found.rhythm) is None:
        return None
    rows = {name: row for row, name in enumerate(found.conditions, 1)}
    if found.contrast or not rows:
        both = found.contrast if found.setting("baseline") else [*rows, ""][0]
        rows = {both or "": 0}
    return Spectra(
        band=np.array(found.setting("band")),
        window=rhythm.window,
        reference=found.reference,
        frequencies=rhythm.frequencies,
        densities={name: rhythm.spectra[row] for name, row in rows.items()},
        map_frequencies=rhythm.map_frequencies,
        map_times=rhythm.map_times,
        maps={name: rhythm.maps[row] for name, row in rows.items()},
    )


def _courses(found: Findings) -> tuple[dict[str, Array], dict[str, Array]]:
    """Give the time courses of each panel, and their bands, by its title."""
    courses = {
        name: found.signed(moments)
        for name, moments in ({"": found.activity.moments} | found.conditions).items()
    }
    bands = found.bands if isinstance(found, Study) else {}
    if isinstance(found, Contents) and found.errors is not None:
        bands = {
            name: course + np.multiply.outer([-NORMAL_95, NORMAL_95], error)
            for (name, course), error in zip(courses.items(), found.errors, strict=True)
        }
    titles = {name: name for name in found.conditions}
    if (found.contrast and not found.rhythm) or not titles:
        titles = {"": found.contrast or ""} | titles
    return (
        {title: courses[name] for name, title in titles.items()},
        {title: bands[name] for name, title in titles.items() if name in bands},
    )


def plot_group(study: Study, subjects_dir: SubjectsDir) -> Any:
    """Draw a group; each person is measured where the group's source peaks."""
    activity, scene = study.activity, scene_of(study, subjects_dir)
    if study.rhythm:
        changes = [
            fit.rhythm.power_change for fit in study.people.values() if fit.rhythm
        ]
        rows = slice(1) if study.contrast or not study.conditions else slice(1, None)
        return group.plot_group(
            scene, np.array(changes)[:, rows].swapaxes(1, 2), study.showing
        )
    peaks = np.linalg.norm(activity.side_by_side, axis=1).argmax(axis=1) % len(
        activity.times
    )
    names = [""] * bool(study.contrast or not study.conditions) + list(study.conditions)
    amplitudes = np.array(
        [
            [
                courses_at(fit, name, activity.times)[range(len(peaks)), peaks]
                for name in names
            ]
            for fit in study.people.values()
        ]
    ).transpose(0, 2, 1)
    amplitudes *= 1e9 * study.signs[..., None]
    return group.plot_group(scene, amplitudes, study.showing)


def plot_fit(contents: Contents, subjects_dir: SubjectsDir) -> Any:
    """Draw the sources, and the averages beside their residuals."""
    sensors, moments = contents.sensors, contents.activity.by_condition
    data, left = sensors.data[None], sensors.residual.data[None]
    if sensors.by_condition and sensors.fields is not None and moments is not None:
        left = np.array([evoked.data for evoked in sensors.by_condition])
        data = left + np.einsum("kca,gkat->gct", sensors.fields, moments, optimize=True)
    titles = (
        "Difference" if contents.contrast else "Average",
        f"Residual ({sensors.explained_variance:.0%} of that power explained)",
    )
    info = sensors.residual.info.copy()
    if places := _electrodes(contents):  # the data may have none
        with mne.use_log_level("error"):
            info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    traces = dict(zip(titles, (data, left), strict=True))
    return diagnostics.plot_fit(
        scene_of(contents, subjects_dir), info, sensors.maps, traces
    )


def plot_person(contents: Contents) -> Any:
    """Draw a person of a group: their time courses, and what those leave."""
    courses, bands = _courses(contents)
    sensors, times = contents.sensors, contents.activity.times
    if spectra := _spectra(contents):
        return group.plot_person(times, courses, bands, spectra)
    sizes = np.abs(sensors.data).max(axis=1)
    for kind in set(types := np.array(sensors.residual.get_channel_types())):
        sizes[types == kind] = sizes[types == kind].max() or 1.0
    powers = [
        np.sqrt(((each / sizes[:, None]) ** 2).mean(axis=0))
        for each in (sensors.data, sensors.residual.data)
    ]
    return group.plot_person(times, courses, bands, np.array(powers))


def further_figures(contents: Contents) -> dict[str, Callable[[], Any]]:
    """List the last figures of a report, as functions that draw them."""
    activity = contents.activity
    figures: dict[str, Callable[[], Any]] = {
        "Search for λ": partial(
            diagnostics.plot_search, contents.steps, len(activity.locations)
        ),
    }
    if places := _electrodes(contents):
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


def _electrodes(contents: Contents) -> dict[str, Any]:
    if contents.electrodes is None:
        return {}
    info = contents.sensors.residual.info
    names = [info.ch_names[i] for i in mne.pick_types(info, eeg=True)]
    return dict(zip(names, contents.electrodes, strict=True))
