"""A solved head is used again only for the same surfaces, size and tissues."""

import shutil

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_clar import datasets
from mne_clar.head.template.bem import template_bem
from mne_clar.head.template.shape import FittedHead

MEG, EEG = (mne.create_info(2, 100.0, kind) for kind in ("mag", "eeg"))


@pytest.fixture
def folder(tmp_path):
    own = datasets.template_subjects_dir() / "fsaverage5/bem"
    shutil.copytree(own, tmp_path / "fsaverage5/bem")
    return tmp_path


@pytest.fixture
def solved(monkeypatch):
    """List the heads that MNE is asked to solve, and spare it the work."""
    heads = []

    def solve(surfaces):
        heads.append(surfaces)
        return mne.bem.ConductorModel(surfs=surfaces)

    monkeypatch.setattr(mne, "make_bem_solution", solve)
    return heads


def test_the_same_head_is_solved_once_and_cannot_be_spoilt(folder, solved):
    first = template_bem(EEG, folder, FittedHead())["surfs"][0]["rr"]
    expected = first.copy()
    first[:] = 0
    assert_allclose(template_bem(EEG, folder, FittedHead())["surfs"][0]["rr"], expected)
    assert len(solved) == 1


@pytest.mark.usefixtures("solved")
def test_another_head_is_solved_anew(folder):
    def inner(info, scales=(1.0, 1.0, 1.0)):
        return template_bem(info, folder, FittedHead(np.array(scales)))["surfs"][-1]

    def tissues(info, *skull):
        bem = template_bem(info, folder, FittedHead(), *skull)
        return [surface["sigma"] for surface in bem["surfs"]]

    assert tissues(EEG) == [0.3, 0.006, 0.3]
    assert tissues(EEG, 0.01) == [0.3, 0.01, 0.3]
    assert tissues(MEG) == [0.3]
    points, scales = inner(MEG)["rr"], (0.9, 1.0, 0.8)
    assert_allclose(inner(MEG, scales)["rr"], points * scales)
    path = folder / "fsaverage5/bem/inner_skull.surf"
    stored, triangles = mne.read_surface(path)
    mne.write_surface(path, 0.95 * stored, triangles, overwrite=True)
    assert_allclose(inner(MEG)["rr"], 0.95 * points, atol=1e-7)
