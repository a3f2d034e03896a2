"""The template, fitted to a head of another size in another place."""

import mne
import numpy as np
import pytest
from mne.transforms import apply_trans
from numpy.testing import assert_allclose
from planting import plant
from scipy.spatial.transform import Rotation

from mne_clar import datasets, fit_clar, fit_group, read_clar
from mne_clar.head.template.shape import fit_head
from mne_clar.head.template.subject import mne_file

pytestmark = pytest.mark.slow

ADULT, CHILD = np.array([0.93, 0.88, 0.8]), np.array([0.7, 0.72, 0.62])
PLACE = np.array([(-0.05, -0.025, 0.045)])  # MNI
SKIN = mne.read_bem_surfaces(mne_file("head"), verbose="error")[0]["rr"]


def digitised(scales=ADULT, keep=None, strays=0, eeg=False):
    """Magnetometers around a scaled head; also the affine to it from MNI space."""
    rng = np.random.default_rng(0)
    marks = {
        p["ident"]: p["r"] for p in mne.io.read_fiducials(mne_file("fiducials"))[0]
    }
    lpa, nasion, rpa = rng.normal([scales * marks[i] for i in (1, 2, 3)], 0.002)
    rigid = mne.transforms.get_ras_to_neuromag_trans(nasion, lpa, rpa)
    points = apply_trans(rigid, scales * SKIN)
    points = points[keep(points) if keep else points[:, 2] > -0.03][::7]
    points = rng.normal(points, 0.001)
    points[::4][:strays] *= 1.4
    info = datasets.vectorview_info()
    info = mne.pick_info(info, mne.pick_types(info, "mag"))
    move = info["dev_head_t"]["trans"]
    move[:3, :3] = Rotation.from_euler("xz", (3, -4), degrees=True).as_matrix()
    move[2, 3] -= 0.015
    cap = points[points[:, 2] > 0.02][::2] if eeg else []
    cap = {f"E{number}": point for number, point in enumerate(cap)}
    evoked = mne.EvokedArray(np.zeros((102, 1)), info)
    if cap:
        more = mne.EvokedArray(
            np.zeros((len(cap), 1)), mne.create_info([*cap], 150, "eeg")
        )
        evoked.add_channels([more], force_update_info=True)
    lpa, nasion, rpa = apply_trans(rigid, [lpa, nasion, rpa])
    montage = mne.channels.make_dig_montage(cap, nasion, lpa, rpa, points, None, "head")
    return evoked.set_montage(montage).info, rigid @ np.diag([*scales, 1])


@pytest.mark.parametrize(
    ("options", "mm"),
    [
        ({}, 2),
        ({"scales": CHILD}, 2),
        ({"strays": 12}, 2),
        ({"keep": lambda p: (p[:, 1] > 0.03) & (p[:, 2] > -0.04)}, 5),
        ({"keep": lambda p: p[:, 2] > 1}, 7),
    ],
    ids=["whole", "child", "strays", "face and forehead", "fiducials"],
)
def test_the_brain_is_put_where_it_is(options, mm):
    info, from_mni = digitised(**options)
    head, brain = fit_head(info), 0.6 * SKIN[SKIN[:, 2] > -0.03]
    apart = apply_trans(head.from_mni, brain) - apply_trans(from_mni, brain)
    assert 1e3 * np.linalg.norm(apart, axis=1).mean() < mm
    assert head.doubts == []


def test_points_that_are_no_head_are_named():
    info, rng = digitised()[0], np.random.default_rng(0)
    for point in info["dig"][3:]:
        point["r"] = rng.normal(point["r"], 0.015)
    with pytest.warns(RuntimeWarning, match="fits this head badly"):
        datasets.template_forward(info, "ico1")
    for point in info["dig"]:
        point["r"] = 1e3 * point["r"]
    assert "must be in metres" in fit_head(info).doubts[0]
    assert not fit_head(info).is_scaled


