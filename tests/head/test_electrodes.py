"""Electrodes as labs' files have them, on the template's scalp."""

import shutil

import mne
import numpy as np
import pytest
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from planting import assert_found, plant
from scipy.spatial.transform import Rotation

from mne_clar import apply_clar, datasets
from mne_clar.head.template.forward import put_on_template
from mne_clar.head.template.shape import fit_head
from recordings.eeg import standard_montage

TURN = Rotation.from_euler("xyz", (20, -35, 90), degrees=True).as_matrix()
CAP = mne.channels.make_standard_montage("biosemi64").ch_names


def with_montage(montage, names=None):
    return mne.create_info(names or montage.ch_names, 150.0, "eeg").set_montage(montage)


def positions(info):
    return np.array([channel["loc"][:3] for channel in info["chs"]])


def moved(info, move, names=None, fiducials=False):
    result = mne.create_info(names or info.ch_names, 150.0, "eeg")
    if fiducials:
        result.set_montage(
            info.get_montage().rename_channels(
                dict(zip(info.ch_names, result.ch_names, strict=True))
            )
        )
        for point in result["dig"]:
            point["r"] = move(point["r"])
    for channel, position in zip(result["chs"], move(positions(info)), strict=True):
        channel["loc"][:3] = position
    return result


def placed(info):
    return positions(put_on_template(info, datasets.template_subjects_dir())[0])


def apart(first, second):
    return 1e3 * np.linalg.norm(first - second, axis=1)


@pytest.fixture(scope="module")
def cap():
    return with_montage(standard_montage(), CAP)


@pytest.fixture(scope="module")
def digitised(cap):
    """A small, long head, measured with errors."""
    errors = np.random.default_rng(0).normal(0, 0.002, (64, 3))
    return moved(
        cap,
        lambda p: p * (0.85, 0.95, 0.9) + (errors if p.ndim == 2 else 0),
        fiducials=True,
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", mne.channels.get_builtin_montages())
def test_every_montage_in_any_unit_and_frame(name):
    info, standard = (
        with_montage(mne.channels.make_standard_montage(name)),
        standard_montage(),
    )
    result = placed(info)
    assert (
        apart(
            placed(moved(info, lambda p: 1e3 * p @ TURN + (5, -40, 12))), result
        ).max()
        < 0.5
    )
    named = [
        i for i, channel in enumerate(info.ch_names) if channel in standard.ch_names
    ]
    if len(named) > len(info.ch_names) / 2:
        expected = positions(with_montage(standard, [info.ch_names[i] for i in named]))
        assert np.median(apart(result[named], expected)) < 3


def test_a_numbered_sphere_lands_where_its_named_twin_does(cap):
    dense, twin = (
        with_montage(mne.channels.make_standard_montage(f"biosemi{n}"))
        for n in (128, 64)
    )
    distances = np.linalg.norm(positions(dense)[:, None] - positions(twin), axis=2)
    own, other = np.nonzero(distances < 0.002)
    assert len(own) > 15
    assert apart(placed(dense)[own], placed(cap)[other]).max() < 5


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    "move", [lambda p: p, lambda p: 100 * p, lambda p: p @ TURN + 0.03]
)
def test_a_digitised_head(digitised, cap, named, move):
    names = CAP if named else [f"ch{i}" for i in range(64)]
    info = moved(digitised, move, names, fiducials=not named)
    result = apply_trans(np.linalg.inv(fit_head(info).from_unscaled), placed(info))
    assert np.median(apart(result, placed(cap))) < 6


def test_names_alone_in_any_spelling(cap):
    names = [
        f"EEG {n.upper()}-REF" if i % 2 else n.capitalize().ljust(4, ".")
        for i, n in enumerate(CAP)
    ]
    assert apart(placed(mne.create_info(names, 150.0, "eeg")), placed(cap)).max() < 0.01


