"""The figures of a group, and of each of its people."""

from textwrap import fill
from typing import Any

import numpy as np

from .._utils.types import Array
from .diagnostics import draw_places
from .panels import LABEL_WIDTH, colour, draw_conditions, draw_courses, new_figure
from .scene import Courses, Panel, Scene, SmallPanel


def plot_group(
    scene: Scene, panels: list[Panel], amplitudes: Array, label: str, showing: Array
) -> Any:
    """Draw the places, the means, some ``panels``, and each person's ``amplitudes``.

    Those are in the unit of their ``label``, and have the shape (n_people, n_sources,
    n_parts); ``showing`` lacks the last.
    """
    n_people, count, n_panels = amplitudes.shape
    if not count:
        figure = new_figure((6, 2), "none")
        figure.text(0.5, 0.5, f"The {n_people} people share no source.", ha="center")
        return figure
    heights = [3.4, 3.2, *(panel.height for panel in panels), 2.9]
    figure = new_figure((11, sum(heights)))
    top, middle, *others, bottom = figure.subfigures(
        len(heights), height_ratios=heights
    )
    for panel, room in zip(panels, others, strict=True):
        panel.draw(room)
    draw_places(top, scene)
    draw_conditions(middle, scene)
    middle.suptitle(f"Means of {n_people} people, with 95% intervals", size="medium")
    ax, offsets = bottom.subplots(), np.linspace(-0.3, 0.3, n_panels) * (n_panels > 1)
    scatter = np.linspace(-0.04, 0.04, n_people)[:, None]
    for index in range(count):
        for x, own, shows in zip(
            index + offsets + scatter,
            amplitudes[:, index],
            showing[:, index],
            strict=True,
        ):
            face = colour(index) if shows else "white"
            ax.plot(x, own, "o-", color=colour(index), mfc=face, ms=4, lw=0.4)
    labels = [f"{i + 1}: {n} of {n_people}" for i, n in enumerate(showing.sum(axis=0))]
    ax.set_xticks(range(count), labels, size="small")
    ax.axhline(0, color="0.8", lw=0.8, zorder=0)
    ax.set_xlim(-0.6, count - 0.4)
    ax.set_ylabel(fill(label, LABEL_WIDTH), parse_math=False)
    ax.set_xlabel(
        "Source, and the people who show it (filled; their data helped to choose it)"
    )
    order = ", conditions in the order above" if n_panels > 1 else ""
    ax.set_title(f"Each person{order}", size="medium")
    ax.spines[["top", "right"]].set_visible(False)
    return figure


def plot_person(courses: list[Courses], beside: SmallPanel) -> Any:
    """Draw time courses, and a summary of the data ``beside`` them.

    A report has one for each person, so it has a fixed layout and few ticks.
    """
    figure = new_figure((11, 2.3), "none")
    gap = 0.08 if len({panel.label for panel in courses}) == 1 else 0.5
    margins = {"left": 0.07, "right": 0.99, "bottom": 0.2, "top": 0.88, "wspace": gap}
    *axes, last = figure.subplots(1, len(courses) + 1, gridspec_kw=margins)
    draw_courses(axes, courses, [])
    for ax in axes:
        ax.locator_params(nbins=3)
    beside.draw_small(last)
    return figure
