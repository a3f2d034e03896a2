"""What goes into a paper: the picture, the image and the paragraph."""

import heads
import mne
import nibabel as nib
import numpy as np
import pytest
from mne.transforms import apply_trans
from numpy.testing import assert_allclose
from planting import AUDITORY, plant

from mne_clar import fit_clar


@pytest.fixture
def left(mags, fixed, subjects_dir):
    """A fit of one source on the left, and its place in MNI space, in mm."""
    truth = plant(mags.info, fixed, AUDITORY[:1], 6e-8)
    to_mni = np.linalg.inv(fixed["mri_head_t"]["trans"] @ heads.FROM_MNI)
    place = 1e3 * apply_trans(to_mni, truth.positions[0])
    return fit_clar(truth.epochs, fixed, subjects_dir=subjects_dir), place


def test_a_left_source_is_drawn_by_the_l_and_its_circle_whole(left):
    fit, place = left
    figure = fit.plot_anatomy()
    figure.canvas.draw()
    sided = [ax for ax in figure.axes if "L" in [text.get_text() for text in ax.texts]]
    assert len(sided) == 4
    for ax in sided:
        (circle,) = [patch for patch in ax.patches if hasattr(patch, "radius")]
        assert circle.radius == pytest.approx(fit.radius[0])
        assert circle.center[0] == pytest.approx(place[0], abs=0.01)
        x = ax.transData.transform(circle.center)[0]
        ends = {text.get_text(): text.get_window_extent().x0 for text in ax.texts}
        assert abs(x - ends["L"]) < abs(x - ends["R"])
        assert ax.get_xlim()[0] < place[0] - circle.radius


def test_the_probable_region_is_shaded_around_the_source(left):
    fit, place = left
    above = fit.plot_anatomy().axes[2]
    (shade,) = above.images
    opacity = shade.get_array()[..., 3]
    row, column = np.unravel_index(opacity.argmax(), opacity.shape)
    assert_allclose(np.add([column, row], shade.get_extent()[::2]), place[:2], atol=3)
    assert np.ptp(shade.get_extent()[:2]) < 2 * fit.radius[0] + 20


def test_the_slices_are_of_the_persons_mri(left, tmp_path):
    fit, place = left
    image = nib.load(fit.settings["subjects_dir"] + "/odd/mri/T1.mgz")
    in_mri = 1e3 * apply_trans(heads.FROM_MNI, place / 1e3)
    voxel = apply_trans(np.linalg.inv(image.header.get_vox2ras_tkr()), in_mri)
    spot = np.linalg.norm(np.indices(image.shape).T - voxel, axis=3).T < 4
    (tmp_path / "odd/mri").mkdir(parents=True)
    nib.save(
        nib.MGHImage(spot.astype(np.uint8), image.affine), tmp_path / "odd/mri/T1.mgz"
    )
    shown = fit.plot_anatomy(tmp_path).axes[-1].images[0]
    rows, columns = np.nonzero(shown.get_array() > 0.5)
    centre = np.add([columns.mean(), rows.mean()], shown.get_extent()[::2])
    assert_allclose(centre, place[:2], atol=1)


def test_the_image_has_the_ball_where_the_table_says(left):
    fit, place = left
    image = fit.to_nifti()
    inside = apply_trans(image.affine, np.argwhere(np.asarray(image.dataobj) == 1))
    assert_allclose(inside.mean(axis=0), heads.to_mni152(place), atol=0.3)
    # The first and the last voxel of SPM's and FSL's images at 2 mm.
    corners = apply_trans(image.affine, [(0, 0, 0), np.subtract(image.shape, 1)])
    assert corners.tolist() == [[90, -126, -72], [-90, 90, 108]]
    assert image.header.get_sform(coded=True)[1] == 4  # MNI152
    assert 8 * len(inside) == pytest.approx(
        4 / 3 * np.pi * fit.radius[0] ** 3, rel=0.05
    )


def test_without_mni_space_they_say_so(fit):
    for call in (fit.plot_anatomy, fit.to_nifti):
        with pytest.raises(ValueError, match="needs MNI space.* Give subjects_dir"):
            call()


def test_the_band_is_the_standard_error_of_the_trials(fit, epochs):
    trials = np.array([stc.data[0] for stc in fit.apply(epochs)])
    (ax,) = [ax for ax in fit.plot().axes if ax.get_ylabel() == "Amplitude (nAm)"]
    x, y = ax.collections[0].get_paths()[0].vertices.T
    expected = 1e9 * 1.96 * trials[:, 0].std(ddof=1) / np.sqrt(len(trials))
    assert np.ptp(y[x == 0]) / 2 == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_the_methods_say_what_was_run(left, mags, fixed):
    ours, report = left[0].methods(), mne.Report()
    for words in (
        "40 epochs on 102 magnetometers",
        "package's addition",
        "alpha = 0.05",
    ):
        assert words in ours
    assert "Berg" not in ours
    papers = fit_clar(mags[:9], fixed, 1, refine=False, debias=False, verbose="error")
    assert "The locations are those of the CLaR estimator" in papers.methods()
    assert "add" not in papers.methods().partition("warned")[0]
    too_many = fit_clar(mags, fixed, 3, verbose="error")
    assert "warned: The radius of source" in too_many.methods()
    left[0].add_to_report(report)
    html = "".join(report.get_contents()[2])
    assert html.index("Fit") < html.index("Anatomy") < html.index("40 epochs on 102")
