"""The names of regions, and the medial wall."""

import shutil

import heads
import mne
import nibabel as nib
import numpy as np
import pytest
from mne.transforms import apply_trans
from planting import plant
from scipy.spatial import KDTree

from mne_clar import datasets, fit_clar

SPHERE = mne.make_sphere_model((0, 0.01, 0.04), None, verbose="error")


def forward_on(info, src):
    return mne.make_forward_solution(info, "fsaverage", src, SPHERE)


def table_at(info, forward, in_mni, **options):
    near = apply_trans(forward["mri_head_t"], np.divide([in_mni], 1e3))
    epochs = plant(info, forward, near, 3e-7).epochs
    return fit_clar(epochs, forward, 1, verbose="error", **options).to_data_frame()


@pytest.mark.slow
def test_a_coarser_template_numbers_its_vertices_otherwise(mags, tmp_path):
    (surf := tmp_path / "fsaverage4/surf").mkdir(parents=True)
    kept = np.random.default_rng(0).permutation(10242)[:2562]
    for hemi in ("lh", "rh"):
        path = datasets.template_subjects_dir() / f"fsaverage5/surf/{hemi}.white"
        points, triangles = mne.read_surface(path)
        triangles = KDTree(points[kept]).query(points)[1][triangles]
        mne.write_surface(surf / f"{hemi}.white", points[kept], triangles)
    src = mne.setup_source_space(
        "fsaverage4", "all", subjects_dir=tmp_path, add_dist=False, verbose="error"
    )
    forward = forward_on(mags.info, src)
    assert table_at(mags.info, forward, (30, -92, 0))["label"][0] == "lateraloccipital"
    assert table_at(mags.info, forward, (-55, -55, 35))["label"][0] in (
        "supramarginal",
        "inferiorparietal",
    )


@pytest.mark.parametrize(
    ("in_mni", "label"),
    [
        ((30, -50, -30), "cerebellum"),
        ((-20, -75, -35), "cerebellum"),
        ((35, -50, -15), "fusiform"),
    ],
)
def test_the_cerebellum_is_not_the_cortex_above_it(mags, in_mni, label):
    places = {"rr": np.divide([in_mni, (0, 0, 50)], 1e3), "nn": np.eye(3)[:2]}
    src = mne.setup_volume_source_space("fsaverage5", places)
    src[0]["subject_his_id"] = "fsaverage5"
    assert table_at(mags.info, forward_on(mags.info, src), in_mni)["label"][0] == label


@pytest.mark.slow
def test_no_source_is_on_the_templates_medial_wall_and_its_radius_has_room(mags):
    forward, wall = datasets.template_forward(mags.info, "ico3"), (6, -15, 10)
    papers = table_at(mags.info, forward, wall, refine=False, debias=False)
    assert table_at(mags.info, forward, wall)["label"][0] != "medial wall"
    assert papers["radius"][0] > 0.017


def test_a_subjects_own_wall_and_atlas(mags, fixed, subjects_dir, planted, tmp_path):
    own = shutil.copytree(subjects_dir, tmp_path / "subjects", symlinks=True)
    fit = fit_clar(mags, fixed, 2, subjects_dir=own)
    with pytest.warns(RuntimeWarning, match="no labels.* has no atlas 'aparc'"):
        assert fit.to_data_frame()["label"].isna().all()
    (labels := own / heads.SUBJECT / "label").mkdir()
    colours = np.array([[1, 2, 3, 0], [4, 5, 6, 0]])
    for hemi, vertices in zip(("lh", "rh"), fit.stc.vertices, strict=True):
        codes = np.ones(10242, int)
        codes[vertices] = hemi == "rh"
        path = labels / f"{hemi}.aparc.annot"
        nib.freesurfer.write_annot(path, codes, colours, ["unknown", "cortex"])
    walled = fit_clar(mags, fixed, 2, subjects_dir=own, verbose="error")
    assert walled.stc.vertices[0] != fit.stc.vertices[0]
    assert walled.to_data_frame()["label"].tolist() == ["cortex", "cortex"]
    with pytest.raises(ValueError, match="no atlas 'aprac'.* are: aparc"):
        fit.to_data_frame(parc="aprac")
