"""From the contents of a fit to what its figures show."""

from typing import Any

import mne
import numpy as np

from ..viz import diagnostics
from ..viz.electrodes import plot_electrodes
from ..viz.scene import Scene
from .contents import Contents


def scene_of(contents: Contents) -> Scene:
    """Describe the sources; all time courses are signed along the same directions."""
    activity = contents.activity
    panels = dict(contents.conditions) or {"": activity.moments}
    if contents.contrast:
        panels = {contents.contrast: activity.moments} | panels
    return Scene(
        grid=activity.grid,
        locations=activity.locations,
        radius=contents.radius,
        partners=contents.paired_with,
        times=activity.times,
        courses={name: contents.signed(moments) for name, moments in panels.items()},
        bands={},
    )


def plot_fit(contents: Contents) -> Any:
    """Draw the sources, and the averages beside their residuals."""
    sensors, moments = contents.sensors, contents.activity.by_condition
    data, left = sensors.data[None], sensors.residual.data[None]
    if sensors.by_condition and sensors.fields is not None and moments is not None:
        left = np.array([evoked.data for evoked in sensors.by_condition])
        data = left + np.einsum("kca,gkat->gct", sensors.fields, moments, optimize=True)
    titles = (
        "Difference" if contents.contrast else "Average",
        f"Residual ({sensors.explained_variance:.0%} of that power explained)",
    )
    info = sensors.residual.info.copy()
    if places := _electrodes(contents):  # the data may have none
        with mne.use_log_level("error"):
            info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    traces = dict(zip(titles, (data, left), strict=True))
    return diagnostics.plot_fit(scene_of(contents), info, sensors.maps, traces)


def report_figures(contents: Contents) -> dict[str, Any]:
    """Draw all the figures of a report."""
    activity = contents.activity
    figures = {
        "Fit": plot_fit(contents),
        "Search for λ": diagnostics.plot_search(
            contents.steps, len(activity.locations)
        ),
    }
    if places := _electrodes(contents):
        figures["Electrodes"] = plot_electrodes(
            np.array(list(places.values())), list(places), activity.grid.positions
        )
    return figures


def _electrodes(contents: Contents) -> dict[str, Any]:
    if contents.electrodes is None:
        return {}
    info = contents.sensors.residual.info
    names = [info.ch_names[i] for i in mne.pick_types(info, eeg=True)]
    return dict(zip(names, contents.electrodes, strict=True))
