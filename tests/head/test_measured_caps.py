"""A cap that was measured with its fiducials gives the head its size."""

import mne
import numpy as np
import pytest
from mne.transforms import apply_trans
from numpy.testing import assert_allclose
from planting import plant
from test_shape import ADULT, CHILD, PLACE, digitised

from mne_clar import datasets, fit_clar
from mne_clar.head.template import forward as template
from mne_clar.head.template.shape import fit_head
from recordings import eeg

pytestmark = pytest.mark.slow


def measured(scales):
    """Electrodes and fiducials alone; also the affine to that head from MNI space."""
    both, from_mni = digitised(scales, eeg=True)
    found = both.get_montage().get_positions()
    marks = {key: found[key] for key in ("nasion", "lpa", "rpa", "coord_frame")}
    info = mne.create_info(list(found["ch_pos"]), 150.0, "eeg")
    montage = mne.channels.make_dig_montage(found["ch_pos"], **marks)
    return info.set_montage(montage), from_mni


def solved(info, from_mni):
    """MNE's own forward in the three scaled shells."""
    folder = datasets.template_subjects_dir()
    shells = mne.make_bem_model("fsaverage5", None, subjects_dir=folder)
    for shell in shells:
        shell.update(
            rr=apply_trans(from_mni, shell["rr"]), tris=shell["tris"].astype(int)
        )
        mne.surface.complete_surface_info(shell, copy=False)
    src = mne.setup_source_space(
        "fsaverage5", "ico3", subjects_dir=folder, add_dist=False
    )
    points = src[0]["rr"][src[0]["vertno"]]
    place = points[[np.linalg.norm(points - PLACE, axis=1).argmin()]]
    own = {"rr": apply_trans(from_mni, place), "nn": np.eye(3)[:1]}
    src, same = mne.setup_volume_source_space(pos=own), mne.Transform("mri", "head")
    return mne.make_forward_solution(
        info, same, src, mne.make_bem_solution(shells)
    ), place


@pytest.mark.parametrize("scales", [ADULT, CHILD], ids=["adult", "child"])
def test_dipoles_are_those_of_that_head(scales, recwarn, tmp_path):
    info, from_mni = measured(scales)
    theirs, place = solved(info, from_mni)
    datasets.template_forward(info, "ico3").save(tmp_path / "a-fwd.fif")
    assert ["child's skull" in str(each.message) for each in recwarn] == [True] * (
        scales is CHILD
    )
    forward = mne.read_forward_solution(tmp_path / "a-fwd.fif")
    index = np.linalg.norm(forward["source_rr"] - theirs["source_rr"], axis=1).argmin()
    ours, expected = (
        gain - gain.mean(axis=0)
        for gain in (
            forward["sol"]["data"][:, 3 * index :][:, :3],
            theirs["sol"]["data"],
        )
    )
    assert np.linalg.norm(ours - expected) < 0.1 * np.linalg.norm(expected)
    truth = plant(info, theirs, theirs["source_rr"], 9e-8, noise=0.0)
    noise = plant(info, forward, amplitudes=0.0).epochs.get_data()
    fit = fit_clar(mne.EpochsArray(truth.epochs.get_data() + noise, info), forward, 1)
    row = fit.to_data_frame().iloc[0]
    assert fit.warnings == []
    assert_allclose([row.mni_x, row.mni_y, row.mni_z], place[0], atol=1e-5)
    assert_allclose(fit.dipoles[0].pos[:1], truth.positions, atol=0.003)
    assert row.peak_amplitude == pytest.approx(9e-8, rel=0.15)
    assert "scaled to the digitised head" in fit.methods()


def test_a_forward_of_an_earlier_release_still_matches(monkeypatch):
    info = measured(ADULT)[0]
    with monkeypatch.context() as patch:
        patch.setattr(template, "fit_head", lambda _: template.FittedHead())
        forward = datasets.template_forward(info, "ico3")
    assert fit_clar(plant(info, forward).epochs, forward, 2).warnings == []


@pytest.mark.parametrize("name", ["standard", "GSN-HydroCel-129", "biosemi64"])
def test_a_makers_montage_tells_no_size(name):
    montage = (
        eeg.standard_montage()
        if name == "standard"
        else mne.channels.make_standard_montage(name)
    )
    info = mne.create_info(montage.ch_names[:64], 100.0, "eeg").set_montage(montage)
    assert not fit_head(info).is_scaled


def on_the_template(fiducials_scale):
    """A measured cap that was moved to MNI space, with the template's fiducials."""
    info, from_mni = measured(np.ones(3))
    to_mni = np.linalg.inv(from_mni)
    places = {ch["ch_name"]: apply_trans(to_mni, ch["loc"][:3]) for ch in info["chs"]}
    marks = mne.coreg.get_mni_fiducials("fsaverage5", datasets.template_subjects_dir())
    lpa, nasion, rpa = (mark["r"] for mark in marks)
    info.set_montage(mne.channels.make_dig_montage(places, nasion, lpa, rpa))
    for point in info["dig"][:3]:
        point["r"] = fiducials_scale * point["r"]
    return info


def test_nor_does_a_cap_that_was_registered_to_the_template():
    assert not fit_head(on_the_template(1.0)).is_scaled


def test_a_smaller_head_is_scaled_though_its_cap_lies_on_the_template():
    assert fit_head(on_the_template(0.9)).is_scaled  # as MNE's sample subject's does


def test_nor_does_a_cap_in_another_unit():
    info = measured(ADULT)[0]
    for point in info["dig"]:
        point["r"] = 100 * point["r"]
    head = fit_head(info)
    assert (head.is_scaled, head.doubts) == (False, [])


def remade(info, **changes):
    found = info.get_montage().get_positions() | changes
    parts = {key: found[key] for key in ("ch_pos", "nasion", "lpa", "rpa", "hsp")}
    montage = mne.channels.make_dig_montage(**parts, coord_frame="head")
    return info.copy().set_montage(montage)


def test_a_partial_head_shape_does_not_hide_a_childs_cap(rng):
    info = measured(CHILD)[0]
    nasion = info.get_montage().get_positions()["nasion"]
    forehead = nasion + (0, 0, 0.012) + rng.normal(0, (0.015, 0.002, 0.005), (40, 3))
    assert_allclose(fit_head(remade(info, hsp=forehead)).scales, CHILD, rtol=0.08)


@pytest.mark.parametrize("scales", [ADULT, CHILD], ids=["adult", "child"])
def test_a_fit_to_the_head_that_is_given_up_says_so(scales):
    info = measured(scales)[0]
    head = fit_head(remade(info, lpa=2.2 * info.get_montage().get_positions()["lpa"]))
    assert not head.is_scaled
    assert "was not fitted" in (head.doubts[0] if scales is CHILD else head.summary)
