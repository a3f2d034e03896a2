"""Ordinary caps under the names that labs give their channels, and the cache."""

import subprocess
import sys

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_clar import apply_clar, datasets
from mne_clar.head.electrodes.montage import set_montage
from mne_clar.head.template import cache, forward
from mne_clar.head.template.bem import template_bem
from mne_clar.head.template.subject import mne_file

pytestmark = pytest.mark.slow

CAP = mne.channels.make_standard_montage("biosemi64").ch_names
INPUTS = [f"{bank}{number}" for bank in "AB" for number in range(1, 33)]


def recording(names):
    data = 1e-6 * np.random.default_rng(0).standard_normal((8, len(names), 9))
    return mne.EpochsArray(data, mne.create_info(list(names), 100.0, "eeg"))


def placed(names, montage=None):
    epochs = recording(names)
    if montage:
        set_montage(epochs, montage)
    info, summary = forward.put_on_template(
        epochs.info, datasets.template_subjects_dir()
    )
    assert "their fiducials" not in summary or montage
    return np.array([channel["loc"][:3] for channel in info["chs"]])


@pytest.mark.parametrize("names", [INPUTS, [f"1-{name}" for name in INPUTS]])
def test_biosemis_inputs(names):
    assert_allclose(placed(names, "biosemi64"), placed(CAP), atol=0.006)
    with pytest.raises(ValueError, match="end at B32, so the cap is biosemi64"):
        placed(names, "biosemi128")


@pytest.mark.parametrize("vertex", ["VREF", "E129", "Vertex Reference", "EEG 129"])
def test_egis_numbers_and_reference(vertex):
    cap = "GSN-HydroCel-129"
    names = [*(f"EEG {number:03}" for number in range(1, 129)), vertex]
    own = mne.channels.make_standard_montage(cap).ch_names
    assert_allclose(placed(names, cap), placed(own, cap), atol=1e-4)


@pytest.mark.parametrize("form", ["EEG {}-A1", "{}:M2", "{}-Cz"])
def test_names_that_end_in_one_reference(form):
    assert_allclose(placed([form.format(name) for name in CAP]), placed(CAP))


def test_a_few_electrodes_outside_the_system():
    epochs = recording([*CAP[:-4], "T1", "T2", "CB1", "EXG1"])
    with pytest.warns(RuntimeWarning, match="leaves out CB1, EXG1"):
        model = datasets.template_forward(epochs.info, "ico2")
    sides = [channel["loc"][0] for channel in model["info"]["chs"][-2:]]
    assert sides[0] < -0.06 < 0.06 < sides[1]
    with pytest.warns(RuntimeWarning) as warned:
        apply_clar(epochs, model, 1)
    assert "Leaving out CB1, EXG1" in str(warned[0].message)


def test_what_cannot_be_localised_is_refused_as_what_it_is():
    chain = [f"{a}-{b}" for a, b in zip(CAP, CAP[1:], strict=False)]
    ears = [f"{name}-A{1 + number % 2}" for number, name in enumerate(CAP)]
    density = mne.preprocessing.compute_current_source_density(
        recording(CAP).set_montage("biosemi64")
    )
    for epochs, kind in (
        (recording(chain), "bipolar"),
        (recording(ears), "bipolar"),
        (density, "current source density"),
    ):
        with pytest.raises(ValueError, match=f"These are {kind}"):
            datasets.template_forward(epochs.info)
        with pytest.raises(ValueError, match=f"These are {kind}"):
            set_montage(epochs, "biosemi64")


def test_fiducials_that_mne_made_up_are_not_claimed():
    points = placed(CAP) + np.random.default_rng(0).normal(0, 0.002, (64, 3))
    places = dict(zip(CAP, points, strict=True))
    info = recording(CAP).info
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    assert "fiducials" not in forward.fit_template(info, "ico2")[1]