@pytest.mark.parametrize(
    "move",
    [lambda p: p * (1, 1, 0), lambda p: np.random.default_rng(0).random(p.shape)],
)
def test_positions_that_are_no_head(cap, move):
    with pytest.warns(RuntimeWarning, match="do not lie on a scalp"):
        assert apart(placed(moved(cap, move)), placed(cap)).max() < 0.01
    with pytest.raises(ValueError, match="no standard name|far from the scalp"):
        placed(moved(cap, move, [f"ch{i}" for i in range(64)]))


def test_what_stays_ambiguous_is_refused(digitised):
    for info in (
        digitised,
        with_montage(mne.channels.make_standard_montage("GSN-HydroCel-128")),
    ):
        with pytest.raises(ValueError, match="left and right are swapped"):
            placed(moved(info, lambda p: p * (-1, 1, 1)))
    for turn in (TURN, Rotation.from_euler("z", 90, degrees=True).as_matrix()):
        with pytest.raises(ValueError, match="axes are not those of a head"):
            placed(
                moved(
                    digitised,
                    lambda p, turn=turn: p @ turn,
                    [f"ch{i}" for i in range(64)],
                )
            )


def test_two_swapped_electrodes_go_by_name(digitised, cap):
    with pytest.warns(RuntimeWarning, match="by name: Fp1, O1"):
        result = placed(
            moved(digitised, lambda p: p[[26, *range(1, 26), 0, *range(27, 64)]])
        )
    assert apart(result, placed(cap))[[0, 26]].max() < 0.01


def test_a_saved_forward_knows_the_datas_own_positions(cap, tmp_path):
    in_mm, reference = (
        moved(cap, lambda p: 1e3 * p),
        datasets.template_forward(cap, "ico3"),
    )
    datasets.template_forward(in_mm, "ico3").save(tmp_path / "a-fwd.fif")
    forward, truth = (
        mne.read_forward_solution(tmp_path / "a-fwd.fif"),
        plant(in_mm, reference),
    )
    assert_found(apply_clar(truth.epochs, forward, 2), forward, truth)
    for channel in truth.epochs.info["chs"][::4]:
        channel["loc"][1] += 25
    with pytest.warns(RuntimeWarning, match="another electrode montage"):
        apply_clar(truth.epochs, forward, 2)


def test_many_channels_without_a_place_are_refused():
    names = [*CAP[:40], *(f"X{number}" for number in range(24))]
    with pytest.raises(ValueError, match="no position .*: X0"):
        placed(mne.create_info(names, 150.0, "eeg"))


def test_channels_that_no_forward_can_have(cap):
    info = moved(cap, lambda p: p, [*CAP[:-2], "HEOG", "X1"])
    info["chs"][-1]["loc"][:] = np.nan
    info["bads"] = ["X1"]
    with pytest.warns(
        RuntimeWarning, match="HEOG, which .* eye|X1, which are bad"
    ) as warned:
        assert len(placed(info)) == 62
    assert len(warned) == 2


@pytest.mark.slow
def test_kit_references_and_no_head_position(mags):
    for channel in mags.info["chs"][-3:]:
        channel.update(
            kind=FIFF.FIFFV_REF_MEG_CH, coil_type=FIFF.FIFFV_COIL_KIT_REF_MAG
        )
    with pytest.warns(RuntimeWarning, match="KIT reference"):
        assert datasets.template_forward(mags.info, "ico2")["nchan"] == 99
    mags.info["dev_head_t"] = None
    with pytest.raises(ValueError, match="dev_head_t"):
        datasets.template_forward(mags.info, "ico2")


def test_freesurfers_own_fsaverage5_is_left_alone(cap, tmp_path):
    source = datasets.template_subjects_dir() / "fsaverage5"
    shutil.copytree(
        source, tmp_path / "fsaverage5", ignore=shutil.ignore_patterns("bem")
    )
    before = set(tmp_path.rglob("*"))
    assert datasets.template_forward(cap, "ico2", subjects_dir=tmp_path)["nchan"] == 64
    assert set(tmp_path.rglob("*")) == before
