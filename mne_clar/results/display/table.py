"""One row of facts per source."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
from packaging.version import Version

from ..._utils.types import Array
from ...design.question import WHOLE
from ...head.atlas import name_regions
from ...head.grid import Grid
from ..kinds import kind_of
from ..kinds.trials import AT_PEAK, OWN_PEAK
from ..records.fit import Findings

AXES = "xyz"
NAMED_BY_GROUP = ("label", "label_probability", "nearby_labels", "located")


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
    located = contents.located
    # A stored table keeps the labels that it had.
    made_by = Version((contents.versions or {}).get("mne-clar", "0"))
    for index in np.flatnonzero(~located) if made_by.release >= (0, 4) else ():
        labels[index], shares[index], nearby[index] = None, np.nan, None
    if contents.named_by is not None:
        group = source_table(
            contents.named_by, contents.named_by.folder(folder and folder.parent), parc
        )
        labels, shares, nearby, located = (group[key] for key in NAMED_BY_GROUP)
    first, last = np.flatnonzero(contents.fitted)[[0, -1]]
    sizes = np.linalg.norm(activity.side_by_side, axis=1)
    sizes *= np.resize(contents.fitted, sizes.shape[1])
    peaks = sizes.argmax(axis=1) % len(activity.times)
    has_peak = kind_of(contents).has_peak(contents)
    table = {
        "hemi": ["rh" if side else "lh" for side in on_right[activity.locations]],
        "vertex": vertices,
        **{
            f"head_{axis}": x
            for axis, x in zip(AXES, activity.positions.T, strict=True)
        },
        **{f"mni_{axis}": x for axis, x in zip(AXES, in_mni.T, strict=True)},
        "label": labels,
        "peak_time": activity.times[peaks] if has_peak else unknown.copy(),
        "peak_amplitude": sizes.max(axis=1),
        "p_value": unknown if contents.pvalues is None else contents.pvalues.copy(),
        "radius": radius,
        "nearby_labels": nearby,
        "partner": np.where(contents.paired_with < 0, np.nan, contents.paired_with + 1),
        "given": contents.given.copy(),
        "responds": [
            bool(responds) if given else None
            for given, responds in zip(contents.given, contents.responds, strict=True)
        ],
        "label_probability": shares,
        "presence": unknown if contents.presence is None else contents.presence.copy(),
        "p_approximate": contents.approximate.copy(),
        "located": located,
        "peak_on_edge": np.isin(peaks, [first, last]) & has_peak,
    }
    for name, moments in contents.conditions.items():
        courses = contents.signed(moments)[:, contents.fitted]
        table[OWN_PEAK + name] = courses[
            range(len(courses)), np.abs(courses).argmax(axis=1)
        ]
    for name, moments in contents.conditions.items():
        table[AT_PEAK + name] = contents.signed(moments)[range(len(peaks)), peaks]
    design, kind = contents.design, kind_of(contents)
    table |= kind.columns(contents)
    for name in [WHOLE, *design.parts] if design.names_units else []:
        for key, unit in kind.units(design, name).items():
            table[f"{key}: {name}" if name else key] = [unit] * len(peaks)
    return table


def _on_right(grid: Grid, folder: Path | None) -> Array:
    """Tell the side of every location."""
    in_mni = mne.transforms.apply_trans(grid.head_to_mni(folder), grid.positions)
    # Without MNI space, the ears tell the side better than the MRI's own centre.
    on_right = np.where(np.isnan(in_mni), grid.positions, in_mni)[:, 0] > 0
    parts = grid.identify(np.arange(len(on_right)))[0]
    on_cortex = (parts < 2) & (grid.kind in ("surface", "mixed"))
    return np.where(on_cortex, parts == 1, on_right)
