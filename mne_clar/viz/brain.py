"""MNE's brain plots, with defaults under which a sparse estimate shows."""

import warnings
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._utils.extras import require
from .._utils.types import Array
from ..head.grid import Grid, expand
from ..head.mni import subject_folder
from ..head.template.subject import SUBJECT, template_subjects_dir
from .panels import (
    VIEWS,
    draw_cloud,
    draw_dot,
    draw_nothing,
    draw_time_courses,
    new_figure,
    probable_region,
    shade,
    show,
)

MAX_FOCI = 50
ARROW_LENGTH = 25.0  # mm, for the strongest source
FACING = 0.3  # the cosine from which a view shows a patch of cortex well


def plot_estimate(
    stc: Any,
    grid: Grid | None,
    given: dict[str, Any],
    is_map: bool = False,
    per: str = "",
) -> Any:
    """Call MNE's ``plot`` with the ``given`` arguments, and ours for the others."""
    sizes = np.abs(stc.data) if stc.data.ndim == 2 else np.linalg.norm(stc.data, axis=1)
    if not sizes.any():
        logger.info("The estimate is empty: there is no source to show")
        return show(draw_nothing(), given.get("show", True))
    if grid is not None and not _has_anatomy(stc, grid, given):
        if is_map:
            figure = _plot_maps_without_anatomy(stc, grid, sizes)
        else:
            figure = _plot_without_anatomy(stc, grid, sizes, per)
        return show(figure, given.get("show", True))
    if given.get("subjects_dir") is None and grid is not None:
        given = given | {
            "subjects_dir": _subjects_dir(given.get("subject") or stc.subject, grid)
        }
    options, marked = (_for_maps if is_map else _for_sources)(stc, sizes, given)
    in_volume = isinstance(stc, mne.VolSourceEstimate | mne.VolVectorSourceEstimate)
    if grid is not None and grid.src is not None:
        if in_volume:  # perhaps the volume part of a mixed estimate
            options["src"] = mne.SourceSpaces(grid.src[-len(stc.vertices) :])
        elif len(stc.vertices) > 2:
            options["src"] = grid.src
    if in_volume:
        options |= {"mode": "glass_brain"} | given | {"show": False}
        figure = _plot_volume(stc, options)
        if per:
            figure.axes[-1].set_ylabel(f"A·m{per}", parse_math=False)
        return show(figure, given.get("show", True))
    if per:
        unit = given.get("time_unit", "s")
        options["time_label"] = f"time=%g {unit}, A·m{per.replace('%', '%%')}"
    if given.get("backend") == "matplotlib":
        return _plot_flat(stc, marked, options, given)
    return _plot_cortex(stc, marked, options, given)


def _subjects_dir(subject: str, grid: Grid) -> Path | None:
    """Find the anatomy: where the fit had it, in MNE's folder, or as the template."""
    if (folder := subject_folder(subject, None, grid.subjects_dir)) is not None:
        return folder.parent
    return template_subjects_dir() if subject == SUBJECT else None


def _for_sources(
    stc: Any, sizes: Array, given: dict[str, Any]
) -> tuple[dict[str, Any], Array]:
    """Choose the limits and the time, and the rows to mark."""
    active = sizes.max(axis=1) > 0
    # Each source counts the same, so that the weakest is not lost in a pause.
    peaks = sizes[active].max(axis=1, keepdims=True)
    time = stc.times[np.sqrt(sizes[active] / peaks).sum(axis=0).argmax()]
    limits = [0.0, peaks.min() / 3, peaks.max()]
    signed = stc.data.ndim == 2 and stc.data.min() < 0
    return {
        "clim": {"kind": "value", "pos_lims" if signed else "lims": limits},
        "initial_time": time * (1e3 if given.get("time_unit") == "ms" else 1),
    }, active


