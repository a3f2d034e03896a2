"""The template's boundary-element model, at the size of any head."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import mne

from .shape import FittedHead
from .subject import SUBJECT, file_checksum

BRAIN, SKULL, SCALP = 0.3, 0.006, 0.3  # S/m, as MNE has them by default


def template_bem(
    info: mne.Info, folder: Path, head: FittedHead, skull: float = SKULL
) -> mne.bem.ConductorModel:
    """Solve the head for these sensors; ``skull`` is its conductivity in S/m."""
    layers = (BRAIN, skull, SCALP) if "eeg" in info.get_channel_types() else (BRAIN,)
    files = sorted((folder / SUBJECT / "bem").glob("*.surf"))
    checksums = tuple(map(file_checksum, files))
    return _solve_once(folder, layers, tuple(head.scales), checksums).copy()


@lru_cache(4)
def _solve_once(
    folder: Path,
    conductivity: tuple[float, ...],
    scales: tuple[float, ...],
    _checksums: tuple[int, ...],
) -> mne.bem.ConductorModel:
    """Remember the last few: three layers take seconds to solve, and 30 MB to keep."""
    return mne.make_bem_solution(bem_surfaces(folder, conductivity, scales))


def bem_surfaces(
    folder: Path,
    conductivity: tuple[float, ...] = (BRAIN, SKULL, SCALP),
    scales: tuple[float, ...] = (1.0, 1.0, 1.0),
) -> list[dict[str, Any]]:
    """Read a surface for each conductivity, and scale it along the MRI's axes."""
    surfaces = mne.make_bem_model(SUBJECT, None, conductivity, folder)
    for surface in surfaces:  # they come big-endian, which MNE's numba code refuses
        surface["tris"] = surface["tris"].astype(int)
        surface["rr"] = surface["rr"] * scales
        mne.surface.complete_surface_info(surface, copy=False)
    return surfaces
