"""Figures of a fit that need no 3D."""

from typing import Any

import mne
import numpy as np

from .._types import Array
from ..outputs.activity import Activity
from ..outputs.sensors import SensorFit
from .panels import VIEWS, colour, draw_locations, draw_time_courses, new_figure

UNITS = {"mag": (1e15, "fT"), "grad": (1e13, "fT/cm"), "eeg": (1e6, "µV")}
MAX_MAPS = 8
MIN_MAP_CHANNELS = 4


def plot_fit(activity: Activity, sensors: SensorFit) -> Any:
    """Draw the locations, time courses, sensor maps, and data against residual."""
    types = np.array(sensors.residual.get_channel_types())
    kinds = [kind for kind in UNITS if kind in types]
    count = len(activity.locations)
    figure = new_figure((10, 9.5 if count else 3.5))
    if count:
        top, middle, maps, bottom = figure.subfigures(4, height_ratios=[3, 2.2, 2, 2.3])
        draw_locations(top.subplots(1, 3), activity.grid.positions, activity.locations)
        draw_time_courses(middle.subplots(), activity.times, activity.courses)
        _draw_maps(maps, activity, sensors, types, kinds)
    else:
        bottom = figure
        figure.suptitle("No source was found")
    times = 1e3 * activity.times
    axes = bottom.subplots(1, len(kinds), squeeze=False)[0]
    for ax, kind in zip(axes, kinds, strict=True):
        scale, unit = UNITS[kind]
        data = ax.plot(times, scale * sensors.data[types == kind].T, "0.7", lw=0.5)
        left = ax.plot(
            times, scale * sensors.residual.data[types == kind].T, "k", lw=0.4
        )
        ax.set(xlabel="Time (ms)", ylabel=f"{kind} ({unit})")
        ax.margins(x=0)
        ax.spines[["top", "right"]].set_visible(False)
    explained = f"Residual ({sensors.explained_variance:.0%} explained)"
    bottom.legend(
        [data[0], left[0]], ["Average", explained], loc="outside lower center", ncols=2
    )
    return figure


def _draw_maps(
    figure: Any, activity: Activity, sensors: SensorFit, types: Array, kinds: list[str]
) -> None:
    """Draw the strongest sources' fields, on as many channel types as fit in a row."""
    peaks = np.linalg.norm(activity.moments, axis=1).max(axis=1)
    shown = np.sort(np.argsort(-peaks)[:MAX_MAPS])
    kinds = [kind for kind in kinds if np.sum(types == kind) >= MIN_MAP_CHANNELS]
    kinds = kinds[: MAX_MAPS // len(shown)]
    for number, (index, kind) in enumerate((i, k) for i in shown for k in kinds):
        ax = figure.add_subplot(1, len(shown) * len(kinds), number + 1)
        ax.set_title(f"Source {index + 1}, {kind}", color=colour(index), size="medium")
        rows = np.flatnonzero(types == kind)
        with mne.use_log_level("error"):
            info = mne.pick_info(sensors.residual.info, rows)
            try:
                mne.viz.plot_topomap(
                    sensors.maps[index, rows], info, axes=ax, show=False
                )
            except (
                ValueError,
                RuntimeError,
            ):  # sensors that overlap, as in triaxial OPMs
                ax.plot(UNITS[kind][0] * sensors.maps[index, rows], color=colour(index))
                ax.set(xlabel="Channel", ylabel=UNITS[kind][1])


def plot_search(steps: list[tuple[float, int]], n_kept: int) -> Any:
    """Draw the number of sources at each λ that the solver tried, in order."""
    figure = new_figure((6, 3.5))
    ax = figure.subplots()
    ratios, counts = np.array(steps).T
    ax.plot(ratios, counts, "o:", color="0.5", label="Tried, in the order numbered")
    ax.plot(ratios[-1], counts[-1], "o", color="C3", label="Used")
    ax.axhline(n_kept, color="C0", lw=1, label="Sources in the result")
    for number, step in enumerate(steps, 1):
        ax.annotate(str(number), step, xytext=(4, 5), textcoords="offset points")
    ax.set(xlabel="λ / λ_max", ylabel="Sources of the solver")
    ax.set_ylim(-0.5, 1.15 * max(counts.max(), n_kept) + 1)
    ax.yaxis.get_major_locator().set_params(integer=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    return figure


def plot_bootstrap(
    activity: Activity, chosen: Array, shares: Array, radii: Array, band: Array
) -> Any:
    """Draw how often locations were ``chosen``, the radii (mm) and the bands."""
    from matplotlib.patches import Circle

    figure = new_figure((10, 6))
    top, bottom = figure.subfigures(2, height_ratios=[3, 2.5])
    axes, points = top.subplots(1, 3), 1e3 * activity.grid.positions
    draw_locations(axes, activity.grid.positions, activity.locations)
    for ax, (x, y, *_) in zip(axes, VIEWS.values(), strict=True):
        ax.scatter(
            *points[chosen][:, [x, y]].T, 4 + 150 * shares, "k", alpha=0.5, zorder=3
        )
        for index, centre in enumerate(points[activity.locations][:, [x, y]]):
            if np.isfinite(radii[index]):
                ax.add_patch(
                    Circle(centre, radii[index], fill=False, ec=colour(index), zorder=3)
                )
    ax = bottom.subplots()
    draw_time_courses(ax, activity.times, activity.courses)
    for index, (lower, upper) in enumerate(zip(*(1e9 * band), strict=True)):
        ax.fill_between(
            1e3 * activity.times, lower, upper, fc=colour(index), alpha=0.25
        )
    listed = ", ".join(f"{radius:.1f}" for radius in radii)
    ax.set_title(f"95% of the resamples lie in the bands, and within {listed} mm")
    return figure
