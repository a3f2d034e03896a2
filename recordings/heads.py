"""Eight real heads, and what a cap or a helmet on each would record."""

from dataclasses import dataclass

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from mne_clar._utils.types import Array
from mne_clar.datasets import vectorview_info

from .eeg import standard_montage
from .folder import data_file, remembered

NUMBERS = range(1, 16, 2)
SFREQ = 200.0
CENTRE = np.array([0.0, -0.018, 0.005])  # of the template's head, in MNI space
N_CORNERS = 642  # the first vertices of each surface make a coarser mesh
SKULL = (0.004, 0.015)  # S/m: the range of its conductivity
SLIP = (4.0, 2.0, 2.0)  # degrees, of the whole cap about each axis
N_SHAPE, GAP = 100, 0.025  # digitised points; m between the crown and the helmet
SCATTER, FIDUCIAL_ERROR = 0.002, 0.003  # m along each axis


@dataclass(frozen=True, eq=False)
class Head:
    """The sensors as digitised, the cortex in MNI space, and its normals' gain."""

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


def _conductor(stored: dict[str, Array], skull: float | None) -> mne.bem.ConductorModel:
    ball = stored["brain"][:N_CORNERS] - stored["brain"].mean(axis=0)
    hull = ConvexHull(ball / np.linalg.norm(ball, axis=1, keepdims=True))
    triangles, inward = hull.simplices, np.linalg.det(hull.points[hull.simplices]) < 0
    triangles[inward] = triangles[inward, ::-1]
    layers = {
        "scalp": (FIFF.FIFFV_BEM_SURF_ID_HEAD, 0.3),
        "skull": (FIFF.FIFFV_BEM_SURF_ID_SKULL, skull),
        "brain": (FIFF.FIFFV_BEM_SURF_ID_BRAIN, 0.3),
    }
    if skull is None:  # as MEG needs
        layers = {"brain": layers["brain"]}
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


def _read(number: int) -> tuple[dict[str, Array], Array, Array]:
    """Give the points in m, the cortex's normals, and the affine to MNI space."""
    with np.load(data_file(f"heads/head-{number:02}.npz")) as file:
        normals, to_mni = file["normals"].astype(float), file["to_mni"].astype(float)
        names = ("scalp", "skull", "brain", "cortex", "fiducials")
        stored = {name: file[name].astype(float) / 1e3 for name in names}
    to_mni[:3, 3] /= 1e3
    return stored, normals, to_mni


def _record(
    info: mne.Info,
    to_head: mne.Transform,
    stored: dict[str, Array],
    normals: Array,
    bem: mne.bem.ConductorModel,
) -> tuple[Array, Array]:
    """Give the points of the cortex that lie in the skull, and their normals' gain."""
    src = mne.setup_volume_source_space(pos={"rr": stored["cortex"], "nn": normals})
    forward = mne.make_forward_solution(info, to_head, src, bem)
    used = forward["src"][0]["vertno"]
    moments = apply_trans(to_head, normals[used], move=False)
    free = forward["sol"]["data"].reshape(info["nchan"], -1, 3)
    return stored["cortex"][used], (free * moments).sum(axis=2)


@remembered
def head(number: int) -> Head:
    """Record one of the `NUMBERS`; the cap's place and the skull are drawn."""
    rng, (stored, normals, to_mni) = np.random.default_rng(number), _read(number)
    cap = _cap(stored["scalp"], np.linalg.inv(to_mni), rng)
    lpa, nasion, rpa = rng.normal(stored["fiducials"], FIDUCIAL_ERROR)
    numbered = {f"E{index + 1}": point for index, point in enumerate(cap.values())}
    montage = mne.channels.make_dig_montage(
        numbered, nasion, lpa, rpa, coord_frame="mri"
    )
    info = mne.create_info(list(numbered), SFREQ, "eeg").set_montage(montage)
    to_head = mne.channels.compute_native_head_t(montage)
    bem = _conductor(stored, np.exp(rng.uniform(*np.log(SKULL))))
    places, gain = _record(info, to_head, stored, normals, bem)
    return Head(info, apply_trans(to_mni, places), gain - gain.mean(axis=0))


@remembered
def meg_head(number: int) -> Head:
    """Put one of the `NUMBERS` into a helmet of gradiometers, with a head shape."""
    rng, (stored, normals, to_mni) = np.random.default_rng([number, 1]), _read(number)
    lpa, nasion, rpa = rng.normal(stored["fiducials"], FIDUCIAL_ERROR)
    to_head = mne.transforms.get_ras_to_neuromag_trans(nasion, lpa, rpa)
    scalp = apply_trans(to_head, stored["scalp"])
    shape = rng.normal(rng.choice(scalp[scalp[:, 2] > 0], N_SHAPE), SCATTER)
    lpa, nasion, rpa = apply_trans(to_head, [lpa, nasion, rpa])
    info = vectorview_info(SFREQ)
    info = mne.pick_info(info, mne.pick_types(info, "grad"))
    info.set_montage(
        mne.channels.make_dig_montage({}, nasion, lpa, rpa, shape, coord_frame="head")
    )
    move, crown = np.eye(4), max(ch["loc"][2] for ch in info["chs"])
    move[:3, :3] = Rotation.from_rotvec(rng.normal(0, SLIP), degrees=True).as_matrix()
    middle = (shape.min(axis=0) + shape.max(axis=0)) / 2
    move[:3, 3] = *middle[:2], shape[:, 2].max() + GAP - crown
    info["dev_head_t"] = mne.Transform("meg", "head", move)
    trans = mne.Transform("mri", "head", to_head)
    places, gain = _record(info, trans, stored, normals, _conductor(stored, None))
    return Head(info, apply_trans(to_mni, places), gain)


def named_cap() -> mne.Info:
    """Describe the same channels by their names alone."""
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    return mne.create_info(names, SFREQ, "eeg")
