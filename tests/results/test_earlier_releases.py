"""What earlier releases stored, from simulated data, still opens."""

import copy
import gzip
import pickle
import re
import shutil
from pathlib import Path

import mne
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from planting import assert_same

from mne_clar import read_clar

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def unpickled():
    with gzip.open(STORED / "unversioned/objects.pickle.gz") as file:
        return pickle.load(file)


def test_pickled_estimate(unpickled):
    stc = unpickled["stc"]
    assert_same(stc, mne.read_source_estimate(STORED / "unversioned/clar"))
    stc.subject = None
    assert "Amplitude (nAm)" in [ax.get_ylabel() for ax in stc.plot().axes]


def test_pickled_fit_and_bootstrap(unpickled):
    fit, average = unpickled["fit"], STORED / "unversioned/average-ave.fif"
    assert "-54, -23, 0" in repr(fit)
    assert fit.to_data_frame()["hemi"].tolist() == ["lh", "rh"]
    assert_same(
        fit.apply(mne.read_evokeds(average, 0)).crop(0.07, 0.11),
        fit.stc.copy().crop(0.07, 0.11),
        0.05,
    )
    assert "Source 2, eeg" in [ax.get_title() for ax in fit.plot().axes]
    assert len(unpickled["bootstrap"].plot().axes) == 4
    assert unpickled["solution"].support.tolist() == [0, 1]


@pytest.mark.parametrize("with_table", [True, False])
def test_files_without_a_version(unpickled, with_table, tmp_path):
    ignore = shutil.ignore_patterns(*["*.csv"] * (not with_table))
    fit = read_clar(
        shutil.copytree(STORED / "unversioned", tmp_path / "a", ignore=ignore)
    )
    assert_same(fit.stc, unpickled["stc"])
    assert_allclose(fit.residual.data, unpickled["fit"].residual.data, atol=1e-11)
    assert_allclose(fit.noise_cov.data, unpickled["fit"].noise_cov.data, atol=1e-16)
    table, expected = fit.to_data_frame(), unpickled["fit"].to_data_frame()
    assert table["hemi"].tolist() == ["lh", "rh"]
    for name in [
        "vertex",
        "head_x",
        "peak_time",
        "peak_amplitude",
        *["mni_z"] * with_table,
    ]:
        assert_allclose(table[name], expected[name], rtol=1e-3)
    assert hasattr(fit, "pvalues") == with_table
    assert "earlier release" in repr(fit)
    for ask in (
        lambda: fit.radius,
        lambda: fit.warnings,
        fit.plot,
        lambda: fit.apply(fit.residual),
    ):
        with pytest.raises(ValueError, match="earlier release, which did not store"):
            ask()
    fit.save(tmp_path / "again")
    assert_same(read_clar(tmp_path / "again").stc, fit.stc)


def test_version_1():
    fit, table = (
        read_clar(STORED / "version-1"),
        pd.read_csv(STORED / "version-1/clar.csv"),
    )
    for name in ("mni_x", "radius", "peak_amplitude: b"):
        assert_allclose(fit.to_data_frame()[name], table[name])
    assert_same(
        fit.stcs["b"], mne.read_source_estimate(STORED / "version-1/clar-condition-2")
    )
    average = mne.read_evokeds(STORED / "unversioned/average-ave.fif", 0)
    assert_same(fit.apply(average), (fit.stcs["a"] + fit.stcs["b"]) / 2, 1e-4)
    assert "b" in [ax.get_title() for ax in fit.plot().axes]


def test_a_table_that_a_spreadsheet_saved_or_someone_cut(tmp_path):
    folder = shutil.copytree(STORED / "unversioned", tmp_path / "a")
    expected, text = (
        read_clar(folder).to_data_frame(),
        (folder / "clar.csv").read_text(),
    )
    (folder / "clar.csv").write_text(text.replace(",", ";").replace(".", ","), "utf-16")
    pd.testing.assert_frame_equal(read_clar(folder).to_data_frame(), expected)
    (folder / "clar.csv").write_text(text[:-40])
    with pytest.warns(RuntimeWarning, match="clar.csv is truncated"):
        assert read_clar(folder).to_data_frame()["mni_x"].isna().all()


