"""The fields of the eyes, which lie outside every forward's source space."""

from typing import Any

import numpy as np
from mne.io.constants import FIFF

from ..._utils.types import Array
from ..checks.geometry import WHOLE_BRAIN
from .gain import Leadfield

# The template's right eye in its head frame, and the front of its brain, in m.
EYE, FRONT = np.array([0.032, 0.089, 0.0]), 0.097
CENTRE = np.array([0.0, 0.01, 0.04])  # of the head, as a sphere
# The distance (m) between a gradiometer's two loops; axial ones differ little from 50.
PLANAR_BASELINE, AXIAL_BASELINE = 0.0168, 0.05
AXIAL = {
    int(code)
    for name, code in FIFF.items()
    if name.startswith("FIFFV_COIL") and "GRAD" in name
}


def eye_fields(leadfield: Leadfield) -> Array:
    """Model both eyes as dipoles that turn together, shape (n_channels, 3)."""
    forward = leadfield.forward
    by_name = {ch["ch_name"]: ch for ch in forward["info"]["chs"]}
    channels = [by_name[forward["sol"]["row_names"][row]] for row in leadfield.rows]
    brain = forward["source_rr"]
    whole = np.ptp(brain, axis=0)[:2].min() >= WHOLE_BRAIN
    eyes = EYE * [(-1, 1, 1), (1, 1, 1)] * (brain[:, 1].max() / FRONT if whole else 1)
    is_eeg = np.array([ch["kind"] == FIFF.FIFFV_EEG_CH for ch in channels])
    fields = np.zeros((len(channels), 3))
    points = np.array([ch["loc"][:3] for ch in channels])
    fields[is_eeg] = sum(_potentials(points[is_eeg], eye) for eye in eyes)
    if coils := [ch for ch, eeg in zip(channels, is_eeg, strict=True) if not eeg]:
        loops = _loops(coils, forward["info"]["dev_head_t"])
        fields[~is_eeg] = sum(
            weights[:, None] * _flux(points - CENTRE, normals, eye - CENTRE)
            for points, normals, weights in loops
            for eye in eyes
        )
    fields = np.nan_to_num(fields)
    return fields if leadfield.mixing is None else leadfield.mixing @ fields


def _potentials(points: Array, eye: Array) -> Array:
    away = points - eye
    return away / np.linalg.norm(away, axis=1, keepdims=True) ** 3 / (2 * np.pi * 0.3)


def _loops(coils: list[Any], dev_head_t: Any) -> list[tuple[Array, Array, Array]]:
    """Describe each coil as two point loops: their places, normals and weights."""
    move = np.eye(4) if dev_head_t is None else dev_head_t["trans"]
    frames = np.array([ch["loc"] for ch in coils]).reshape(-1, 4, 3) @ move[:3, :3].T
    centres, across, normals = frames[:, 0] + move[:3, 3], frames[:, 1], frames[:, 3]
    planar = np.array([ch["unit"] == FIFF.FIFF_UNIT_T_M for ch in coils])
    axial = ~planar & [(int(ch["coil_type"]) & 0xFFFF) in AXIAL for ch in coils]
    half = planar[:, None] * across * PLANAR_BASELINE / 2
    weights = np.where(planar, 1 / PLANAR_BASELINE, 1.0)
    far = centres - half + axial[:, None] * normals * AXIAL_BASELINE
    return [
        (centres + half, normals, weights),
        (far, normals, -weights * (planar | axial)),
    ]


def _flux(points: Array, normals: Array, source: Array) -> Array:
    """Compute the field of three unit dipoles in a sphere (Sarvas, 1987)."""
    away = points - source
    a, r = (np.linalg.norm(each, axis=1) for each in (away, points))
    along = (away * points).sum(axis=1) / a
    f = a * (r * a + r**2 - points @ source)
    slope = (a**2 / r + along + 2 * a + 2 * r) * (points * normals).sum(axis=1)
    slope -= (a + 2 * r + along) * (normals @ source)
    return 1e-7 * np.cross(
        source, normals / f[:, None] - points * (slope / f**2)[:, None]
    )
