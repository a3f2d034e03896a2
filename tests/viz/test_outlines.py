"""The glass brain, which is kept on disk."""

import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from nilearn.plotting.glass_brain import plot_brain_schematics

from mne_clar.viz import outlines


@pytest.fixture
def draw(tmp_path, monkeypatch):
    """Draw a view as a new process would, with a cache of its own."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))

    def afresh(direction="x"):
        outlines._curves.cache_clear()
        return outlines.glass_outlines(direction)

    return afresh


def points(lines):
    return np.concatenate([path.vertices for path in lines.get_paths()])


@pytest.mark.slow
@pytest.mark.parametrize("direction", "xyz")
def test_the_stored_curves_are_nilearns_and_need_no_import(
    draw, direction, monkeypatch
):
    ax = Figure().subplots()
    plot_brain_schematics(ax, direction)
    draw(direction)
    monkeypatch.setitem(sys.modules, "nilearn.plotting.glass_brain", None)
    lines = draw(direction)
    for path, width, patch in zip(
        lines.get_paths(), lines.get_linewidths(), ax.patches, strict=True
    ):
        pixels = patch.get_transform().transform(patch.get_path().vertices)
        np.testing.assert_allclose(ax.transData.transform(path.vertices), pixels)
        assert path.codes.tolist() == patch.get_path().codes.tolist()
        assert width == patch.get_linewidth()


@pytest.mark.parametrize("n_bytes", [0, 3, 999])
def test_a_damaged_file_is_written_again(draw, tmp_path, n_bytes):
    expected = points(draw())
    (path,) = (tmp_path / "mne_clar").iterdir()
    path.write_bytes(path.read_bytes()[:n_bytes])
    np.testing.assert_array_equal(points(draw()), expected)
    assert path.stat().st_size > expected.nbytes


def test_a_cache_that_cannot_be_written_is_done_without(draw, tmp_path):
    (tmp_path / "mne_clar").write_text("in the way")
    assert np.ptp(points(draw())[:, 0]) == pytest.approx(180, abs=10)  # mm, in length
