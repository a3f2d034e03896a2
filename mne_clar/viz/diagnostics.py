"""Figures of a fit that need no 3D."""

from typing import Any

import mne
import numpy as np

from .._types import Array
from ..outputs.activity import Activity
from ..outputs.record import Record
from .panels import (
    VIEWS,
    colour,
    draw_conditions,
    draw_locations,
    new_figure,
)

UNITS = {"mag": (1e15, "fT"), "grad": (1e13, "fT/cm"), "eeg": (1e6, "µV")}
MAX_MAPS = 8
MIN_MAP_CHANNELS = 4


def plot_fit(record: Record) -> Any:
    """Draw the locations, time courses, sensor maps, and data against residual."""
    activity, sensors = record.activity, record.sensors
    types = np.array(sensors.residual.get_channel_types())
    kinds = [kind for kind in UNITS if kind in types]
    count = len(activity.locations)
    figure = new_figure((10, 10.5 if count else 3.5))
    if count:
        top, middle, maps, bottom = figure.subfigures(
            4, height_ratios=[3.4, 2.3, 1.9, 2.9]
        )
        draw_locations(
            top.subplots(1, 3),
            activity.grid.positions,
            activity.locations,
            record.radius,
        )
        draw_conditions(middle, activity.times, _panels(record))
        _draw_maps(maps, record, types, kinds)
    else:
        bottom = figure
        figure.suptitle("No source was found")
    _draw_residual(bottom, record, types, kinds)
    return figure


def _panels(record: Record) -> dict[str, Array]:
    """Name the time courses to draw; all are signed along the same directions."""
    activity = record.activity
    if not record.conditions:
        return {"": activity.linear_values(activity.moments, None)}
    difference = {record.contrast: activity.moments} if record.contrast else {}
    return {
        name: activity.linear_values(moments, None)
        for name, moments in (difference | record.conditions).items()
    }


def _draw_residual(figure: Any, record: Record, types: Array, kinds: list[str]) -> None:
    """Draw the average beside its residual, on the same scale; conditions overlap."""
    sensors, times = record.sensors, 1e3 * record.activity.times
    data, left = sensors.data[None], sensors.residual.data[None]
    if sensors.by_condition and sensors.fields is not None:
        left = np.array([evoked.data for evoked in sensors.by_condition])
        data = left + np.einsum(
            "kca,gkat->gct",
            sensors.fields,
            np.asarray(record.activity.by_condition),
            optimize=True,
        )
    titles = (
        "Difference" if record.contrast else "Average",
        f"Residual ({sensors.explained_variance:.0%} of that power explained)",
    )
    rows = figure.subplots(len(kinds), 2, sharex=True, sharey="row", squeeze=False)
    for axes, kind in zip(rows, kinds, strict=True):
        scale, unit = UNITS[kind]
        for ax, part, title in zip(axes, (data, left), titles, strict=True):
            ax.plot(
                times,
                scale * part[:, types == kind].reshape(-1, len(times)).T,
                "k",
                lw=0.4,
                marker="." * (len(times) == 1),
            )
            ax.set(xlabel="Time (ms)", ylabel=f"{kind}\n({unit})")
            ax.set_title(title * (kind == kinds[0]), size="medium")
            ax.margins(x=0)
            ax.spines[["top", "right"]].set_visible(False)
            ax.label_outer()


def _draw_maps(figure: Any, record: Record, types: Array, kinds: list[str]) -> None:
    """Draw the strongest sources' fields, on as many channel types as fit in a row."""
    activity, sensors = record.activity, record.sensors
    peaks = np.linalg.norm(activity.side_by_side, axis=1).max(axis=1)
    shown = np.sort(np.argsort(-peaks)[:MAX_MAPS])
    kinds = [kind for kind in kinds if np.sum(types == kind) >= MIN_MAP_CHANNELS]
    kinds = kinds[: MAX_MAPS // len(shown)]
    for number, (index, kind) in enumerate((i, k) for i in shown for k in kinds):
        ax = figure.add_subplot(1, len(shown) * len(kinds), number + 1)
        ax.set_title(f"Source {index + 1}, {kind}", color=colour(index), size="medium")
        rows = np.flatnonzero(types == kind)
        with mne.use_log_level("error"):
            info = mne.pick_info(sensors.residual.info, rows)
            if (
                kind == "eeg" and record.electrodes is not None
            ):  # the data may have none
                places = dict(zip(info.ch_names, record.electrodes, strict=True))
                info.set_montage(
                    mne.channels.make_dig_montage(places, coord_frame="head")
                )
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
    activity: Activity,
    chosen: Array,
    shares: Array,
    radii: Array,
    courses: dict[str, Array],
    bands: dict[str, Array],
) -> Any:
    """Draw how often locations were ``chosen``, the radii (mm) and the bands."""
    figure = new_figure((10, 6.5))
    top, bottom = figure.subfigures(2, height_ratios=[3.4, 2.6])
    axes, points = top.subplots(1, 3), 1e3 * activity.grid.positions
    draw_locations(axes, activity.grid.positions, activity.locations, radii / 1e3)
    for ax, (x, y, *_) in zip(axes, VIEWS.values(), strict=True):
        ax.scatter(
            *points[chosen][:, [x, y]].T, 4 + 150 * shares, "k", alpha=0.5, zorder=3
        )
    for ax, band in zip(
        draw_conditions(bottom, activity.times, courses), bands.values(), strict=True
    ):
        for index, (lower, upper) in enumerate(zip(*(1e9 * band), strict=True)):
            ax.fill_between(
                1e3 * activity.times, lower, upper, fc=colour(index), alpha=0.25
            )
    listed = ", ".join(f"{radius:.0f}" for radius in radii)
    bottom.suptitle(f"Bands hold 95% of the resamples; radii: {listed} mm")
    return figure
