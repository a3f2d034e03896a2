"""The names of regions: from a subject's own atlas, or else the template's."""

from collections import Counter
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mne
import nibabel as nib
import numpy as np
from mne.utils import logger
from scipy.spatial import KDTree

from .._utils.messages import warn
from .._utils.types import Array
from .grid import Grid
from .mni import SubjectsDir, subject_folder
from .template.regions import HEMIS, UNKNOWN, has_atlas, surface_regions, volume_regions
from .template.subject import CHECKSUMS, SUBJECT, template_subjects_dir

WALL = "medial wall"
MAX_NEARBY = 3
NEARBY_SHARE = 0.1  # of the locations within the radius
MAX_ATLAS_DISTANCE = 0.01  # m, from a point of a volume to grey matter with a name
# The atlas lacks the cerebellum, which is all that lies under the cortex behind this
# y (m), the brainstem aside. The cortex's underside is read within this distance (m).
BEHIND_PONS, COLUMN = -0.035, 0.0035


def name_regions(
    grid: Grid,
    locations: Array,
    radius: Array,
    maps: Array | None,
    folder: Path | None,
    parc: str,
) -> tuple[list[str | None], Array, list[str | None]]:
    """Name each source's most probable region, and the main others within its radius.

    ``maps`` hold the probabilities of the locations. Without them, a source's region is
    that of its location. Returns the names, their probabilities, and the others.
    """
    names, shares = _all_names(grid, folder, parc), np.full(len(locations), np.nan)
    labels, nearby = names[locations].tolist(), list[str | None]()
    has_name = np.array([name is not None for name in names])
    for index, (location, reach) in enumerate(zip(locations, radius, strict=True)):
        if maps is not None and len(named := np.flatnonzero(maps[index] * has_name)):
            regions, codes = np.unique(names[named].astype(str), return_inverse=True)
            masses = np.bincount(codes, maps[index, named])
            labels[index] = str(regions[masses.argmax()])
            shares[index] = min(masses.max(), 1.0)
        distances = np.linalg.norm(grid.positions - grid.positions[location], axis=1)
        within = names[distances <= reach]
        counts = Counter(
            name for name in within if name not in (None, WALL, labels[index])
        )
        main = [
            name
            for name, count in counts.most_common(MAX_NEARBY)
            if count >= NEARBY_SHARE * len(within)
        ]
        nearby.append(", ".join(main) or None)
    return labels, shares, nearby


def check_atlas(grid: Grid, folder: Path | None, parc: str) -> None:
    """Say why there are no names; an atlas that was asked for by name must exist."""
    if any(_all_names(grid, folder, parc)):
        return
    if grid.is_template and parc == "aparc":
        cause = 'The template\'s atlas is missing: pip install "mne-clar[template]".'
    elif folder is None:
        cause = f"The atlas {parc!r} needs the subject's anatomy: give subjects_dir."
    else:
        known = sorted({path.name[3:-6] for path in folder.glob("label/?h.*.annot")})
        cause = (
            f"{folder} has no atlas {parc!r} for this source space. Its atlases are: "
            f"{', '.join(known) or 'none'}."
        )
    if parc != "aparc":
        raise ValueError(cause)
    expected = folder is not None or grid.is_template
    (warn if expected else logger.info)(f"The sources have no labels. {cause}")


def medial_wall(grid: Grid, subjects_dir: SubjectsDir) -> Array:
    """Mark the locations that close the cortical mesh, if an atlas shows them."""
    wall = np.zeros(len(grid.positions), bool)
    if grid.kind in ("surface", "mixed"):
        cortex = replace(grid, kind="surface", vertices=grid.vertices[:2])
        names = _all_names(cortex, subject_folder(grid.subject, subjects_dir), "aparc")
        wall[: len(names)] = names == WALL
    return wall


