"""The maps of where each source is: as estimates, regions, images and files."""

import copy
import pickle

import heads
import mne
import nibabel as nib
import numpy as np
import pytest
from mne.transforms import apply_trans
from numpy.testing import assert_allclose
from planting import AUDITORY, doubted, plant
from scipy.spatial.distance import cdist

from mne_clar import datasets, fit_clar, read_clar
from mne_clar.head.atlas import _all_names
from mne_clar.head.grid import Grid


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("free", mne.SourceEstimate),
        ("volume", mne.VolSourceEstimate),
        ("mixed", mne.MixedSourceEstimate),
    ],
)
def test_a_map_for_each_source_in_the_tables_order(mags, name, kind, request):
    forward = request.getfixturevalue(name)
    fit = fit_clar(mags, forward, 2, pick_ori="vector", verbose="error")
    maps = fit.probability()
    assert type(maps) is kind
    assert maps.data.shape == (forward["nsource"], 2)
    assert maps.times.tolist() == [1, 2]
    assert_allclose(maps.data.sum(axis=0), 1)
    distances = 1e3 * cdist(forward["source_rr"], [d.pos[0] for d in fit.dipoles])
    # On the volume's 15 mm grid, one shell of locations can hold 6% of a map.
    least = 0.9 if name == "volume" else 0.93
    assert ((maps.data * (distances <= fit.radius)).sum(axis=0) > least).all()
    maps.data[:] = 0
    assert fit.probability().data.any()


def test_the_heads_error_is_in_the_map(epochs, fixed):
    fit = fit_clar(epochs, fixed, 2, picks="eeg")
    squares = cdist(fixed["source_rr"], fit.dipoles[0].pos[:1], "sqeuclidean")[:, 0]
    expected = np.exp(-squares / 2 * 7.81 / (fit.radius[0] / 1e3) ** 2)
    assert_allclose(fit.probability().data[:, 0], expected / expected.sum(), atol=1e-3)


@pytest.mark.slow
def test_the_probable_region_of_weak_sources_holds_the_truth(mags, fixed):
    held, sizes = [], []
    for seed in range(30):
        truth = plant(mags.info, fixed, AUDITORY[:1], 2.2e-9, seed=seed)
        masses = fit_clar(truth.epochs, fixed, 1, verbose="error").probability().data
        own = masses[cdist(truth.positions, fixed["source_rr"]).argmin()]
        held.append(masses[masses > own].sum() < 0.9)
        sizes.append(np.sum(np.sort(masses.ravel()).cumsum() > 0.1))
    assert np.mean(held) >= 0.8
    assert np.median(sizes) < 0.2 * fixed["nsource"]


@pytest.mark.slow
def test_the_label_is_the_most_probable_region_on_its_side(info):
    cap = mne.create_info(info.ch_names[306:], 150.0, "eeg")
    forward = datasets.template_forward(cap, "ico4")
    names, moved = _all_names(Grid.from_forward(forward), None, "aparc"), 0
    on_right = np.arange(len(names)) >= forward["src"][0]["nuse"]
    for y in np.linspace(-0.06, 0.06, 10):
        near = [(-0.008, y, 0.1), (0.055, y / 2, 0.06)]
        fit = fit_clar(plant(cap, forward, near).epochs, forward, 2, verbose="error")
        table = fit.to_data_frame()
        for masses, row in zip(fit.probability().data.T, table.iloc, strict=True):
            side = on_right == (row["hemi"] == "rh")
            shares = {name: masses[side & (names == name)].sum() for name in set(names)}
            assert row["label"] == max(shares, key=shares.get)
            assert row["label_probability"] == pytest.approx(max(shares.values()), 1e-4)
            assert f"{row['label_probability']:.0%}" in repr(fit)
            own = np.flatnonzero(side)[
                forward["src"][side[-1] * 1]["vertno"] == row["vertex"]
            ]
            moved += row["label"] != names[own[0]]
    assert moved  # or the region of the vertex would do


def test_without_an_atlas_no_region_has_a_probability(fit):
    assert fit.to_data_frame()["label_probability"].isna().all()


def test_a_given_place_has_all_its_probability(mags, fixed, subjects_dir):
    fit = fit_clar(mags, fixed, 3, at=(0.03, -0.08, 0.02), subjects_dir=subjects_dir)
    assert ((fit.probability().data.max(axis=0) == 1) == np.isnan(fit.radius)).all()


def test_the_image_has_a_volume_for_each_source(epochs, fixed, subjects_dir, tmp_path):
    fit = fit_clar(epochs, fixed, 2, picks="eeg", subjects_dir=subjects_dir)
    nib.save(fit.to_nifti(kind="probability"), tmp_path / "a.nii")
    image = nib.load(tmp_path / "a.nii")
    volumes = image.get_fdata().reshape(-1, 2)
    voxels = apply_trans(image.affine, np.indices(image.shape[:3]).reshape(3, -1).T)
    to_mni = np.linalg.inv(fixed["mri_head_t"]["trans"] @ heads.FROM_MNI)
    means = fit.probability().data.T @ apply_trans(to_mni, fixed["source_rr"])
    assert_allclose(volumes.sum(axis=0), 1, rtol=1e-4)
    assert_allclose(volumes.T @ voxels, heads.to_mni152(1e3 * means), atol=1)
    assert fit.to_nifti().shape == image.shape[:3]
    with pytest.raises(ValueError, match='"radius" or "probability"'):
        fit.to_nifti(kind="probabilities")


def test_the_maps_are_stored_and_keep_their_plot(fit, tmp_path):
    fit.save(tmp_path / "a")
    maps = read_clar(tmp_path / "a").probability()
    np.testing.assert_array_equal(maps.data, fit.probability().data)
    for twin in (copy.deepcopy(maps), pickle.loads(pickle.dumps(maps)), maps.sum()):
        twin.subject = None
        assert len(twin.plot().axes[0].images) == twin.data.shape[1]


def test_no_source_has_no_map(mags, fixed):
    fit = fit_clar(mags.subtract_evoked(), fixed)
    with pytest.raises(ValueError, match="No source was found"):
        fit.probability()


@doubted
def test_the_papers_estimator_has_maps_too(mags, fixed):
    fit = fit_clar(mags, fixed, lambda_ratio=0.5)
    assert_allclose(fit.probability().data.sum(axis=0), np.ones(len(fit.dipoles)))