def _for_maps(
    stc: Any, sizes: Array, given: dict[str, Any]
) -> tuple[dict[str, Any], Array]:
    """Do so for maps: from the edge of the widest region, to the highest peak."""
    edge = min(own[probable_region(own)[-1]] for own in sizes.T[sizes.any(axis=0)])
    limits = [edge / 3, 2 * edge / 3, sizes.max()]
    options = {"clim": {"kind": "value", "lims": limits}, "initial_time": stc.times[0]}
    if hasattr(stc, "lh_vertno") or hasattr(stc, "surface"):
        options |= {"time_label": "Source %d", "show_traces": False}
    return options, np.isin(range(len(sizes)), sizes.argmax(axis=0))


def _has_anatomy(stc: Any, grid: Grid, given: dict[str, Any]) -> bool:
    src: Any = given.get("src", grid.src)
    if grid.kind == "volume" and "mri_ras_t" not in src[0]:
        return False
    return grid.kind != "discrete" and bool(given.get("subject") or stc.subject)


def _plot_without_anatomy(stc: Any, grid: Grid, sizes: Array, per: str) -> Any:
    figure = new_figure((9, 6))
    axes = figure.subplot_mosaic("abc;ttt")
    draw_cloud([axes[key] for key in "abc"], grid.positions)
    for index, point in enumerate(1e3 * grid.positions[grid.locate(stc.vertices)]):
        for key, (x, y, *_) in zip("abc", VIEWS.values(), strict=True):
            draw_dot(axes[key], point[[x, y]], index)
    names = [f"Source {index + 1}" for index in range(len(sizes))]
    draw_time_courses(
        axes["t"], stc.times, stc.data if stc.data.ndim == 2 else sizes, names
    )
    axes["t"].set_ylabel(f"Amplitude (nAm{per})", parse_math=False)
    return figure


def _plot_maps_without_anatomy(stc: Any, grid: Grid, sizes: Array) -> Any:
    figure = new_figure((9, 3.4))
    draw_cloud(axes := figure.subplots(1, 3), grid.positions)
    points = 1e3 * grid.positions[grid.locate(stc.vertices)]
    for ax, (x, y, *_) in zip(axes, VIEWS.values(), strict=True):
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # which an image would change
        ax.lines[0].set_zorder(0)
        for number, masses in zip(stc.times, sizes.T, strict=True):
            region, index = probable_region(masses), round(number) - 1
            shade(ax, points[region][:, [x, y]], masses[region], index)
            draw_dot(ax, points[region[0], [x, y]], index)
    return figure


def _plot_volume(stc: Any, options: dict[str, Any]) -> Any:
    require("nilearn", "viz", "Plotting a volume")
    if "src" not in options:
        raise TypeError('This estimate needs its source space: pass src=fwd["src"].')
    scalar = stc.magnitude() if stc.data.ndim == 3 else stc
    # MNE draws a volume only if every point of it has a value.
    scalar = expand(scalar, [space["vertno"] for space in options["src"]])
    if len(scalar.times) == 1:  # as after mean(); MNE needs two samples to draw
        scalar.data = np.repeat(scalar.data, 2, axis=1)
    return mne.VolSourceEstimate.plot(scalar, **options)


def _on_both_sides(stc: Any) -> Any:
    """Give a hemisphere without sources a silent one; MNE would skip it, or fail."""
    vertices = [own if len(own) else np.zeros(1, int) for own in stc.vertices]
    return stc if len(vertices) > 2 else expand(stc, vertices)


def _plot_flat(
    stc: Any, active: Array, options: dict[str, Any], given: dict[str, Any]
) -> Any:
    """Use MNE's matplotlib backend, which draws one hemisphere."""
    hemi = "lh" if active[: len(stc.vertices[0])].any() else "rh"
    options = options | {"hemi": hemi, "smoothing_steps": 3} | given
    with warnings.catch_warnings():  # a few sources are not meant to reach every vertex
        warnings.filterwarnings("ignore", ".* vertices not included in smoothing")
        return type(stc).plot(_on_both_sides(stc), **options)


