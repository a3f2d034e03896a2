"""Whether a forward's sensors can be on or around its head."""

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy.spatial import KDTree

from ..._utils.messages import warn
from ..._utils.types import Array
from ...head.electrodes.names import standard_places

WHOLE_BRAIN = 0.1  # m across; a smaller source space says little about the head
# The median height (m) of the sensors above the brain.
MAX_HEIGHT = {"EEG": 0.05, "MEG": 0.1}
MAX_DISTANCE = 0.3  # m, from any part of the brain
INSIDE, MAX_INSIDE = 0.003, 0.15  # a depth in m, and the share of sensors below it
MAX_ANGLE = 30.0  # degrees, between the median electrode and its standard place
N_POINTS = 500
# The nearest electrode's distance against the fourth's. Usual caps have over a half.
TWINNED, MIN_ELECTRODES = 0.3, 16
CURES = {
    "EEG": "Check the montage's unit and axes, and the trans; or use "
    "datasets.template_forward, which fits the electrodes to the scalp.",
    "MEG": "Check dev_head_t and the trans.",
}


def check_head(forward: mne.Forward, rows: Array) -> None:
    """Warn if the sensors in ``rows`` lie inside the brain, far from it, or turned."""
    info, brain = forward["info"], forward["source_rr"]
    brain = brain[:: len(brain) // N_POINTS + 1]
    by_name = {ch["ch_name"]: ch for ch in info["chs"]}
    channels = [by_name[forward["sol"]["row_names"][row]] for row in rows]
    for name, kind in (("EEG", FIFF.FIFFV_EEG_CH), ("MEG", FIFF.FIFFV_MEG_CH)):
        own = [
            ch
            for ch in channels
            if ch["kind"] == kind and np.isfinite(ch["loc"][:3]).all()
        ]
        if not own:
            continue
        points = np.array([ch["loc"][:3] for ch in own])
        if name == "MEG" and info["dev_head_t"] is not None:
            points = mne.transforms.apply_trans(info["dev_head_t"], points)
        if name == "EEG":
            _refuse_two_caps([ch["ch_name"] for ch in own], points)
        fault = _misfit(points, brain, MAX_HEIGHT[name])
        if not fault and name == "EEG":
            fault = _turned([ch["ch_name"] for ch in own], points)
        if fault:
            warn(
                f"The forward's {name} sensors cannot be on or around its head: "
                f"{fault}. "
                f"The sources may be far off. {CURES[name]}"
            )


def _refuse_two_caps(names: list[str], points: Array) -> None:
    """Refuse electrodes of which most have one far closer than any other."""
    if len(points) < MIN_ELECTRODES:
        return
    distances, nearest = KDTree(points).query(points, 5)
    # The fourth neighbour still lies a cap's spacing away if there are four people.
    twinned = np.flatnonzero(distances[:, 1] <= TWINNED * distances[:, 4])
    if 2 * len(twinned) > len(points) and distances[:, 4].any():
        first, second = (names[i] for i in sorted(nearest[twinned[0], :2]))
        raise ValueError(
            f"{len(twinned)} of the {len(points)} electrodes share a position with "
            f"another, as {first} and {second} do. So the data seem to hold two "
            "people's caps. Fit one person at a time: pick their channels, and make a "
            "forward for those."
        )


def _misfit(points: Array, brain: Array, max_height: float) -> str:
    centre = (brain.min(axis=0) + brain.max(axis=0)) / 2
    distances = np.maximum(np.linalg.norm(points - centre, axis=1), 1e-9)
    if np.median(distances) > MAX_DISTANCE:
        return f"they lie {np.median(distances):.3g} m from the brain"
    if np.ptp(brain, axis=0)[:2].min() < WHOLE_BRAIN:
        return ""
    rays = (points - centre) / distances[:, None]
    heights = distances - (rays @ (brain - centre).T).max(axis=1)
    if np.mean(heights < -INSIDE) > MAX_INSIDE:
        return f"{np.sum(heights < -INSIDE)} of {len(points)} lie inside the brain"
    if np.median(heights) > max_height:
        return f"they lie {1e3 * np.median(heights):.0f} mm above the brain"
    return ""


def _turned(names: list[str], points: Array) -> str:
    standard = standard_places(names)
    known = np.isfinite(standard[:, 0])
    if known.sum() < 8:
        return ""
    given, usual = (
        each[known] - each[known].mean(axis=0) for each in (points, standard)
    )
    cosines = (given * usual).sum(axis=1) / np.maximum(
        np.linalg.norm(given, axis=1) * np.linalg.norm(usual, axis=1), 1e-18
    )
    if np.median(cosines) > np.cos(np.radians(MAX_ANGLE)):
        return ""
    return "they are turned or mirrored from where their names belong"
