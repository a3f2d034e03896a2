"""The figures of a group, and of each of its people."""

from typing import Any

import numpy as np

from .._utils.types import Array
from .diagnostics import draw_places
from .panels import colour, draw_bands, draw_conditions, draw_time_courses, new_figure
from .rhythms import Spectra, draw_density, draw_spectra
from .scene import Scene


def plot_group(scene: Scene, amplitudes: Array, showing: Array) -> Any:
    """Draw the places, the means, and each person's ``amplitudes``.

    They are in nAm, or for a rhythm in dB, and have the shape (n_people, n_sources,
    n_panels); ``showing`` lacks the last.
    """
    n_people, count, n_panels = amplitudes.shape
    if not count:
        figure = new_figure((6, 2), "none")
        figure.text(0.5, 0.5, f"The {n_people} people share no source.", ha="center")
        return figure
    heights = [3.4, 3.2, *([scene.spectra.height] if scene.spectra else []), 2.9]
    figure = new_figure((11, sum(heights)))
    top, middle, *power, bottom = figure.subfigures(len(heights), height_ratios=heights)
    if scene.spectra:
        draw_spectra(power[0], scene.spectra)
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
    ax.set_ylabel("Change of power (dB)" if scene.spectra else "At the peak (nAm)")
    ax.set_xlabel("Source, and the people who show it by themselves (filled)")
    order = ", conditions in the order above" * (n_panels > 1)
    ax.set_title(f"Each person{order}", size="medium")
    ax.spines[["top", "right"]].set_visible(False)
    return figure


def plot_person(
    times: Array,
    courses: dict[str, Array],
    bands: dict[str, Array],
    powers: Array | Spectra,
) -> Any:
    """Draw time courses, and the ``powers`` of the average and residual, or spectra.

    A report has one for each person, so it has a fixed layout and few ticks.
    """
    figure = new_figure((11, 2.3), "none")
    margins = {"left": 0.06, "right": 0.99, "bottom": 0.2, "top": 0.88, "wspace": 0.08}
    *axes, last = figure.subplots(1, len(courses) + 1, gridspec_kw=margins)
    reach = 1.1e9 * max(np.abs(each).max(initial=1e-12) for each in courses.values())
    for ax, (name, own) in zip(axes, courses.items(), strict=True):
        draw_time_courses(ax, times, own, [])
        draw_bands(ax, times, bands.get(name))
        ax.set_title(name, size="medium", y=1, parse_math=False)
        ax.set(
            ylim=(0 if isinstance(powers, Spectra) else -reach, reach),
            **{"yticks": [], "ylabel": ""} if ax is not axes[0] else {},
        )
        ax.locator_params(nbins=3)
    if isinstance(powers, Spectra):
        for name, index in powers.panels:
            draw_density(last, powers, powers.densities[name][index], index)
        last.set(yticks=[], ylabel="")
        last.set_title("Spectra, and their reference (dashed)", size="medium", y=1)
        return figure
    for power, ink in zip(powers, ("k", "0.6"), strict=True):
        last.plot(1e3 * times, power, color=ink, marker="." * (len(times) == 1))
    last.set_title(
        "Size of the average, and of its residual (grey)", size="medium", y=1
    )
    last.set(xlabel="Time (ms)", yticks=[], ylim=(0, None), xmargin=0)
    last.locator_params("x", nbins=3)
    last.spines[["top", "right"]].set_visible(False)
    return figure
