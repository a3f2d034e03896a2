"""The curves of nilearn's glass brain, kept on disk since nilearn is slow to load."""

from contextlib import suppress
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from .._utils.extras import require
from .._utils.files import staged_files
from .._utils.types import Array
from ..head.template.subject import cache_folder

N_PARTS = 5


def glass_outlines(direction: str) -> Any:
    """Make the brain's outlines as seen along an axis, to add to one panel."""
    from matplotlib.collections import PathCollection
    from matplotlib.path import Path

    vertices, codes, ends, inks, widths = _curves(direction)
    return PathCollection(
        list(map(Path, np.split(vertices, ends[:-1]), np.split(codes, ends[:-1]))),
        facecolors="none",
        edgecolors=inks,
        linewidths=widths,
        in_layout=False,
    )


@cache
def _curves(direction: str) -> list[Array]:
    path = cache_folder() / f"glass-{version('nilearn')}-{direction}.npz"
    # It may not be there yet, or be damaged, which can fail a reader in any way.
    with suppress(Exception), path.open("rb") as file:
        stored = np.load(file)
        return [stored[f"arr_{number}"] for number in range(N_PARTS)]
    curves = _trace(direction)
    # The cache may be full, or not writable.
    with suppress(OSError), staged_files(path.parent, [path.name]) as draft:
        np.savez(draft / path.name, *curves)
    return curves


def _trace(direction: str) -> list[Array]:
    """Let nilearn draw, and list the vertices, codes, ends, inks and widths."""
    from matplotlib.figure import Figure

    glass = require("nilearn.plotting.glass_brain", "template", "A glass brain")
    ax: Any = Figure().subplots()
    ax.add_patch = ax.add_artist  # which does not measure them
    glass.plot_brain_schematics(ax, direction)
    paths = [
        p.get_path().transformed(p.get_transform() - ax.transData) for p in ax.patches
    ]
    return [
        np.concatenate([path.vertices for path in paths]),
        np.concatenate([path.codes for path in paths]),
        np.cumsum([len(path) for path in paths]),
        np.array([patch.get_edgecolor() for patch in ax.patches]),
        np.array([patch.get_linewidth() for patch in ax.patches]),
    ]
