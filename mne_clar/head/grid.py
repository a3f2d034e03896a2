"""From the index of a location to vertices, coordinates and MNE's estimates."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._utils.types import Array
from .mni import TEMPLATES, SubjectsDir, read_to_mni, subject_folder

# The scalar and the vector class of each kind of source space.
CLASSES = {
    "surface": (mne.SourceEstimate, mne.VectorSourceEstimate),
    "volume": (mne.VolSourceEstimate, mne.VolVectorSourceEstimate),
    "discrete": (mne.VolSourceEstimate, mne.VolVectorSourceEstimate),
    "mixed": (mne.MixedSourceEstimate, mne.MixedVectorSourceEstimate),
}
# What MNE needs of a source space to draw it, besides its vertices.
NUMBERS = ("np", "nuse", "id", "coord_frame", "mri_width", "mri_height", "mri_depth")
TEXTS = ("type", "subject_his_id", "seg_name")
TRANSFORMS = ("src_mri_t", "vox_mri_t", "mri_ras_t")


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
    mri_to_mni : ndarray, shape (4, 4) | None
        If it was known when the grid was made.
    subjects_dir : str | None
        Where the subject's anatomy was then.
    """

    kind: str
    subject: str | None
    vertices: list[Array]
    positions: Array
    head_to_mri: Array
    src: mne.SourceSpaces | None
    mri_to_mni: Array | None = None
    subjects_dir: str | None = None

    @classmethod
    def from_forward(
        cls, forward: mne.Forward, subjects_dir: SubjectsDir = None
    ) -> "Grid":
        """Describe the forward's source space."""
        src = forward["src"]
        subject = src[0].get("subject_his_id")
        folder = subject_folder(subject, subjects_dir)
        return cls(
            src.kind,
            subject,
            [space["vertno"].copy() for space in src],
            forward["source_rr"].copy(),
            np.linalg.inv(forward["mri_head_t"]["trans"]),
            src if src.kind in ("volume", "mixed") else None,
            read_to_mni(subject, folder),
            None if folder is None else str(folder.parent.absolute()),
        )

    def __getstate__(self) -> dict[str, Any]:
        """Reduce the source space, which can take 50 MB, to what a plot needs."""
        return vars(self) | {
            "src": None if self.src is None else summarise_spaces(self.src)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if type(self.src) is list:
            vars(self)["src"] = rebuild_spaces(self.src, self.vertices, self.positions)

    def __deepcopy__(self, memo: dict[int, object]) -> "Grid":
        return self  # never modified, and a source space is slow to copy

    @property
    def is_template(self) -> bool:
        """Whether the MRI frame is MNI space."""
        return self.subject in TEMPLATES

    @property
    def scales(self) -> Array:
        """The head's size against the MRI's, along its axes; 1 but on a template."""
        return 1 / np.linalg.norm(self.head_to_mri[:3, :3], axis=1)

    @property
    def is_scaled(self) -> bool:
        """Whether it is a template that was fitted to a head."""
        return self.is_template and not np.allclose(self.scales, 1, atol=1e-3)

    @property
    def mri_positions(self) -> Array:
        """The positions in the MRI frame, in m."""
        return mne.transforms.apply_trans(self.head_to_mri, self.positions)

    def head_to_mni(self, folder: Path | None = None) -> Array:
        """Return the affine, from the subject's ``folder`` if need be, or NaN."""
        for affine in (self.mri_to_mni, read_to_mni(self.subject, folder)):
            if affine is not None:
                return affine @ self.head_to_mri
        return np.full((4, 4), np.nan)

    def is_like(self, other: "Grid") -> bool:
        """Tell whether another has the same locations, in the same subject."""
        same_shape = (self.subject, self.positions.shape) == (
            other.subject,
            other.positions.shape,
        )
        return same_shape and np.allclose(
            self.mri_positions, other.mri_positions, 0, 1e-5
        )

    def identify(self, locations: Array) -> tuple[Array, Array]:
        """Return the part of the source space, and the vertex, of each location."""
        ends = np.cumsum([len(vertices) for vertices in self.vertices])
        parts = np.searchsorted(ends, locations, side="right")
        return parts, np.concatenate(self.vertices)[locations]

    def locate(self, vertices: list[Array]) -> Array:
        """Return the locations of an estimate's vertices."""
        if len(vertices) < len(self.vertices):  # one part of a mixed estimate
            missing = [np.empty(0, int)] * (len(self.vertices) - len(vertices))
            vertices = vertices + missing if len(vertices) == 2 else missing + vertices
        pairs = zip(self.vertices, vertices, strict=True)
        return np.flatnonzero(np.concatenate([np.isin(*pair) for pair in pairs]))

    def estimate(
        self, locations: Array, data: Array, tmin: float, tstep: float
    ) -> mne.SourceEstimate:
        """Build MNE's class, with the rows in its order; 3D data are vectors."""
        order = np.argsort(locations)
        parts, vertices = self.identify(locations[order])
        split = [vertices[parts == part] for part in range(len(self.vertices))]
        return CLASSES[self.kind][data.ndim == 3](
            data[order], split, tmin, tstep, self.subject
        )


def summarise_spaces(src: mne.SourceSpaces) -> list[dict[str, Any]]:
    """Describe each part in plain values."""
    return [
        {key: space[key] for key in TEXTS if key in space}
        | {
            key: np.asarray(space[key]).astype(int).tolist()
            for key in (*NUMBERS, "shape")
            if space.get(key) is not None
        }
        | {
            key: [int(t["from"]), int(t["to"]), t["trans"].tolist()]
            for key in TRANSFORMS
            if (t := space.get(key)) is not None
        }
        for space in src
    ]


def rebuild_spaces(
    parts: list[dict[str, Any]], vertices: list[Array], positions: Array
) -> mne.SourceSpaces:
    """Undo `summarise_spaces`, as far as a plot needs."""
    spaces, start = [], 0
    for part, vertno in zip(parts, vertices, strict=True):
        inuse, points = np.zeros(part["np"], int), np.zeros((part["np"], 3))
        inuse[vertno], points[vertno] = 1, positions[start : start + len(vertno)]
        start += len(vertno)
        transforms = {
            key: mne.Transform(*part[key]) for key in TRANSFORMS if key in part
        }
        spaces.append(
            part | transforms | {"vertno": vertno, "inuse": inuse, "rr": points}
        )
    return mne.SourceSpaces(spaces)


def expand(stc: Any, vertices: list[Array]) -> Any:
    """Pad an estimate with zeros; MNE's own ``expand`` takes no vectors."""
    pairs = list(zip(vertices, stc.vertices, strict=True))
    present = np.concatenate([np.isin(*pair) for pair in pairs])
    if present.sum() != len(stc.data):
        raise ValueError(
            "The estimate has vertices that src lacks. Pass the forward's own: "
            'src=fwd["src"].'
        )
    data = np.zeros((len(present), *stc.data.shape[1:]), stc.data.dtype)
    data[present] = stc.data
    return type(stc)(data, vertices, stc.tmin, stc.tstep, stc.subject)
