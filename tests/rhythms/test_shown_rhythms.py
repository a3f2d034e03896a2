"""Rhythms in figures, files, groups and commands."""

import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oscillations import SIZE, TASK, labelled, oscillate, rows_of
from planting import assert_same

from mne_clar import fit_clar, fit_group, read_clar
from mne_clar.cli import main

pytestmark = pytest.mark.slow

FLAGS = "--band 8 30 --baseline -1 0 --tmin 0.25 --tmax 1.25".split()  # noqa: SIM905
FIRST = np.arange(20) % 2 == 0
FACTORS = np.where(FIRST[:, None], (0.5,), (0.25,))


def panel(figure, title):
    (ax,) = (ax for ax in figure.axes if ax.get_title() == title)
    return ax


def test_the_map_shows_the_change_when_and_where_it_is(rhythm):
    (mesh,) = panel(rhythm.plot(), "Source 1").collections
    corners = mesh.get_coordinates()
    times, frequencies = ((corners[1:, 1:] + corners[:-1, :-1]) / 2).transpose(2, 0, 1)
    row = mesh.get_array()[np.abs(frequencies[:, 0] - 10.4).argmin()]
    assert_allclose(row[times[0] < -200], 0, atol=0.5)
    assert_allclose(row[times[0] > 400], -3, atol=0.5)


def test_without_an_event_the_spectrum_is_shown(cap, free):
    epochs = oscillate(cap, free, (1.0,), span=(0, 2))[0]
    own, reference = panel(
        fit_clar(epochs, free, band=(8, 13)).plot(), "Source 1"
    ).lines
    assert own.get_xdata()[own.get_ydata().argmax()] == pytest.approx(10.4, abs=0.15)
    assert (np.diff(reference.get_ydata()) < 0).all()


def test_no_source(cap, free, tmp_path):
    fit = fit_clar(
        oscillate(cap, free, (1.0,))[0], free, alpha=0.001, verbose="error", **TASK
    )
    assert "nothing shows a change" in fit.warnings[0]
    assert list(fit.to_data_frame()["power_change"]) == []
    fit.add_to_report(mne.Report(verbose="error"))
    fit.save(tmp_path / "a")
    assert repr(read_clar(tmp_path / "a")) == repr(fit)


def test_saving_and_what_else_a_fit_does(rhythm, task, subjects_dir, tmp_path):
    rhythm.save(tmp_path / "a")
    for again in (read_clar(tmp_path / "a"), pickle.loads(pickle.dumps(rhythm))):
        pd.testing.assert_frame_equal(again.to_data_frame(), rhythm.to_data_frame())
        assert_same(again.stc, rhythm.stc)
        assert_same(again.apply(task[0])[0], rhythm.apply(task[0])[0])
        assert "8 to 30 Hz, against the baseline from -1000 to 0 ms" in again.methods()
    assert_allclose(again.probability().data.sum(axis=0), 1)
    assert again.to_nifti(subjects_dir).get_fdata().max() == 2
    assert_allclose([each.amplitude for each in again.dipoles], rhythm.stc.data)
    assert again.explained_variance > 0.9
    again.stc.plot(subjects_dir=subjects_dir).close()


@pytest.fixture(scope="module")
def people(cap, free):
    def person(seed):
        epochs, truth, _ = oscillate(cap, free, FACTORS, (9 + seed / 2,), 20, seed)
        return labelled(epochs, FIRST), truth

    everybody = [person(seed) for seed in range(7)]
    return {f"p{n}": own for n, (own, _) in enumerate(everybody)}, everybody[0][1]


def test_a_group(people, free, tmp_path):
    recordings, truth = people
    recordings = recordings | {"p0": recordings["p0"].copy().resample(100).crop(-1.1)}
    group = fit_group(recordings, free, conditions=["a", "b"], **TASK)
    rows_of(group.stc, free, truth)
    table = group.measures()
    assert_allclose(table["power_change"], [-3, -6] * 7, atol=0.5)
    assert_allclose(
        table["peak_frequency"], np.repeat(9 + np.arange(7) / 2, 2), atol=0.3
    )
    assert_allclose(table["mean_amplitude"], SIZE * np.sqrt([0.5, 0.25] * 7), rtol=0.1)
    assert_allclose(group.measures(-0.9, -0.3)["power_change"], 0, atol=0.5)
    assert group.to_data_frame()["power_change: b"][0] == pytest.approx(-6, abs=0.3)
    assert table["responds"].all()
    (row,) = group.test(("a", "b")).itertuples()
    assert (row.estimate, row.unit) == (pytest.approx(3, abs=0.3), "dB")
    assert (row.p_value, row.tmin) == (1 / 64, pytest.approx(0.25, abs=0.01))
    assert group.test(("a", "b"), tmin=-0.9, tmax=-0.3)["p_value"].item() > 0.05
    assert list(group.components()["sources"]) == [[1]]
    group.save(tmp_path / "a")
    pd.testing.assert_frame_equal(read_clar(tmp_path / "a").measures(), table)
    points = panel(group.plot(), "Each person, conditions in the order above").lines
    assert_allclose(points[0].get_ydata(), table["power_change"][:2])


def test_a_group_shares_no_loss_against_the_neighbours(people, free):
    recordings = {name: own["a"].crop(-1.2, 0) for name, own in people[0].items()}
    assert not len(fit_group(recordings, free, band=(14, 20), verbose="error").radius)
    rows_of(fit_group(recordings, free, band=(8, 13)).stc, free, people[1])


def test_the_commands(people, free, tmp_path, capsys):
    free.save(forward := tmp_path / "a-fwd.fif")
    paths = [str(tmp_path / f"{name}-epo.fif") for name in people[0]][:4]
    for path, epochs in zip(paths, people[0].values(), strict=False):
        epochs["a"].save(path)
    one, study = tmp_path / "one", tmp_path / "study"
    assert main(["fit", paths[0], str(forward), "--out", str(one), *FLAGS]) == 0
    assert " dB, 9.0 Hz" in capsys.readouterr().out
    assert "8 to 30 Hz" in (one / "clar.html").read_text()
    arguments = [*paths, "--forward", str(forward), "--out", str(study), *FLAGS]
    assert main(["group", *arguments]) == 0
    assert_allclose(
        pd.read_csv(study / "clar-measures.csv")["power_change"], -3, atol=0.5
    )
    assert main(["fit", paths[0], "--out", str(tmp_path / "no"), *FLAGS[3:]]) == 1
    assert "needs band" in capsys.readouterr().err
