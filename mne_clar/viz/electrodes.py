"""The electrodes on the head that the forward models."""

from typing import Any

from .._utils.types import Array
from .panels import VIEWS, new_figure


def plot_electrodes(electrodes: Array, names: list[str], brain: Array) -> Any:
    """Draw positions in the head frame (m) around the source locations."""
    figure = new_figure((11, 4.4), "none")
    figure.subplots_adjust(left=0.07, bottom=0.11, right=0.99, top=0.86, wspace=0.27)
    outline, points = 1e3 * brain[:: len(brain) // 6000 + 1], 1e3 * electrodes
    # Each view names the electrodes that face it.
    facing = (points[:, 2] > 45, points[:, 1] < 0, points[:, 0] > 0)
    for ax, near, (title, (x, y, x_label, y_label)) in zip(
        figure.subplots(1, 3), facing, VIEWS.items(), strict=True
    ):
        ax.plot(outline[:, x], outline[:, y], ".", color="0.85", ms=3, rasterized=True)
        ax.plot(*points[~near][:, [x, y]].T, "o", color="C0", ms=3, alpha=0.25)
        ax.plot(*points[near][:, [x, y]].T, "o", color="C0", ms=4)
        for index in near.nonzero()[0][:: len(names) // 80 + 1]:
            ax.annotate(
                names[index],
                points[index, [x, y]],
                (0, 4),
                textcoords="offset points",
                ha="center",
                size=6,
                parse_math=False,
            )
        ax.set(title=title, xlabel=x_label, ylabel=y_label, aspect="equal")
        ax.spines[["top", "right"]].set_visible(False)
    figure.suptitle("The forward's electrodes around its brain, in head coordinates")
    return figure
