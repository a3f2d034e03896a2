"""The template's scalp between the MEG sensors and the digitised points."""

from typing import Any

from .._utils.types import Array
from .panels import VIEWS, new_figure

SLAB = 15.0  # mm on either side of a cut


def plot_head(
    scalp: Array, triangles: Array, sensors: Array, points: Array, fiducials: Array
) -> Any:
    """Draw three cuts through the head; all is in the head frame, in m."""
    figure = new_figure((11, 4.6))
    scalp, sensors, points, fiducials = (
        1e3 * each for each in (scalp, sensors, points, fiducials)
    )
    middle = scalp[scalp[:, 2] > 0].mean(axis=0)
    for ax, (title, (x, y, x_label, y_label)) in zip(
        figure.subplots(1, 3), VIEWS.items(), strict=True
    ):
        depth = 3 - x - y
        ax.tricontour(
            *scalp[:, [x, y]].T,
            triangles,
            scalp[:, depth],
            [middle[depth]],
            colors="0.3",
            linestyles="solid",
        )
        ax.plot([], [], color="0.3", label="The template's scalp")
        for own, style, name in (
            (sensors, "sC0", "Sensors"),
            (points, "oC1", "Points"),
        ):
            near = abs(own[:, depth] - middle[depth]) < SLAB
            ax.plot(*own[~near][:, [x, y]].T, style, ms=2, alpha=0.15)
            ax.plot(*own[near][:, [x, y]].T, style, ms=4, label=f"{name} near the cut")
        ax.plot(*fiducials[:, [x, y]].T, "^C3", label="Fiducials")
        ax.set(title=title, xlabel=x_label, ylabel=y_label, aspect="equal")
        ax.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *ax.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4,
        frameon=False,
    )
    return figure