def _plot_cortex(
    stc: Any, active: Array, options: dict[str, Any], given: dict[str, Any]
) -> Any:
    require("pyvista", "viz", "Plotting on the cortex")
    if mne.viz.get_3d_backend() is None:
        require("pyvistaqt", "viz", "Plotting on the cortex")
    n_left, n_right = (len(vertices) for vertices in stc.vertices[:2])
    foci = {
        "lh": stc.vertices[0][active[:n_left]],
        "rh": stc.vertices[1][active[n_left : n_left + n_right]],
    }
    options |= {"hemi": "split", "smoothing_steps": 3}
    vector = stc.data.ndim == 3
    surface = "white" if vector else given.get("surface", "inflated")
    if len(stc.vertices) > 2 and not active[n_left + n_right :].any():
        stc = stc.surface()  # or MNE marks an arbitrary point of the empty volume
        options.pop("src", None)
    if len(stc.vertices) > 2:
        options |= {"hemi": "both", "view_layout": "horizontal"}
        options["views"] = ["lateral", "dorsal"]
        options |= {} if vector else {"surface": "white", "alpha": 0.3}
        if (src := given.get("src", options.get("src"))) is not None:
            sides = [
                own if len(own) else space["vertno"][:1]
                for own, space in zip(stc.vertices[:2], src, strict=False)
            ]
            stc = expand(stc, [*sides, *(space["vertno"] for space in src[2:])])
    elif not vector:
        options["views"] = _views(stc, foci, surface, given)
    if "lims" in options["clim"]:
        options["colormap"] = "autumn"  # MNE's ends in white, lost on a light gyrus
    if vector:
        options["scale_factor"] = ARROW_LENGTH / options["clim"]["lims"][-1]
    views, layout = ((options | given).get(key) for key in ("views", "view_layout"))
    n_rows = len(views) if isinstance(views, list) and layout != "horizontal" else 1
    options["size"] = (1200, min(500 * n_rows, 900))  # wide enough for the poles
    colorbar = {"n_labels": 3, "fmt": "%.1e"}
    options["add_data_kwargs"] = {"colorbar_kwargs": colorbar}
    options["add_data_kwargs"] |= given.get("add_data_kwargs") or {}
    options = options | given | {"add_data_kwargs": options["add_data_kwargs"]}
    brain = type(stc).plot(_on_both_sides(stc), **options)
    if isinstance(brain, mne.viz.Brain) and np.count_nonzero(active) <= MAX_FOCI:
        for hemi, vertices in foci.items():
            if len(vertices) and options["hemi"] in (hemi, "both", "split"):
                brain.add_foci(
                    vertices, True, hemi=hemi, color="lime", scale_factor=0.4
                )
    return brain


def _views(
    stc: Any, foci: dict[str, Array], surface: str, given: dict[str, Any]
) -> str | list[str]:
    """Choose the side view, and those in which the sources that it hides show."""
    if surface == "flat":
        return "auto"
    folder = subject_folder(
        given.get("subject") or stc.subject, given.get("subjects_dir")
    )
    views = {"lateral"}
    for hemi, vertices in foci.items():
        if folder is None or not (folder / "surf" / f"{hemi}.inflated").exists():
            return ["lateral", "medial"]
        path = folder / "surf" / f"{hemi}.inflated"
        mesh = mne.read_surface(path, return_dict=True, verbose="error")[-1]
        normals = mne.surface.complete_surface_info(mesh, verbose="error")["nn"]
        for x, y, z in normals[vertices] * (-1 if hemi == "lh" else 1, 1, 1):
            if x < -FACING:
                views.add("medial")
            elif x < FACING:
                others = {"dorsal": z, "ventral": -z, "rostral": y, "caudal": -y}
                views.add(max(others, key=others.__getitem__))
    return sorted(views, key=lambda view: (view != "lateral", view))
