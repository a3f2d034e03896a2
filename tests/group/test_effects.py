"""Tests over people, and the figure of an effect."""

import csv
import itertools

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ttest_ind
from studies import SIZES, person

from mne_clar import fit_group, read_clar
from mne_clar.cli import main
from mne_clar.trust.effects import corrected_pvalues
from mne_clar.trust.sign_flip import draw_signs

N_PEOPLE = 12
PATIENT = np.arange(N_PEOPLE) % 3 == 0
TABLE = pd.DataFrame(
    {
        "participant_id": [f"p{i}" for i in range(N_PEOPLE)],
        "group": np.where(PATIENT, "patient", "control"),
        "age": [31, 55, 42, 28, 60, 35, 47, 52, 24, 39, 44, 58],
        "site": ["x"] + ["y"] * (N_PEOPLE - 1),
    }
)
WINDOW = {"tmin": 0.04, "tmax": 0.15}


@pytest.fixture(scope="module")
def people(info, free, to_head):
    """a exceeds b at the first source; patients exceed controls at the second."""
    eeg = mne.pick_info(info, mne.pick_types(info, eeg=True))
    return {
        name: person(eeg, free, SIZES + (0, 60 * patient), seed, to_head, spread=0.2)
        for seed, (name, patient) in enumerate(
            zip(TABLE["participant_id"], PATIENT, strict=True)
        )
    }


@pytest.fixture(scope="module")
def group(people, free):
    # The rows are in another order than the people.
    return fit_group(
        people,
        free,
        2,
        conditions=["a", "b"],
        participants=TABLE[::-1],
        verbose="error",
        **WINDOW,
    )


def significant(table):
    return table[table["p_value"] <= 0.05]


def test_the_mean_is_tested_as_mne_does(rng):
    values = rng.standard_normal((9, 30)) + np.linspace(0, 2, 30)
    ours = corrected_pvalues(
        values,
        np.ones((9, 1)),
        np.array([True]),
        draw_signs(np.ones(9, bool)[None], 999, rng)[:, 0],
    )
    assert_allclose(ours, mne.stats.permutation_t_test(values, "all")[1], atol=1 / 200)


def test_two_groups_are_tested_by_welchs_t_of_flipped_residuals(rng):
    values, first = rng.standard_normal((8, 6)), np.arange(8) < 3
    values[first] = 3 * values[first] + np.arange(6)
    flips = np.array(list(itertools.product((1.0, -1.0), repeat=8)))
    flipped = flips[..., None] * (values - values.mean(axis=0))
    t = np.abs(
        ttest_ind(flipped[:, first], flipped[:, ~first], axis=1, equal_var=False)[0]
    )
    ours = corrected_pvalues(
        values, np.c_[np.ones(8), first], np.array([False, True]), flips
    )
    assert_allclose(ours, (t.max(axis=1)[:, None] >= t[0] - 1e-9).mean(axis=0))


@pytest.mark.parametrize("noise", [0.5, 2.0])
def test_the_level_holds_beside_a_confounder_and_unequal_noise(rng, noise):
    """A true 5% gives 25 to 75 alarms all but always, and a true 10% seldom does."""
    first, alarms = np.arange(24) < 9, 0
    for _ in range(1000):
        age = rng.normal(first, 1)
        values = (
            rng.standard_normal((24, 20)).cumsum(axis=1)
            * np.where(first, noise, 1)[:, None]
        )
        regressors, tested = np.c_[np.ones(24), first, age], np.arange(3) == 1
        p = corrected_pvalues(
            values + 5 * age[:, None],
            regressors,
            tested,
            draw_signs(np.ones((1, 24), bool), 100, rng)[:, 0],
        )
        alarms += p.min() <= 0.05
    assert 25 <= alarms <= 75


def test_a_contrast_is_found_at_its_source_and_time(group):
    table = group.test(contrast=("a", "b"))
    (row,) = significant(table).query("tmin <= 10 / 150 <= tmax").itertuples()
    assert set(significant(table)["source"]) == {1}
    assert set(table["source"]) == {1, 2}
    assert (row.source, row.effect, row.unit, row.p_approximate) == (
        1,
        "a − b",
        "A·m",
        False,
    )
    means = (
        group.measures(row.tmin, row.tmax)
        .query("source == 1")
        .groupby("condition")["mean_amplitude"]
        .mean()
    )
    assert row.estimate == pytest.approx(means["a"] - means["b"])
    assert significant(group.test(("a", "b"), tmin=0.14)).empty


