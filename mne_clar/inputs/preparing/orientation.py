"""Which way the columns of the gain point, under a loose, fixed or free model."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..._utils.checks import check_number
from ..._utils.types import Array

KINDS = {"surf": "surface", "vol": "volume", "discrete": "discrete"}
DEFAULT_LOOSE = {"surface": 0.2, "volume": 1.0, "discrete": 1.0}


@dataclass(frozen=True)
class Orientations:
    """The dipoles that the solver may use at each location.

    Attributes
    ----------
    mixing : ndarray, shape (n_locations, n_orient, n_stored) | None
        Combines the forward's columns into the solver's; None if they are the same.
    frames : ndarray, shape (n_locations, n_stored, 3)
        The direction of each of the forward's columns, in the head frame.
    normals : ndarray, shape (n_locations, 3)
        The normal at each location, in the head frame.
    """

    mixing: Array | None
    frames: Array
    normals: Array

    @property
    def n_orient(self) -> int:
        """The solver's columns per location."""
        return (self.frames if self.mixing is None else self.mixing).shape[1]

    @property
    def directions(self) -> Array:
        """The moment of each column, shape (n_locations, n_orient, 3)."""
        frames = self.frames.astype(float)
        return frames if self.mixing is None else self.mixing @ frames

    def mix(self, stored: Array, where: Array | slice) -> Array:
        """Combine the forward's columns, shape (n_locations, n_stored, ...)."""
        return (
            stored
            if self.mixing is None
            else self.mixing[where].astype(stored.dtype) @ stored
        )


def choose_orientations(forward: mne.Forward, loose: Any) -> Orientations:
    """Apply ``loose``, without converting the forward."""
    src = forward["src"]
    if forward["coord_frame"] != FIFF.FIFFV_COORD_HEAD:
        raise ValueError("The forward is not in the head frame. Compute it again.")
    frames = forward["source_nn"].reshape(forward["nsource"], -1, 3)
    fixed = frames.shape[1] == 1
    by_kind = _check_loose(loose, {KINDS[space["type"]] for space in src}, fixed)
    if fixed:
        return Orientations(None, frames, frames[:, 0])
    if forward["surf_ori"]:
        normals = frames[:, 2]
    else:
        normals = np.concatenate([_normals(space) for space in src])
    if all(value == 1 for value in by_kind.values()):
        return Orientations(None, frames, normals)
    along = np.einsum("jab,jb->ja", frames, normals)[:, None]
    if all(value == 0 for value in by_kind.values()):
        return Orientations(along, frames, normals)
    tangential = np.repeat(
        [np.sqrt(by_kind[KINDS[space["type"]]]) for space in src],
        [len(space["vertno"]) for space in src],
    )[:, None, None]
    mixing = (
        tangential * np.eye(3) + (1 - tangential) * along.transpose(0, 2, 1) * along
    )
    return Orientations(mixing, frames, normals)


def _check_loose(loose: Any, kinds: set[str], fixed: bool) -> dict[str, float]:
    if isinstance(loose, str):
        if loose != "auto":
            raise ValueError(f'loose must be "auto" or from 0 to 1, got {loose!r}.')
        return {kind: 0.0 if fixed else DEFAULT_LOOSE[kind] for kind in kinds}
    if isinstance(loose, dict):
        if not kinds <= set(loose):
            raise ValueError(f"loose needs a value for each of {sorted(kinds)}.")
        values = {kind: check_number(loose[kind], "loose") for kind in kinds}
    else:
        values = dict.fromkeys(kinds, check_number(loose, "loose"))
        if "surface" in kinds and "volume" in kinds:
            values["volume"] = DEFAULT_LOOSE["volume"]
    if not all(0 <= value <= 1 for value in values.values()):
        raise ValueError(f"loose must be from 0 to 1, got {loose}.")
    if fixed and any(values.values()):
        raise ValueError(
            f"loose={loose} needs a free-orientation forward, and this one is fixed. "
            "Use loose=0, or mne.convert_forward_solution(fwd, force_fixed=False)."
        )
    if not fixed and values.get("volume", 1) != 1:
        raise ValueError(
            f'A volume has no normals, so loose must be 1 or "auto", got {loose}.'
        )
    return values


def _normals(space: dict[str, Any]) -> Array:
    """Average the normals over each cortical patch, if patches are known."""
    normals = space["nn"]
    if space.get("patch_inds") is not None and space.get("nearest") is not None:
        sums = [np.bincount(space["nearest"], axis, len(normals)) for axis in normals.T]
        normals = np.stack(sums, axis=1)
    normals = normals[space["vertno"]]
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    return normals / np.where(lengths > 0, lengths, 1)