def true_forward(info, from_mni):
    """MNE's own, in the scaled skull, at the template's vertex by `PLACE`."""
    folder = datasets.template_subjects_dir()
    src = mne.setup_source_space(
        "fsaverage5", "ico3", subjects_dir=folder, add_dist=False
    )
    points = src[0]["rr"][src[0]["vertno"]]
    place = points[[np.linalg.norm(points - PLACE, axis=1).argmin()]]
    skull = mne.make_bem_model("fsaverage5", None, (0.3,), folder)[0]
    skull |= {
        "rr": apply_trans(from_mni, skull["rr"]),
        "tris": skull["tris"].astype(int),
    }
    bem = mne.make_bem_solution([mne.surface.complete_surface_info(skull)])
    own = {"rr": apply_trans(from_mni, place), "nn": np.eye(3)[:1]}
    src = mne.setup_volume_source_space(pos=own)
    return mne.make_forward_solution(
        info, mne.Transform("mri", "head"), src, bem
    ), place


def test_places_and_sizes_are_true_in_both_frames(tmp_path):
    info, from_mni = digitised()
    theirs, place = true_forward(info, from_mni)
    datasets.template_forward(info, "ico3").save(tmp_path / "a-fwd.fif")
    forward = mne.read_forward_solution(tmp_path / "a-fwd.fif")
    assert_allclose(np.linalg.norm(forward["src"][0]["nn"], axis=1), 1, atol=1e-5)
    truth = plant(info, theirs, theirs["source_rr"], 6e-8, noise=0.0)
    noise = plant(info, forward, amplitudes=0.0).epochs.get_data()
    epochs = mne.EpochsArray(truth.epochs.get_data() + noise, info)
    fit_clar(epochs, forward, 1, loose=1).save(tmp_path / "a")
    fit = read_clar(tmp_path / "a")
    row = fit.to_data_frame().iloc[0]
    assert_allclose([row.mni_x, row.mni_y, row.mni_z], place[0], atol=1e-5)
    assert_allclose(fit.dipoles[0].pos[:1], truth.positions, atol=0.002)
    assert row.peak_amplitude == pytest.approx(6e-8, rel=0.15)
    assert 0.013 < row.radius < 0.024
    assert "scaled to the digitised head by 0.9" in fit.methods()
    fit.add_to_report(report := mne.Report())
    assert ">Head<" in "".join(report.html).replace("\n", "").replace(" ", "")
    assert "points of the head shape" in report.html[0]


def test_the_skull_and_the_normals_are_scaled_too():
    forward = datasets.template_forward(info := digitised(CHILD)[0], "ico3")
    theirs = true_forward(info, forward["mri_head_t"]["trans"])[0]
    index = np.linalg.norm(forward["source_rr"] - theirs["source_rr"], axis=1).argmin()
    ours, expected = (
        forward["sol"]["data"][:, 3 * index :][:, :3],
        theirs["sol"]["data"],
    )
    assert_allclose(ours, expected, atol=1e-3 * np.abs(expected).max())
    left = forward["src"][0]
    mesh = mne.surface.complete_surface_info({key: left[key] for key in ("rr", "tris")})
    assert np.median((mesh["nn"] * left["nn"]).sum(axis=1)) > 0.999


def test_meg_and_eeg_share_the_head():
    info = digitised(eeg=True)[0]
    forward = datasets.template_forward(info, "ico2")
    given, placed = (
        [ch["loc"][:3] for ch in each["chs"][102:]] for each in (info, forward["info"])
    )
    assert np.median(np.linalg.norm(np.subtract(given, placed), axis=1)) < 0.003
    fit_clar(plant(info, forward).epochs, forward, 2)  # which warns of no montage


def test_a_group_of_heads_of_different_sizes():
    people = []
    for seed, scales in enumerate((ADULT, 0.92 * ADULT[[1, 0, 2]])):
        info, from_mni = digitised(scales)
        forward = datasets.template_forward(info)
        near = apply_trans(from_mni, PLACE)
        people.append(plant(info, forward, near, 9e-8, seed=seed).epochs)
    table = fit_group(people, None, 1, verbose="error").to_data_frame()
    assert_allclose(table[["mni_x", "mni_y", "mni_z"]], PLACE, atol=0.01)
