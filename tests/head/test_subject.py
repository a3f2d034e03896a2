"""The template is a subject that MNE's own functions can use."""

import json
import shutil

import mne
import numpy as np
import pytest
from mne.transforms import apply_trans
from numpy.testing import assert_allclose
from planting import plant
from test_shape import CHILD, digitised

from mne_clar import datasets, fit_clar

# MNE reads a segmentation in a way that NumPy deprecates.
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:__array__ implementation"),
]
HAND = np.array([(-0.04, -0.03, 0.055)])  # MNI
NEW = ["label", "mri/aparc+aseg.mgz", "mri/aseg.mgz", "bem/fsaverage5-head-dense.fif"]


@pytest.fixture(scope="module")
def folder():
    return datasets.template_subjects_dir()


@pytest.fixture(scope="module")
def small():
    """A child's MEG, its forward on the template, and a fit by the hand area."""
    with mne.use_log_level("error"):
        info, from_mni = digitised(CHILD)
        forward = datasets.template_forward(info, "ico3")
        epochs = plant(info, forward, apply_trans(from_mni, HAND), 9e-8).epochs
        return info, forward, fit_clar(epochs, forward, 1)


def test_the_tables_region_is_a_label_that_holds_the_source(small, folder):
    _, forward, fit = small
    (row,) = fit.to_data_frame().itertuples()
    labels = mne.read_labels_from_annot("fsaverage5", "aparc", subjects_dir=folder)
    (label,) = (each for each in labels if each.name == f"{row.label}-{row.hemi}")
    assert row.label == "postcentral"
    assert_allclose(fit.stc.in_label(label).data, fit.stc.data)
    assert len(labels) == 2 * 35
    assert_allclose(label.color[:3], np.divide((220, 20, 20), 255))  # FreeSurfer's
    where = (forward["mri_head_t"], "fsaverage5")
    names = fit.dipoles[0].to_volume_labels(*where, subjects_dir=folder)
    assert set(names) == {"ctx-lh-postcentral"}
    figure = fit.dipoles[0].plot_locations(*where, folder, mode="outlines", show=False)
    assert len(figure.axes) == 3


@pytest.mark.parametrize(
    ("mni", "both", "plain"),
    [
        ((-11, -18, 7), "Left-Thalamus", "Left-Thalamus"),
        ((26, 2, 0), "Right-Putamen", "Right-Putamen"),
        ((0, -28, -30), "Brain-Stem", "Brain-Stem"),
        ((44, -22, 8), "ctx-rh-transversetemporal", "Right-Cerebral-Cortex"),
    ],
)
def test_the_segmentation(folder, mni, both, plain):
    dipole = mne.Dipole([0], np.divide([mni], 1e3), [1], [(1, 0, 0)], [1])
    same = mne.Transform("head", "mri")
    for aseg, name in (("aparc+aseg", both), ("aseg", plain)):
        (found,) = dipole.to_volume_labels(same, "fsaverage5", aseg, folder)
        assert found.startswith(name)


def test_the_templates_folder_changes_no_name(folder):
    info = mne.create_info(
        mne.channels.make_standard_montage("biosemi32").ch_names, 99, "eeg"
    )
    forward = datasets.template_forward(info, 15.0)
    fit = fit_clar(plant(info, forward).epochs, forward, 2, verbose="error")
    assert fit.to_data_frame(folder)["label"].equals(fit.to_data_frame()["label"])


@pytest.mark.parametrize("is_cache", [True, False])
def test_an_earlier_subject_gets_what_it_lacks(folder, is_cache, tmp_path, monkeypatch):
    subject = tmp_path / "mne_clar/fsaverage5"
    shutil.copytree(folder / "fsaverage5", subject)
    known = json.loads((subject / "checksums.json").read_text())
    for name in [name for name in known if name.startswith(tuple(NEW))]:
        (subject / name).unlink()
        del known[name]
    (subject / "checksums.json").write_text(json.dumps(known))
    (own := subject / "label/lh.mine.label").write_text("mine")
    if is_cache:
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    else:
        (subject / "mri/aseg.mgz").write_text("mine")
    before = (subject / "surf/lh.white").stat().st_ino
    datasets.template_subjects_dir(subject.parent)
    assert (subject / "label/rh.aparc.annot").exists()
    assert (own.read_text(), (subject / "surf/lh.white").stat().st_ino) == (
        "mine",
        before,
    )
    assert ((subject / "mri/aseg.mgz").read_bytes() == b"mine") != is_cache


def test_a_scaled_head_in_mnes_plots(small, folder, tmp_path, monkeypatch):
    info, forward, _ = small
    shutil.copytree(folder / "fsaverage5", tmp_path / "mne_clar/fsaverage5")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    anatomy = datasets.template_anatomy(forward)
    subject = anatomy["subjects_dir"] / anatomy["subject"]
    white = mne.read_surface(subject / "surf/lh.white")[0] / 1e3
    assert_allclose(
        apply_trans(anatomy["trans"], white), forward["src"][0]["rr"], atol=1e-4
    )
    dense = mne.get_head_surf(anatomy["subject"], "head-dense", anatomy["subjects_dir"])
    plain = mne.get_head_surf(anatomy["subject"], "head", anatomy["subjects_dir"])
    assert_allclose(dense["rr"], plain["rr"])
    distances = mne.dig_mri_distances(info, **anatomy, exclude_frontal=True)
    assert np.median(distances) < 0.005
    try:
        mne.viz.plot_alignment(info, **anatomy, dig=True)
        mne.Report().add_trans(info=info, title="Head", **anatomy)
        brain = mne.viz.Brain(anatomy["subject"], subjects_dir=anatomy["subjects_dir"])
        brain.add_sensors(info, anatomy["trans"])
        brain.add_annotation("aparc")
        brain.close()
    finally:
        mne.viz.close_all_3d_figures()


def test_only_a_scaled_template_is_copied(free):
    forward = datasets.template_forward(mne.create_info(["Cz"], 1.0, "eeg"), "ico1")
    assert datasets.template_anatomy(forward)["subject"] == "fsaverage5"
    with pytest.raises(ValueError, match="subject 'odd', not of the template"):
        datasets.template_anatomy(free)
