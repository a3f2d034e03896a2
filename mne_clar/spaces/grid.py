"""From the index of a location to vertices, coordinates and MNE's estimates."""

from dataclasses import dataclass

import mne
import numpy as np

from .._types import Array

# The scalar and the vector class of each kind of source space.
CLASSES = {
    "surface": (mne.SourceEstimate, mne.VectorSourceEstimate),
    "volume": (mne.VolSourceEstimate, mne.VolVectorSourceEstimate),
    "discrete": (mne.VolSourceEstimate, mne.VolVectorSourceEstimate),
    "mixed": (mne.MixedSourceEstimate, mne.MixedVectorSourceEstimate),
}


@dataclass(frozen=True, eq=False)
class Grid:
    """What a result keeps of the forward's source space.

    Attributes
    ----------
    kind : str
        As ``src.kind``.
    subject : str | None
        The subject's name.
    vertices : list of ndarray
        The vertex numbers of each part of the source space.
    positions : ndarray, shape (n_locations, 3)
        In the head frame, in m.
    head_to_mri : ndarray, shape (4, 4)
        The coregistration.
    src : mne.SourceSpaces | None
        The forward's own if it has a volume, which cannot be drawn without it.
    """

    kind: str
    subject: str | None
    vertices: list[Array]
    positions: Array
    head_to_mri: Array
    src: mne.SourceSpaces | None

    @classmethod
    def from_forward(cls, forward: mne.Forward) -> "Grid":
        """Describe the forward's source space."""
        src = forward["src"]
        return cls(
            src.kind,
            src[0].get("subject_his_id"),
            [space["vertno"].copy() for space in src],
            forward["source_rr"].copy(),
            np.linalg.inv(forward["mri_head_t"]["trans"]),
            src if src.kind in ("volume", "mixed") else None,
        )

    def __deepcopy__(self, memo: dict[int, object]) -> "Grid":
        return self  # never modified, and a source space is slow to copy

    @property
    def mri_positions(self) -> Array:
        """The positions in the MRI frame, in m."""
        return mne.transforms.apply_trans(self.head_to_mri, self.positions)

    def identify(self, locations: Array) -> tuple[Array, Array]:
        """Return the part of the source space, and the vertex, of each location."""
        ends = np.cumsum([len(vertices) for vertices in self.vertices])
        parts = np.searchsorted(ends, locations, side="right")
        return parts, np.concatenate(self.vertices)[locations]

    def locate(self, vertices: list[Array]) -> Array:
        """Return the locations of an estimate's vertices."""
        pairs = zip(self.vertices, vertices, strict=True)
        return np.flatnonzero(np.concatenate([np.isin(*pair) for pair in pairs]))

    def estimate(
        self, locations: Array, data: Array, tmin: float, tstep: float
    ) -> mne.SourceEstimate:
        """Build MNE's matching class from sorted locations; 3D data are vectors."""
        parts, vertices = self.identify(locations)
        split = [vertices[parts == part] for part in range(len(self.vertices))]
        return CLASSES[self.kind][data.ndim == 3](
            data, split, tmin, tstep, self.subject
        )