def test_pickles_of_version_1(tmp_path):
    with gzip.open(STORED / "version-1/objects.pickle.gz") as file:
        old = pickle.load(file)
    fit = read_clar(STORED / "version-1")
    assert type(old["fit"]) is type(fit)
    pd.testing.assert_frame_equal(old["fit"].to_data_frame(), fit.to_data_frame())
    old["fit"].save(tmp_path / "again")
    assert_same(read_clar(tmp_path / "again").stcs["b"], fit.stcs["b"])
    assert_same(old["stc"].mean(), fit.stc.crop(0.08, 0.1).mean())
    assert_allclose(copy.deepcopy(old["dipole"]).pos, fit.dipoles[0].pos)
    assert "b" in [ax.get_title() for ax in old["bootstrap"].plot().axes]
    assert "earlier release" in repr(old["unversioned"])


def test_a_group_of_version_1_with_fits_of_version_2():
    folder = STORED / "group-1"
    group = read_clar(folder / "clar")
    stored = pd.read_csv(folder / "measures.csv")
    pd.testing.assert_frame_equal(
        group.measures()[stored.columns], stored, rtol=1e-6, atol=0
    )
    for lacking in (group.components, group.to_evokeds, group.plot_effect, group.test):
        with pytest.raises(ValueError, match="earlier release, which did not store"):
            lacking()
    with pytest.raises(ValueError, match="holds only its window"):
        group.measures(tmin=-1)
    assert group.radius == pytest.approx([40.22, 40.95], abs=0.01)
    assert list(group.fits) == ["Åsa", "b/2"]
    table = read_clar(folder / "clar-people" / "1" / "clar").to_data_frame()
    assert table["partner"].tolist() == [2, 1]
    assert table["responds"].all()
    assert 1e9 * table["peak_amplitude"].values == pytest.approx([116.8, 134.5], 1e-3)
    assert "locations were those of a group" in group.fits["Åsa"].methods()


def test_version_2_keeps_its_labels_and_says_that_it_has_no_maps(tmp_path):
    folder = STORED / "version-2"
    with gzip.open(folder / "objects.pickle.gz") as file:
        pickled = pickle.load(file)
    pickled["fit"].save(tmp_path / "again")
    expected = pd.read_csv(folder / "table.csv").drop(columns="responds")
    for fit in (read_clar(folder), pickled["fit"], read_clar(tmp_path / "again")):
        table = fit.to_data_frame()
        pd.testing.assert_frame_equal(
            table[expected.columns], expected, check_dtype=False
        )
        assert table["label_probability"].isna().all()
        assert "by a criterion" in fit.methods()
        assert_same(fit.stc, pickled["stc"])
    assert len(fit.plot_anatomy().axes) == 9


@pytest.mark.parametrize("name", ["unversioned", "version-1", "version-2", "group-1"])
def test_earlier_results_have_no_probability(name):
    with pytest.raises(ValueError, match="earlier release, which did not store"):
        read_clar(STORED / name).probability()


def test_a_pickled_group_of_version_1():
    with gzip.open(STORED / "group-1/group.pickle.gz") as file:
        group = pickle.load(file)
    stored = read_clar(STORED / "group-1")
    pd.testing.assert_frame_equal(group.measures(), stored.measures())
    assert "aligned by time course" in group.methods()


@pytest.mark.parametrize(
    "name",
    [
        *("version-3", "version-4", "version-5", "rhythm-5"),
        *("group-2", "group-3", "group-3-fits-5"),
    ],
)
def test_later_results_open_whole(name, tmp_path):
    folder = STORED / name
    with gzip.open(folder / "result.pickle.gz") as file:
        pickled = pickle.load(file)
    pickled.save(tmp_path / "again")
    expected = pd.read_csv(folder / "table.csv").drop(columns="responds")
    for result in (read_clar(folder), pickled, read_clar(tmp_path / "again")):
        table = result.to_data_frame()
        pd.testing.assert_frame_equal(
            table[expected.columns], expected, check_dtype=False
        )
        assert table["presence"].notna().all() == ("presence" in expected)
        assert ("presence" in repr(result)) == ("presence" in expected)
        stored = (folder / "methods.txt").read_text("utf-8").strip()
        stored = stored.replace("places", "locations").replace(
            "confidence", "posterior"
        )
        with_code = r"The fits of .*? in the report"  # which is no longer quoted
        stored = re.sub(
            with_code, "its warnings about options or code (1) are not quoted", stored
        )
        assert result.methods() == stored
        assert_allclose(result.probability().data.sum(axis=0), 1, atol=1e-3)
