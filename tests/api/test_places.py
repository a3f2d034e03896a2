"""Places that are known in MNI space, in a head that is not the template."""

import heads
import numpy as np
import pytest
from mne.transforms import apply_trans
from numpy.testing import assert_allclose
from planting import assert_found, doubted

from mne_clar import bootstrap_clar, fit_clar, pipeline, read_clar

SILENT = (0.03, -0.08, 0.02)


@pytest.fixture
def in_mni(planted, fixed):
    to_mni = np.linalg.inv(fixed["mri_head_t"]["trans"] @ heads.FROM_MNI)
    return apply_trans(to_mni, planted.positions)


def test_only_the_given_places_are_fitted(
    mags, free, planted, in_mni, subjects_dir, tmp_path
):
    fit = fit_clar(mags, free, at=[SILENT, *in_mni[::-1]], subjects_dir=subjects_dir)
    fit.save(tmp_path / "a")
    table = read_clar(tmp_path / "a").to_data_frame().sort_values("mni_y")
    assert_allclose(table[["mni_x", "mni_y", "mni_z"]][:1], [SILENT], atol=0.01)
    assert table["responds"].tolist() == [False, True, True]
    assert table["given"].all()
    assert table["radius"].isna().all()
    assert_allclose(sorted(table["peak_amplitude"][1:]), [4e-8, 6e-8], rtol=0.2)
    assert len(fit.apply(mags)) == len(mags)
    assert "no response" in repr(fit)
    assert "3 of the locations were given" in fit.methods()


@pytest.mark.parametrize("count", [2, "auto"])
def test_more_are_searched_for_beside_them(
    mags, fixed, planted, in_mni, subjects_dir, count
):
    fit = fit_clar(mags, fixed, count, at=in_mni[1], subjects_dir=subjects_dir)
    assert_found(fit.stc, fixed, planted)
    assert fit.to_data_frame()["given"].tolist() == [False, True]
    assert np.isnan(fit.radius).tolist() == [False, True]


@doubted
def test_a_place_does_not_respond_with_the_field_of_another(
    mags, free, in_mni, subjects_dir
):
    beside, aside = in_mni[0] + (0.005, -0.045, 0.015), in_mni[0] + (0, 0.008, 0)
    for place, responds in ((beside, False), (aside, True)):
        fit = fit_clar(mags, free, at=place, subjects_dir=subjects_dir)
        assert fit.to_data_frame()["responds"].tolist() == [responds]


@doubted
@pytest.mark.parametrize(
    ("shift", "largest", "responds"),
    [(0.0, 0.04, False), (0.035, 0.04, True), (0.035, 0.026, False)],
)
def test_a_place_responds_within_the_radius_of_a_source(
    mags, free, in_mni, subjects_dir, monkeypatch, shift, largest, responds
):
    monkeypatch.setattr(pipeline, "template_error", lambda *_: shift)
    monkeypatch.setattr("mne_clar.trust.given.LARGE_RADIUS", largest)
    place = in_mni[0] + (0.003, -0.030, 0.010)
    fit = fit_clar(mags, free, at=place, subjects_dir=subjects_dir)
    assert fit.to_data_frame()["responds"].tolist() == [responds]


def test_the_bootstrap_keeps_them(mags, fixed, in_mni, subjects_dir):
    result = bootstrap_clar(mags, fixed, 2, 3, at=in_mni, subjects_dir=subjects_dir)
    assert_allclose(result.stc.data, [[1], [1]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": (-50, -22, 8)}, "seems to be in millimetres"),
        ({"at": (0.11, 0, 0)}, r"\(110, 0, 0\) mm is .. mm from the source space"),
        ({"at": [SILENT, SILENT]}, "the same point"),
        ({"at": (0.01, 0.02)}, "must list points"),
        ({"at": [SILENT, (0, 0, 0.05)], "n_sources": 1}, "counts the 2 locations"),
        ({"at": SILENT, "refine": False}, "neither lambda_ratio"),
        ({"at": SILENT, "subjects_dir": None}, "MNI transform of the subject 'odd'"),
    ],
)
def test_refusals(mags, fixed, subjects_dir, options, message):
    with pytest.raises(ValueError, match=message):
        fit_clar(mags, fixed, **{"subjects_dir": subjects_dir} | options)