def _all_names(grid: Grid, folder: Path | None, parc: str) -> Array:
    """Name every location; None where no atlas does."""
    installed = has_atlas() and find_spec("nilearn")
    on_template = grid.is_template and parc == "aparc" and installed
    if on_template and folder is not None and (folder / CHECKSUMS).exists():
        folder = None  # our own files; the atlas itself also names what lies near them
    ends = np.cumsum([len(vertices) for vertices in grid.vertices])
    points = np.split(grid.mri_positions, ends[:-1])
    parts = []
    for part, (vertices, own) in enumerate(zip(grid.vertices, points, strict=True)):
        names = None
        if part < 2 and grid.kind in ("surface", "mixed"):
            hemi = HEMIS[part]
            if folder is not None:
                names = _surface_names(
                    folder / "label" / f"{hemi}.{parc}.annot", vertices
                )
            if names is None and on_template:
                names = _template_surface_names(hemi, vertices, own, grid.subject)
        else:
            if folder is not None:
                names = _volume_names(folder, f"{parc}+aseg", own)
            if names is None and on_template:
                names = _template_volume_names(own)
        parts.append(np.full(len(vertices), None) if names is None else names)
    return np.concatenate(parts)


def _surface_names(path: Path, vertices: Array) -> Array | None:
    if not path.exists():
        return None
    codes, _, names = nib.freesurfer.read_annot(path)
    texts = [name.decode() for name in names]
    walls = ("unknown", "corpuscallosum", "medial_wall")
    texts = [WALL if text.lower() in walls else text for text in texts]
    return np.array([*texts, WALL], object)[codes[vertices]]


def _volume_names(folder: Path, atlas: str, points: Array) -> Array | None:
    paths = [folder / "mri" / f"{name}.mgz" for name in (atlas, "aseg")]
    path = next((path for path in paths if path.exists()), None)
    if path is None:
        return None
    image: Any = nib.load(path)
    to_voxels = np.linalg.inv(image.header.get_vox2ras_tkr())
    voxels = np.rint(mne.transforms.apply_trans(to_voxels, 1e3 * points)).astype(int)
    inside = ((voxels >= 0) & (voxels < image.shape[:3])).all(axis=1)
    codes = np.asarray(image.dataobj)[tuple((voxels * inside[:, None]).T)] * inside
    names = {code: name for name, code in mne.read_freesurfer_lut()[0].items() if code}
    return np.array([names.get(int(code)) for code in codes], object)


@cache
def template_mesh(name: str) -> Array:
    """Read the vertices of one of the template's surfaces, in MNI space."""
    path = template_subjects_dir() / SUBJECT / "surf" / name
    return mne.read_surface(path, verbose="error")[0] / 1e3


def _template_surface_names(
    hemi: str, vertices: Array, points: Array, subject: str | None
) -> Array:
    if subject != SUBJECT:  # the other templates number their vertices otherwise
        vertices = KDTree(template_mesh(f"{hemi}.white")).query(points)[1]
    names = surface_regions(hemi)[vertices]
    return np.where(names == UNKNOWN, WALL, names)


@cache
def _template_volume() -> tuple[KDTree, Array]:
    image, rows = volume_regions()
    codes = np.asarray(image.dataobj)[::2, ::2, ::2].astype(int)
    names = {int(code): name for code, name, *_ in rows}
    points = mne.transforms.apply_trans(image.affine, 2 * np.argwhere(codes)) / 1e3
    return KDTree(points), np.array([*map(names.get, codes[codes > 0]), None], object)


def _template_volume_names(points: Array) -> Array:
    tree, names = _template_volume()
    found = names[tree.query(points, distance_upper_bound=MAX_ATLAS_DISTANCE)[1]]
    cortex = np.vstack([template_mesh(f"{hemi}.pial") for hemi in HEMIS])
    behind = np.flatnonzero((points[:, 1] < BEHIND_PONS) & (points[:, 2] < 0))
    columns = KDTree(cortex[:, :2]).query_ball_point(points[behind, :2], COLUMN)
    for index, column in zip(behind, columns, strict=True):
        under = points[index, 2] < cortex[column, 2].min(
            initial=-MAX_ATLAS_DISTANCE * (not column)
        )
        if under and found[index] != "brainstem":
            found[index] = "cerebellum"
    return found
