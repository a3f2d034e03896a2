"""A real MEG recording of three coils whose places were measured."""

from functools import cache
from importlib.resources import files

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from mne_clar._utils.types import Array

from .folder import data_file

RECORDING = "phantom/Artemis_Data_2017-04-14-10h-38m-59s_Phantom_1k_HPI_1s.bin"
STEP, REACH = 0.005, 0.09  # m: the grid fills a half ball, and a little below it
N_TRIALS = 10


@cache
def _raw() -> mne.io.BaseRaw:
    positions = data_file("phantom/Phantom_040417_dig.pos")
    raw = mne.io.read_raw_artemis123(
        data_file(RECORDING), True, pos_fname=positions, verbose="error"
    )
    return raw.pick(mne.pick_types(raw.info, meg=True, ref_meg=False))


def coils() -> Array:
    """Return the digitised positions, in the head frame."""
    return np.array(
        [
            point["r"]
            for point in _raw().info["dig"]
            if point["kind"] == FIFF.FIFFV_POINT_HPI
            and point["coord_frame"] == FIFF.FIFFV_COORD_HEAD
        ]
    )


def _integration_points(coil_type: int) -> Array:
    """Read a sensor's weights, points and normals from MNE's table."""
    lines = (files("mne") / "data" / "coil_def.dat").read_text().splitlines()
    start = next(
        i for i, line in enumerate(lines) if line.split()[1:3] == [str(coil_type), "1"]
    )
    return np.loadtxt(lines[start + 1 :][: int(lines[start].split()[3])])


@cache
def forward() -> mne.Forward:
    """Compute the fields of magnetic dipoles on a grid."""
    info, steps = _raw().info, np.arange(-REACH, REACH, STEP)
    grid = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
    grid = grid[(np.linalg.norm(grid, axis=1) < REACH) & (grid[:, 2] > -0.03)]
    sensors = apply_trans(info["dev_head_t"], [ch["loc"][:3] for ch in info["chs"]])
    grid = grid[np.linalg.norm(grid[:, None] - sensors, axis=2).min(axis=1) > 0.01]
    src = mne.setup_volume_source_space(
        pos={"rr": grid, "nn": np.tile([0.0, 0.0, 1.0], (len(grid), 1))}
    )
    sphere = mne.make_sphere_model((0.001, 0.001, 0.001), None)
    result = mne.make_forward_solution(info, None, src, sphere)
    points = _integration_points(int(info["chs"][0]["coil_type"]))
    for row, channel in zip(result["sol"]["data"], info["chs"], strict=True):
        to_head = np.eye(4)
        to_head[:3] = channel["loc"].reshape(4, 3)[[1, 2, 3, 0]].T
        to_head = info["dev_head_t"]["trans"] @ to_head
        offsets = apply_trans(to_head, points[:, 1:4]) - grid[:, None]
        normals = apply_trans(to_head, points[:, 4:], move=False)
        lengths = np.linalg.norm(offsets, axis=2, keepdims=True)
        along = (offsets * normals).sum(axis=2, keepdims=True)
        fields = 1e-7 * (3 * along * offsets / lengths**2 - normals) / lengths**3
        row[:] = (points[:, 0] @ fields).ravel()
    return result


def epochs(
    variation: float = 0.0, band_pass: bool = False, seed: int = 0
) -> mne.BaseEpochs:
    """Cut the second into trials, whose average may vary in size between them."""
    raw = _raw().copy().filter(130, 170) if band_pass else _raw()
    trials = np.stack(np.split(raw.get_data(), N_TRIALS, axis=1))
    trials -= trials.mean(axis=2, keepdims=True)
    sizes = variation * np.random.default_rng(seed).standard_normal((N_TRIALS, 1, 1))
    trials += sizes * trials.mean(axis=0)
    return mne.EpochsArray(trials, raw.info, baseline=(None, None))
