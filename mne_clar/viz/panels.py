"""The matplotlib panels that several figures share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._utils.types import Array
from .scene import Scene

# For each view: the two axes of the head frame that it shows, and their labels.
VIEWS = {
    "From above": (0, 1, "left – right (mm)", "back – front (mm)"),
    "From behind": (0, 2, "left – right (mm)", "down – up (mm)"),
    "From the right": (1, 2, "back – front (mm)", "down – up (mm)"),
}
MAX_OUTLINE_POINTS = 6000
MAX_LEGEND = 12


def new_figure(size: tuple[float, float]) -> Any:
    """Open a figure; pyplot loads only now."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def show(figure: Any, wanted: bool) -> Any:
    """Show the figure if that is wanted and the backend has windows; return it."""
    import matplotlib.pyplot as plt

    if wanted and (
        figure.canvas.required_interactive_framework or "inline" in plt.get_backend()
    ):
        plt.show()
    return figure


def colour(index: int) -> str:
    """Name the colour of a source."""
    return f"C{index % 10}"


def draw_nothing() -> Any:
    """Make a figure that says that there is no source."""
    figure = new_figure((6, 2))
    figure.text(0.5, 0.5, "No source was found: the estimate is empty.", ha="center")
    return figure


def draw_locations(
    axes: Sequence[Any], positions: Array, locations: Array, radius: Array | None = None
) -> None:
    """Mark some locations, and their ``radius``, among all ``positions`` (in m)."""
    from matplotlib.patches import Circle

    title = "Head coordinates" + ("" if radius is None else "; circles are 95% radii")
    axes[1].set_title(
        title + "\n", loc="left", x=0.5, ha="center", size="medium", pad=12
    )
    points = 1e3 * positions
    outline = points[:: len(points) // MAX_OUTLINE_POINTS + 1]
    for ax, (title, (x, y, x_label, y_label)) in zip(axes, VIEWS.items(), strict=True):
        ax.plot(outline[:, x], outline[:, y], ".", color="0.85", ms=3, rasterized=True)
        for index, point in enumerate(points[locations][:, [x, y]]):
            ax.plot(*point, "o", color=colour(index), ms=12, mec="white", zorder=4)
            if (
                radius is not None and radius[index] > 0
            ):  # as an artist, so that it sets no limits
                reach = 1e3 * min(radius[index], 1)
                ax.add_artist(
                    Circle(point, reach, fill=False, ec=colour(index), zorder=3)
                )
            ax.annotate(
                str(index + 1),
                point,
                color="white",
                ha="center",
                va="center",
                size=8,
                zorder=5,
            )
        ax.set(title=title, xlabel=x_label, ylabel=y_label, aspect="equal")
        ax.spines[["top", "right"]].set_visible(False)


def draw_time_courses(
    ax: Any, times: Array, courses: Array, legend: bool = True
) -> None:
    """Draw time courses that are in A·m."""
    marker = "o" if len(times) == 1 else None
    ax.axhline(0, color="0.8", lw=0.8)
    for index, course in enumerate(np.asarray(courses)):
        label = f"Source {index + 1}"
        ax.plot(
            1e3 * times, 1e9 * course, color=colour(index), label=label, marker=marker
        )
    ax.set(xlabel="Time (ms)", ylabel="Amplitude (nAm)")
    ax.margins(x=0)
    ax.spines[["top", "right"]].set_visible(False)
    if legend and 0 < len(courses) <= MAX_LEGEND:
        ax.legend(frameon=False, fontsize="small", ncols=1 + len(courses) // 5)


def draw_scene(axes: Sequence[Any], scene: Scene) -> None:
    """Draw the sources in the head frame, with a dotted line between partners."""
    draw_locations(axes, scene.grid.positions, scene.locations, scene.radius)
    points = 1e3 * scene.grid.positions[scene.locations]
    for first, second in enumerate(scene.partners):
        for ax, (x, y, *_) in zip(axes, VIEWS.values(), strict=True):
            if first < second:
                ax.plot(*points[[first, second]][:, [x, y]].T, "k:", lw=1, zorder=3)


def draw_conditions(figure: Any, scene: Scene) -> None:
    """Draw one panel of time courses per condition, on the same scale."""
    axes = figure.subplots(1, len(scene.courses), sharey=True, squeeze=False)[0]
    for ax, (name, own) in zip(axes, scene.courses.items(), strict=True):
        draw_time_courses(ax, scene.times, own, legend=ax is axes[0])
        for index, limits in enumerate(
            zip(*1e9 * scene.bands.get(name, np.empty(0)), strict=True)
        ):
            ax.fill_between(1e3 * scene.times, *limits, fc=colour(index), alpha=0.25)
        ax.set_title(name, size="medium", parse_math=False)
        ax.label_outer()
