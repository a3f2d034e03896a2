"""The matplotlib panels that several figures share."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from textwrap import fill
from typing import Any

import numpy as np

from .._utils.types import Array
from .scene import Courses, Scene

# For each view: the two axes of the head frame that it shows, and their labels.
VIEWS = {
    "From above": (0, 1, "left – right (mm)", "back – front (mm)"),
    "From behind": (0, 2, "left – right (mm)", "down – up (mm)"),
    "From the right": (1, 2, "back – front (mm)", "down – up (mm)"),
}
MAX_OUTLINE_POINTS = 6000
MAX_LEGEND = 12
LABEL_WIDTH, ROW_WIDTH = 28, 110  # characters in a line: beside an axis, and across
ARROW, MAX_CIRCLE = 22.0, 60.0  # mm
REGION, BLUR = 0.9, 2.5  # the probability that is shaded; mm, to join its locations
# Matplotlib's ten, but for the grey, and three more.
COLOURS = (
    *(f"C{i}" for i in (0, 1, 2, 3, 4, 5, 6, 8, 9)),
    "navy",
    "darkgreen",
    "magenta",
)


def new_figure(size: tuple[float, float], layout: str = "constrained") -> Any:
    """Open a figure; pyplot loads only now. A ``layout`` takes as long as drawing."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout=layout)


def show(figure: Any, wanted: bool) -> Any:
    """Show the figure if that is wanted and the backend has windows; return it."""
    import matplotlib.pyplot as plt

    if wanted and (
        figure.canvas.required_interactive_framework or "inline" in plt.get_backend()
    ):
        plt.show()
    return figure


@contextmanager
def finished(figure: Any) -> Iterator[Any]:
    """Fix a figure's layout, so that saving draws it only once; then close it."""
    import matplotlib.pyplot as plt

    try:
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        yield figure
    finally:
        plt.close(figure)


def colour(index: int) -> str:
    """Name the colour of a source."""
    return COLOURS[index % len(COLOURS)]


def marker_for(times: Array) -> str:
    """Choose a marker, which a single sample needs in order to show."""
    return "o" if len(times) == 1 else ""


def draw_nothing() -> Any:
    """Make a figure that says that there is no source."""
    figure = new_figure((6, 2), "none")
    figure.text(0.5, 0.5, "No source was found: the estimate is empty.", ha="center")
    return figure