def test_groups_differ_at_the_other_source_and_do_not_interact(group):
    (row,) = significant(group.test(design="group + age", effect="group")).itertuples()
    assert (row.source, row.effect, row.p_approximate) == (
        2,
        "group[patient - control]",
        True,
    )
    peak = group.test(design="group", tmin=19 / 150, tmax=19 / 150)["estimate"][1]
    assert abs(peak) == pytest.approx(60e-9, rel=0.25)
    assert significant(group.test(("a", "b"), design="group")).empty
    assert set(group.test(design="group + age", effect="age")["unit"]) == {
        "A·m per unit of age"
    }


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({}, "Say what to test"),
        ({"contrast": "a"}, "circular"),
        ({"contrast": {"a": 1, "b": 1}}, "circular"),
        ({"contrast": ("a", "c")}, "no condition or term 'c'; it has 'a', 'b'"),
        ({"design": "sex"}, "The participants have no column 'sex'"),
        ({"design": "n_trials"}, "The participants have no column 'n_trials'"),
        ({"design": "group + age"}, "several terms"),
        ({"design": "site"}, "p0 alone"),
        ({"effect": "group"}, "needs design"),
        ({"contrast": ("a", "b"), "tmax": 150}, "in seconds"),
    ],
)
def test_refusals(group, question, message):
    with pytest.raises(ValueError, match=message):
        group.test(**question)


def test_the_contrast_that_chose_the_sources_serves_only_between_groups(people, free):
    table = TABLE.assign(age=TABLE["age"].where(TABLE.index != 4)).set_index(
        "participant_id"
    )
    group = fit_group(
        people, free, 1, contrast=("a", "b"), participants=table, verbose="error"
    )
    with pytest.raises(ValueError, match="circular"):
        group.test(contrast=("b", "a"))
    with pytest.warns(RuntimeWarning, match="p4 lack"):
        assert significant(group.test(design="age")).empty


def test_the_waveforms_span_the_epoch_and_are_kept(group, people, tmp_path):
    evokeds = group.to_evokeds()
    assert [each.comment for each in evokeds["a"]] == list(people)
    mean = mne.combine_evoked(evokeds["a"], "equal")
    assert_allclose(mean.times, people["p0"].times)
    assert_allclose(mean.crop(**WINDOW).data, group.stcs["a"].data, atol=1e-15)
    mne.viz.plot_compare_evokeds(
        evokeds, picks="Source 1", show_sensors=False, show=False
    )
    group.save(tmp_path / "study")
    again = read_clar(tmp_path / "study")
    assert again.test(("a", "b")).equals(group.test(("a", "b")))
    assert_allclose(again.leakage, group.leakage)


def test_the_figure_overlays_the_groups_and_marks_the_times(group):
    figure = group.plot_effect(design="group", show=False)
    texts = [text.get_text() for text in figure.legends[0].get_texts()]
    assert texts[:3] == ["control (n = 8)", "patient (n = 4)", "Fitted window"]
    bars = [
        [line.get_xdata() for line in ax.lines if line.get_lw() == 3]
        for ax in figure.axes
    ]
    (row,) = significant(group.test(design="group")).itertuples()
    assert not bars[0]
    assert_allclose(bars[1], [[1e3 * row.tmin, 1e3 * row.tmax]], atol=4)
    own = [each.data[1] for each in group.to_evokeds()["a"] + group.to_evokeds()["b"]]
    (patients,) = (line for line in figure.axes[1].lines if line.get_ls() == "--")
    assert_allclose(
        patients.get_ydata(),
        1e9 * np.mean(own, 0, where=np.tile(PATIENT, 2)[:, None]),
        atol=1e-6,
    )


def test_how_well_the_group_fits(group, people, free):
    own = [fit.explained_variance for fit in group.fits.values()]
    assert group.explained_variance == pytest.approx(np.mean(own))
    titles = [part.get_suptitle() for part in group.plot(show=False).subfigs]
    assert any("of the grand average" in title for title in titles)
    silent = people["p1"].copy()
    data = silent.get_data()
    data -= 0.9 * data.mean(axis=0)
    data += data[:3].mean(axis=0) / 2
    odd = mne.EpochsArray(data, silent.info)
    found = fit_group([*list(people.values())[2:7], odd], free, 2, verbose="error")
    (warning,) = (each for each in found.warnings if "explain less than" in each)
    assert list(found.fits)[-1] in warning


@pytest.mark.slow
def test_the_command_tests_and_the_report_begins_with_the_effect(
    people, free, tmp_path, capsys
):
    for name, epochs in people.items():
        epochs.save(tmp_path / f"sub-{name}-epo.fif")
    mne.write_forward_solution(tmp_path / "head-fwd.fif", free)
    TABLE.to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    out = tmp_path / "out"
    command = [
        "group",
        str(tmp_path / "sub-*-epo.fif"),
        "--out",
        str(out),
        "--n-sources",
        "2",
    ]
    command += ["--forward", str(tmp_path / "head-fwd.fif")]
    assert main([*command, "--contrast", "a", "b", "--test-contrast", "a", "b"]) == 1
    assert not out.exists()
    assert (
        main([*command, "--test-design", "group + age", "--test-effect", "group"]) == 0
    )
    assert "group[patient - control]  corrected p" in capsys.readouterr().out
    with (out / "clar-test.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if float(row["p_value"]) <= 0.05]
    assert {row["source"] for row in rows} == {"2"}
    page = (out / "clar.html").read_text("utf-8")
    assert page.index("Effect") < page.index("Time courses")
    assert (out / "clar-effect.png").exists()
