"""Figures of a fit that need no 3D."""

from typing import Any

import mne
import numpy as np

from .._utils.types import Array
from .anatomy import can_draw, draw_glass
from .panels import (
    VIEWS,
    colour,
    draw_conditions,
    draw_in_head,
    draw_nothing,
    new_figure,
)
from .scene import Panel, Scene
from .traces import UNITS

MAX_MAPS = 8
MIN_MAP_CHANNELS = 4


def plot_fit(scene: Scene, info: mne.Info, maps: Array, below: Panel) -> Any:
    """Draw the locations, time courses and sensor ``maps``, and what goes ``below``."""
    types = np.array(info.get_channel_types())
    kinds = [kind for kind in UNITS if kind in types]
    if not (height := below.height):
        return draw_nothing()
    figure = bottom = new_figure((11, 8.9 + height if len(scene.locations) else 3.5))
    if len(scene.locations):
        top, middle, fields, bottom = figure.subfigures(
            4, height_ratios=[3.4, 3.0 + len(scene.locations) / 16, 1.9, height]
        )
        draw_places(top, scene)
        draw_conditions(middle, scene)
        _draw_maps(fields, scene, info, maps, kinds)
    else:
        figure.suptitle("No source was found")
    below.draw(bottom)
    return figure


def draw_places(figure: Any, scene: Scene) -> None:
    """Draw the sources on the glass brain if that can be, or else in the head frame."""
    if can_draw(scene):
        draw_glass(figure, scene)
    else:
        draw_in_head(figure.subplots(1, 3), scene)


def _draw_maps(
    figure: Any, scene: Scene, info: mne.Info, maps: Array, kinds: list[str]
) -> None:
    """Draw the strongest sources' fields, on as many channel types as fit in a row."""
    types = np.array(info.get_channel_types())
    peaks = np.abs([panel.values for panel in scene.courses]).max(axis=(0, 2))
    shown = np.sort(np.argsort(-peaks)[:MAX_MAPS])
    kinds = [kind for kind in kinds if np.sum(types == kind) >= MIN_MAP_CHANNELS]
    kinds = kinds[: MAX_MAPS // len(shown)]
    for number, (index, kind) in enumerate((i, k) for i in shown for k in kinds):
        ax = figure.add_subplot(1, len(shown) * len(kinds), number + 1)
        ax.set_title(f"Source {index + 1}, {kind}", color=colour(index), size="medium")
        rows = np.flatnonzero(types == kind)
        with mne.use_log_level("error"):
            try:
                mne.viz.plot_topomap(
                    maps[index, rows], mne.pick_info(info, rows), axes=ax, show=False
                )
            except (ValueError, RuntimeError):  # sensors overlap in triaxial OPMs
                ax.plot(UNITS[kind][0] * maps[index, rows], color=colour(index))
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


def plot_bootstrap(scene: Scene, chosen: Array, shares: Array) -> Any:
    """Draw how often locations were ``chosen``, the radii and the bands."""
    assert scene.radius is not None
    figure = new_figure((10, 6.5))
    top, bottom = figure.subfigures(2, height_ratios=[3.4, 2.6])
    axes, points = top.subplots(1, 3), 1e3 * scene.grid.positions
    draw_in_head(axes, scene)
    for ax, (x, y, *_) in zip(axes, VIEWS.values(), strict=True):
        ax.scatter(
            *points[chosen][:, [x, y]].T, 4 + 150 * shares, "k", alpha=0.5, zorder=3
        )
    draw_conditions(bottom, scene)
    listed = ", ".join(f"{1e3 * radius:.0f}" for radius in scene.radius)
    bottom.suptitle(f"Bands hold 95% of the resamples; radii: {listed} mm")
    return figure