def draw_cloud(axes: Sequence[Any], positions: Array) -> None:
    """Draw all the ``positions`` (m) of a source space, in the head frame."""
    outline = 1e3 * positions[:: len(positions) // MAX_OUTLINE_POINTS + 1]
    for ax, (title, (x, y, x_label, y_label)) in zip(axes, VIEWS.items(), strict=True):
        ax.plot(outline[:, x], outline[:, y], ".", color="0.85", ms=3, rasterized=True)
        ax.set(xlabel=x_label, ylabel=y_label, aspect="equal")
        ax.set_title(f"{title} (head frame)", size="medium")
        ax.spines[["top", "right"]].set_visible(False)


def draw_dot(ax: Any, point: Array, index: int, size: float = 12) -> None:
    """Mark a source with its number."""
    ax.plot(*point, "o", color=colour(index), ms=size, mec="white", zorder=4)
    if size > 10:
        ax.annotate(
            str(index + 1),
            point,
            color="white",
            ha="center",
            va="center",
            size=8,
            zorder=5,
        )


def probable_region(masses: Array) -> Array:
    """List the fewest locations that hold `REGION` of a map."""
    order = np.argsort(-masses)
    return order[: np.searchsorted(masses[order].cumsum(), REGION * masses.sum()) + 1]


def shade(ax: Any, points: Array, masses: Array, index: int) -> None:
    """Shade around ``points`` in a plane (mm): the more probable, the deeper."""
    from matplotlib.colors import to_rgba
    from scipy.ndimage import gaussian_filter

    if not masses.any():
        return
    low, high = points.min(axis=0) - 3 * BLUR, points.max(axis=0) + 3 * BLUR
    edges = [np.arange(start, stop + 1) for start, stop in zip(low, high, strict=True)]
    density = gaussian_filter(np.histogramdd(points, edges, weights=masses)[0], BLUR)
    picture = np.tile(to_rgba(colour(index)), (*density.T.shape, 1))
    picture[..., 3] = 0.75 * np.sqrt(density.T / density.max())
    extent = [end for axis in edges for end in axis[[0, -1]]]
    ax.imshow(picture, origin="lower", extent=extent, zorder=1)


def draw_marks(
    ax: Any,
    scene: Scene,
    points: Array,
    directions: Array,
    shown: Iterable[int],
    limits: Array,
    on_image: bool = False,
) -> None:
    """Draw sources in a plane (mm), with their radii, orientations and partners.

    The ``limits`` grow to hold the circles, unless one spans the brain or an image.
    """
    from matplotlib.patches import Circle

    low, high = limits.T.astype(float)
    for index in shown:
        point, partner = points[index], scene.partners[index]
        reach = np.nan if scene.radius is None else 1e3 * min(scene.radius[index], 1)
        if reach > 0:
            style = "-" if reach <= MAX_CIRCLE else "--"
            ax.add_artist(
                Circle(point, reach, fill=False, ec=colour(index), ls=style, zorder=3)
            )
        if reach <= MAX_CIRCLE and not on_image:
            low = np.minimum(low, point - reach - 2)
            high = np.maximum(high, point + reach + 2)
        ax.plot(
            *np.c_[point, point + ARROW * directions[index]],
            color=colour(index),
            lw=2,
            zorder=3,
        )
        if index < partner and not on_image:
            ax.plot(*points[[index, partner]].T, "k:", lw=1, zorder=2)
        draw_dot(ax, point, index, 6 if on_image else 12)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")


def draw_time_courses(
    ax: Any, times: Array, courses: Array, names: Sequence[str]
) -> None:
    """Draw time courses that are in A·m; with ``names``, a legend too."""
    marker = marker_for(times)
    ax.axhline(0, color="0.8", lw=0.8)
    lines = [
        ax.plot(1e3 * times, 1e9 * course, color=colour(index), marker=marker)[0]
        for index, course in enumerate(np.asarray(courses))
    ]
    ax.set(xlabel="Time (ms)", ylabel="Amplitude (nAm)")
    ax.margins(x=0)
    ax.spines[["top", "right"]].set_visible(False)
    if 0 < len(names) <= MAX_LEGEND:
        legend = ax.figure.legend(
            lines,
            names,
            frameon=False,
            fontsize="small",
            loc="outside lower center",
            ncols=min(len(names), 3),
        )
        for text in legend.get_texts():
            text.set_parse_math(False)


def draw_bands(ax: Any, times: Array, bands: Array | None) -> None:
    """Shade limits of the shape (2, n_sources, n_times), if there are any."""
    for index, limits in enumerate([] if bands is None else bands.swapaxes(0, 1)):
        ax.fill_between(1e3 * times, *1e9 * limits, fc=colour(index), alpha=0.18, lw=0)


def draw_in_head(axes: Sequence[Any], scene: Scene) -> None:
    """Draw the sources among the locations, for a head that has no MNI space."""
    draw_cloud(axes, scene.grid.positions)
    points = 1e3 * scene.grid.positions
    limits = np.c_[points.min(axis=0) - 5, points.max(axis=0) + 5]
    for ax, (x, y, *_) in zip(axes, VIEWS.values(), strict=True):
        own = points[scene.locations][:, [x, y]]
        directions = scene.directions[:, [x, y]]
        draw_marks(ax, scene, own, directions, range(len(own)), limits[[x, y]])


def draw_courses(axes: Sequence[Any], panels: list[Courses], names: list[str]) -> None:
    """Draw time courses side by side; neighbours in one unit share their scale."""
    for number, (ax, panel) in enumerate(zip(axes, panels, strict=True)):
        draw_time_courses(ax, panel.times, panel.values, [] if number else names)
        draw_bands(ax, panel.times, panel.band)
        title = fill(panel.title, ROW_WIDTH // len(panels), break_on_hyphens=False)
        ax.set_title(title, size="medium", y=1, parse_math=False)
        ax.set_ylabel(fill(panel.label, LABEL_WIDTH), parse_math=False)
        if panel.window is not None:
            ax.axvspan(*1e3 * panel.window, color="0.95", zorder=0)
        _draw_components(ax, panel.components)
        if number and panel.label == panels[number - 1].label:
            ax.sharey(axes[number - 1])
            ax.autoscale(axis="y")
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)


def _draw_components(ax: Any, components: dict[str, tuple[float, float]]) -> None:
    """Shade each component's time, and name it above the time courses."""
    for index, (title, ends) in enumerate(components.items()):
        start, stop = 1e3 * np.array(ends)
        ax.axvspan(start, stop, color=("0.92", "0.96")[index % 2], lw=0, zorder=0)
        place = {"transform": ax.get_xaxis_transform(), "ha": "center", "va": "top"}
        ax.text((start + stop) / 2, 0.99, title, size="x-small", **place)
    if components:
        ax.set_ymargin(0.2)


def draw_conditions(figure: Any, scene: Scene) -> None:
    """Draw one panel of time courses for each part of the design that is shown."""
    axes = figure.subplots(1, len(scene.courses), squeeze=False)[0]
    draw_courses(axes, scene.courses, scene.names)
