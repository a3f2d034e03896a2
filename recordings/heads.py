"""Eight real heads, and the EEG that a cap on each would record."""

from dataclasses import dataclass

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from mne_clar._utils.types import Array

from .eeg import standard_montage
from .folder import data_file, remembered

NUMBERS = range(1, 16, 2)
SFREQ = 200.0
CENTRE = np.array([0.0, -0.018, 0.005])  # of the template's head, in MNI space
N_CORNERS = 642  # the first vertices of each surface make a coarser mesh
SKULL = (0.004, 0.015)  # S/m: the range of its conductivity
SLIP = (4.0, 2.0, 2.0)  # degrees, of the whole cap about each axis
SCATTER, FIDUCIAL_ERROR = 0.002, 0.003  # m along each axis


@dataclass(frozen=True, eq=False)
class Head:
    """A cap as it was digitised, the cortex in MNI space, and its normals' gain."""

    info: mne.Info
    places: Array
    gain: Array


def _cap(scalp: Array, from_mni: Array, rng: np.random.Generator) -> dict[str, Array]:
    """Slip the standard cap, and put it on the scalp's closest direction."""
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    standard = standard_montage().get_positions()["ch_pos"]
    slip = Rotation.from_rotvec(rng.normal(0, SLIP), degrees=True)
    offsets = slip.apply([standard[name] - CENTRE for name in names])
    rays = apply_trans(from_mni, rng.normal(offsets, SCATTER), move=False)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    centre = apply_trans(from_mni, CENTRE)
    reaches = np.linalg.norm(scalp - centre, axis=1)
    closest = (rays @ (scalp - centre).T / reaches).argmax(axis=1)
    return dict(zip(names, centre + rays * reaches[closest, None], strict=True))


def _conductor(stored: dict[str, Array], skull: float) -> mne.bem.ConductorModel:
    ball = stored["brain"][:N_CORNERS] - stored["brain"].mean(axis=0)
    hull = ConvexHull(ball / np.linalg.norm(ball, axis=1, keepdims=True))
    triangles, inward = hull.simplices, np.linalg.det(hull.points[hull.simplices]) < 0
    triangles[inward] = triangles[inward, ::-1]
    layers = {
        "scalp": (FIFF.FIFFV_BEM_SURF_ID_HEAD, 0.3),
        "skull": (FIFF.FIFFV_BEM_SURF_ID_SKULL, skull),
        "brain": (FIFF.FIFFV_BEM_SURF_ID_BRAIN, 0.3),
    }
    mesh = {"tris": triangles, "np": N_CORNERS, "ntri": len(triangles)}
    mesh["coord_frame"] = FIFF.FIFFV_COORD_MRI
    return mne.make_bem_solution(
        [
            mne.surface.complete_surface_info(
                mesh | {"rr": stored[name][:N_CORNERS], "id": code, "sigma": sigma}
            )
            for name, (code, sigma) in layers.items()
        ]
    )


@remembered
def head(number: int) -> Head:
    """Record one of the `NUMBERS`; the cap's place and the skull are drawn."""
    rng = np.random.default_rng(number)
    with np.load(data_file(f"heads/head-{number:02}.npz")) as file:
        normals, to_mni = file["normals"].astype(float), file["to_mni"].astype(float)
        names = ("scalp", "skull", "brain", "cortex", "fiducials")
        stored = {name: file[name].astype(float) / 1e3 for name in names}
    to_mni[:3, 3] /= 1e3
    cap = _cap(stored["scalp"], np.linalg.inv(to_mni), rng)
    lpa, nasion, rpa = rng.normal(stored["fiducials"], FIDUCIAL_ERROR)
    numbered = {f"E{index + 1}": point for index, point in enumerate(cap.values())}
    montage = mne.channels.make_dig_montage(
        numbered, nasion, lpa, rpa, coord_frame="mri"
    )
    info = mne.create_info(list(numbered), SFREQ, "eeg").set_montage(montage)
    to_head = mne.channels.compute_native_head_t(montage)
    src = mne.setup_volume_source_space(pos={"rr": stored["cortex"], "nn": normals})
    bem = _conductor(stored, np.exp(rng.uniform(*np.log(SKULL))))
    forward = mne.make_forward_solution(info, to_head, src, bem)
    used = forward["src"][0]["vertno"]
    moments = apply_trans(to_head, normals[used], move=False)
    free = forward["sol"]["data"].reshape(len(cap), -1, 3)
    gain = (free * moments).sum(axis=2)
    return Head(info, apply_trans(to_mni, stored["cortex"][used]), gain - gain.mean(0))


def named_cap() -> mne.Info:
    """Describe the same channels by their names alone."""
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    return mne.create_info(names, SFREQ, "eeg")
