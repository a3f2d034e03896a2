"""The figure of an effect: conditions or groups overlaid, at each source."""

from textwrap import fill
from typing import Any

import numpy as np

from .._utils.types import Array
from .panels import LABEL_WIDTH, draw_nothing, marker_for, new_figure

# Okabe and Ito's colours, which the colour-blind can tell apart; the lines differ too,
# for print in grey.
INKS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
LINES = ("-", "--", "-.", ":")
WIDTH, ROW = 7.2, 2.1  # inches: two columns of a journal, and a row of panels


def plot_effect(
    times: Array,
    curves: dict[str, tuple[Array, Array]],
    names: list[str],
    label: str,
    window: Array,
    significant: tuple[str, list[tuple[int, float, float]]] | None = None,
) -> Any:
    """Draw a panel for each of the ``names`` of sources, with the fitted ``window``.

    ``curves`` has each mean and the half width of its interval, with a row for each
    source. What is ``significant`` has a title, and each source's index with its times.
    """
    if not names:
        return draw_nothing()
    n_columns = min(len(names), 2)
    n_rows = -(-len(names) // n_columns)
    figure = new_figure((WIDTH, ROW * n_rows + 0.8))
    axes = figure.subplots(n_rows, n_columns, sharey=True, squeeze=False).ravel()
    keys = {}
    for index, (ax, name) in enumerate(zip(axes, names, strict=False)):
        ax.axhline(0, color="0.7", lw=0.6)
        if times[0] < 0 < times[-1]:
            ax.axvline(0, color="0.7", lw=0.6)
        for number, (title, (mean, reach)) in enumerate(curves.items()):
            ink = INKS[number % len(INKS)]
            own = 1e9 * mean[index]
            reach = 1e9 * reach[index]
            style = {"ls": LINES[number % len(LINES)], "marker": marker_for(times)}
            (keys[title],) = ax.plot(1e3 * times, own, color=ink, lw=1.2, **style)
            ax.fill_between(
                1e3 * times, own - reach, own + reach, fc=ink, alpha=0.15, lw=0
            )
        if np.ptp(window) < np.ptp(times):
            keys["Fitted window"] = ax.axvspan(
                *1e3 * window, color="0.92", lw=0, zorder=0
            )
        ax.set_title(
            f"Source {name.replace(' ', ': ', 1)}", size=9, loc="left", parse_math=False
        )
        ax.set_xlabel("Time (ms)", size=8)
        if not index % n_columns:
            ax.set_ylabel(fill(label, LABEL_WIDTH), size=8, parse_math=False)
        ax.tick_params(labelsize=8)
        ax.margins(x=0, y=0.1)
        ax.spines[["top", "right"]].set_visible(False)
    for ax in axes[len(names) :]:
        ax.remove()
    title, runs = significant or ("", [])
    half = np.diff(times).min(initial=np.ptp(times)) / 2
    for index, *ends in runs:
        ax, bar = axes[index], 1e3 * (np.array(ends) + [-half, half])
        style = {"transform": ax.get_xaxis_transform(), "solid_capstyle": "butt"}
        (keys[title],) = ax.plot(bar, [0.03] * 2, "k", lw=3, **style)
    if significant and not runs:
        figure.suptitle(f"At no time: {title}", size=9, parse_math=False)
    legend = figure.legend(
        keys.values(),
        keys,
        loc="outside lower center",
        ncols=min(len(keys), 3),
        frameon=False,
        fontsize=8,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure
