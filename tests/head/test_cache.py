"""Whatever happens to a cached file, the forward stays the same."""

import shutil

import mne
import numpy as np
import pytest

from mne_clar import datasets

pytestmark = pytest.mark.slow


def gain():
    info = mne.create_info(["Fp1", "Fz", "C3", "Cz", "C4", "Pz", "O2"], 100.0, "eeg")
    return datasets.template_forward(info, "ico1")["sol"]["data"]


def zero_the_end(path):
    content = path.read_bytes()
    path.write_bytes(content[: len(content) // 2].ljust(len(content), b"\0"))


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    home = tmp_path_factory.mktemp("cache")
    template = datasets.template_subjects_dir() / "fsaverage5"
    shutil.copytree(template, home / "mne_clar/fsaverage5")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(home))
        yield home / "mne_clar", gain()


@pytest.mark.parametrize("name", ["gain.npy", "frame-fwd.fif", "lh.white", "T1.mgz"])
def test_damage_is_mended(cache, name):
    folder, expected = cache
    (path,) = folder.rglob(name)
    before = path.read_bytes()
    path.unlink() if name == "T1.mgz" else zero_the_end(path)
    np.testing.assert_allclose(gain(), expected, rtol=1e-5)
    # A FIF file has the time of its writing at its start.
    assert path.read_bytes()[200:][-len(before) // 2 :] == before[-len(before) // 2 :]


def test_a_users_own_folder_is_not_mended(cache, tmp_path):
    shutil.copytree(cache[0] / "fsaverage5", tmp_path / "fsaverage5")
    (own := tmp_path / "fsaverage5/mri/T1.mgz").write_text("mine")
    datasets.template_subjects_dir(tmp_path)
    assert own.read_text() == "mine"
