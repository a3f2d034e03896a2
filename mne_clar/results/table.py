"""One row of facts per source."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._utils.types import Array
from ..head.atlas import name_regions
from ..head.grid import Grid
from .contents import Findings

AXES = "xyz"
CONDITION = "peak_amplitude: "  # before the name of each condition


def source_table(
    contents: Findings, folder: Path | None, parc: str = "aparc"
) -> dict[str, Any]:
    """Describe the sources in columns, in SI units; what is unknown is NaN or None."""
    activity, grid = contents.activity, contents.activity.grid
    unknown = np.full(len(activity.locations), np.nan)
    vertices = grid.identify(activity.locations)[1]
    in_mni = mne.transforms.apply_trans(grid.head_to_mni(folder), activity.positions)
    on_right, maps = _on_right(grid, folder), contents.probability
    if maps is not None:  # a region is on one side, as the source is
        maps = maps * (on_right == on_right[activity.locations, None])
    radius = unknown if contents.radius is None else contents.radius.copy()
    labels, shares, nearby = name_regions(
        grid, activity.locations, radius, maps, folder, parc
    )
    given = np.zeros(len(unknown), int) if contents.given is None else contents.given
    sizes = np.linalg.norm(activity.side_by_side, axis=1)
    table = {
        "hemi": ["rh" if side else "lh" for side in on_right[activity.locations]],
        "vertex": vertices,
        **{
            f"head_{axis}": x
            for axis, x in zip(AXES, activity.positions.T, strict=True)
        },
        **{f"mni_{axis}": x for axis, x in zip(AXES, in_mni.T, strict=True)},
        "label": labels,
        "peak_time": activity.times[sizes.argmax(axis=1) % len(activity.times)],
        "peak_amplitude": sizes.max(axis=1),
        "p_value": unknown if contents.pvalues is None else contents.pvalues.copy(),
        "radius": radius,
        "nearby_labels": nearby,
        "partner": np.where(contents.paired_with < 0, np.nan, contents.paired_with + 1),
        "given": given > 0,
        "responds": [(None, False, True)[kind] for kind in given],
        "label_probability": shares,
    }
    for name, moments in contents.conditions.items():
        courses = contents.signed(moments)
        table[CONDITION + name] = courses[
            range(len(courses)), np.abs(courses).argmax(axis=1)
        ]
    return table


def _on_right(grid: Grid, folder: Path | None) -> Array:
    """Tell the side of every location."""
    in_mni = mne.transforms.apply_trans(grid.head_to_mni(folder), grid.positions)
    # Without MNI space, the ears tell the side better than the MRI's own centre.
    on_right = np.where(np.isnan(in_mni), grid.positions, in_mni)[:, 0] > 0
    parts = grid.identify(np.arange(len(on_right)))[0]
    on_cortex = (parts < 2) & (grid.kind in ("surface", "mixed"))
    return np.where(on_cortex, parts == 1, on_right)


def readable_rows(table: dict[str, Any]) -> list[list[str]]:
    """Format a table for people: a header, then the sources, in mm, ms and nAm."""

    def points(frame: str) -> list[str]:
        xyz = 1e3 * np.column_stack([table[f"{frame}_{axis}"] for axis in "xyz"])
        return [
            ", ".join(str(round(x)) for x in p) if np.isfinite(p[0]) else ""
            for p in xyz
        ]

    columns = {
        "source": [str(number + 1) for number in range(len(table["hemi"]))],
        "hemi": table["hemi"],
        "pair with": ["" if np.isnan(n) else f"{n:.0f}" for n in table["partner"]],
        "head (mm)": points("head"),
        "MNI (mm)": points("mni"),
        "radius (mm)": [
            "" if np.isnan(r) else f"{1e3 * r:.0f}" for r in table["radius"]
        ],
        "given": [
            {None: "", True: "responds", False: "no response"}[kind]
            for kind in table["responds"]
        ],
        "label": [label or "" for label in table["label"]],
        "probability": [
            "" if np.isnan(share) or given else f"{share:.0%}"
            for share, given in zip(
                table["label_probability"], table["given"], strict=True
            )
        ],
        "peak (ms)": [str(round(1e3 * time)) for time in table["peak_time"]],
        "peak (nAm)": [f"{1e9 * size:.1f}" for size in table["peak_amplitude"]],
        **{
            f"{name.removeprefix(CONDITION)} (peak, nAm)": [
                f"{1e9 * size:+.1f}" for size in sizes
            ]
            for name, sizes in table.items()
            if name.startswith(CONDITION)
        },
        "p": [f"{p:.3g}" if np.isfinite(p) else "" for p in table["p_value"]],
        "people": [
            f"{n} of {m}"
            for n, m in zip(
                table.get("n_showing", ()), table.get("n_people", ()), strict=True
            )
        ],
        "also within the radius": [labels or "" for labels in table["nearby_labels"]],
    }
    known = [[name, *cells] for name, cells in columns.items() if any(cells)]
    return [list(row) for row in zip(*known, strict=True)]