@pytest.mark.parametrize("spacing", ["ico2", 25.0])
def test_the_cached_forward_is_mnes(spacing, tmp_path):
    info = mne.create_info([*CAP[::3], "STI"], 100.0, ["eeg"] * 22 + ["stim"])
    info["bads"] = [CAP[3]]
    ours, folder = (
        datasets.template_forward(info, spacing),
        datasets.template_subjects_dir(),
    )
    on_scalp = forward.put_on_template(info, folder)[0]
    bem = template_bem(on_scalp, folder, forward.FittedHead())
    theirs = mne.make_forward_solution(on_scalp, mne_file("trans"), ours["src"], bem)
    assert ours["info"]["bads"] == theirs["info"]["bads"]
    assert ours.ch_names == theirs.ch_names
    ours.save(tmp_path / "a-fwd.fif")
    for own in (ours, mne.read_forward_solution(tmp_path / "a-fwd.fif")):
        mine, expected = (
            mne.convert_forward_solution(each, surf_ori=True)["sol"]["data"]
            for each in (own, theirs)
        )
        assert_allclose(mine, expected, atol=1e-5 * np.abs(expected).max())


def test_the_cache_survives_races_damage_and_upgrades(tmp_path, monkeypatch):
    template = datasets.template_subjects_dir() / "fsaverage5"
    (tmp_path / "mne_clar").mkdir()
    (tmp_path / "mne_clar/fsaverage5").symlink_to(template)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    code = (
        "import mne; from mne_clar import datasets; datasets.template_forward("
        "mne.create_info(['Cz', 'Pz'], 1.0, 'eeg'), 'ico1', verbose='error')"
    )
    first_uses = [subprocess.Popen([sys.executable, "-c", code]) for _ in range(2)]
    assert [process.wait() for process in first_uses] == [0, 0]
    (entry,) = (tmp_path / "mne_clar/forwards").iterdir()

    solved, solve = [], forward._solve
    monkeypatch.setattr(
        forward, "_solve", lambda *a, **k: solved.append(1) or solve(*a, **k)
    )

    def gain():
        return datasets.template_forward(recording(CAP).info, "ico1")["sol"]["data"]

    expected = gain()
    assert not solved
    (entry / "gain.npy").write_bytes((entry / "gain.npy").read_bytes()[:999])
    assert_allclose(gain(), expected)
    assert_allclose(gain(), expected)
    assert len(solved) == 1
    monkeypatch.setattr(mne, "__version__", "99")
    assert cache._key("ico1", tmp_path / "mne_clar") != entry.name


def ideal_cap(keep):
    """A lab's own names on a sphere, with ideal fiducials and one mastoid."""
    rings = [(0, 10, 0), (31, 8, 22.5), (60, 4, 45), (90, 1, 0)]
    angles = [(up, start + 360 * i / n) for up, n, start in rings for i in range(n)]
    up, around = np.radians([*angles, (-41, 116)]).T
    points = (
        0.095
        * np.c_[np.cos(up) * np.sin(around), np.cos(up) * np.cos(around), np.sin(up)]
    )
    places = {f"Lab{i}": p + (0, 0, 0.036) for i, p in enumerate(points) if keep(p)}
    marks = 0.088 * np.array([(0, 1, 0), (-1, 0, 0), (1, 0, 0)])
    montage = mne.channels.make_dig_montage(places, *marks, coord_frame="head")
    return mne.create_info(list(places), 100.0, "eeg").set_montage(montage)


def test_incomplete_and_one_sided_caps_are_not_called_turned():
    def positions(info):
        placed = forward.put_on_template(info, datasets.template_subjects_dir())[0]
        return {ch["ch_name"]: ch["loc"][:3] for ch in placed["chs"]}

    whole = positions(ideal_cap(lambda point: True))
    with pytest.warns(RuntimeWarning, match="axes could not be checked"):
        left = positions(ideal_cap(lambda point: point[0] < 0.001))
    assert_allclose(list(left.values()), [whole[name] for name in left], atol=0.015)
