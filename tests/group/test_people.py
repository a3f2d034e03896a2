"""Who is who in a study, and what is known of them."""

import csv
import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from studies import SIZES

from mne_clar import fit_group, read_clar
from mne_clar.cli import main

pytestmark = pytest.mark.slow

QUIET = {"verbose": "error"}
BOTH = {"conditions": ["a", "b"], **QUIET}


def saved(folder, people, names):
    folder.mkdir(parents=True, exist_ok=True)
    for epochs, name in zip(people.values(), names, strict=True):
        epochs.save(folder / name)
    return [folder / name for name in names]


def in_pipeline(root, name, ending):
    (folder := root / "derivatives/mne-bids-pipeline" / name / "eeg").mkdir(
        parents=True, exist_ok=True
    )
    return folder / f"{name}_{ending}.fif"


def test_runs_are_joined_by_the_names_of_their_events(study, free, tmp_path):
    people, paths = study(count=2), []
    for number, epochs in enumerate(people.values()):
        first, second = epochs[:8], epochs[8:]
        second.events[:, 2], second.event_id = 3 - second.events[:, 2], {"a": 2, "b": 1}
        names = [f"sub-{number}_run-{run}_epo.fif" for run in (1, 2)]
        paths += saved(tmp_path, {1: first, 2: second}, names)
    whole = fit_group(people, free, 2, **BOTH).measures()
    for given in (paths, {"sub-0": paths[:2], "sub-1": paths[2:]}):
        joined = fit_group(given, free, 2, **BOTH).measures()
        assert set(joined["person"]) == {"sub-0", "sub-1"}
        assert_allclose(joined["mean_amplitude"], whole["mean_amplitude"], rtol=1e-3)


def test_runs_of_averages_weigh_as_their_trials(study, free, tmp_path):
    people, runs = study(count=2), {}
    for name, epochs in people.items():
        runs[name] = [tmp_path / f"{name}-{run}-ave.fif" for run in (1, 2)]
        for path, part in zip(runs[name], (epochs[:4], epochs[4:]), strict=True):
            mne.write_evokeds(path, part.average(by_event_type=True))
    whole = {name: each.average(by_event_type=True) for name, each in people.items()}
    tables = [fit_group(each, free, 2, **QUIET).measures() for each in (runs, whole)]
    assert set(tables[0]["n_epochs"]) == {10}
    assert_allclose(*(table["mean_amplitude"] for table in tables), rtol=1e-3)


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_the_parts_of_a_split_file_are_one_person(study, free, tmp_path, naming):
    for number, epochs in enumerate(study(count=2).values()):
        many = mne.concatenate_epochs([epochs] * 10, **QUIET)
        many.save(tmp_path / f"sub-{number}_epo.fif", "2MB", split_naming=naming)
    assert len(files := sorted(tmp_path.iterdir())) > 2
    assert (
        fit_group(files, free, 2, **QUIET).measures()["n_epochs"].tolist() == [200] * 4
    )


def test_copies_and_mixtures_are_refused(study, free, tmp_path):
    names = ["sub-1_ses-1_epo.fif", "sub-1_ses-2_epo.fif", "sub-2_ses-1_epo.fif"]
    first, later, other = saved(tmp_path, people := study(count=3), names)
    copy = shutil.copy(first, tmp_path / "b-epo.fif")
    for given, message in (
        ([first, later, other], "are of one person, but are no runs"),
        ([first, other, copy], "\nb: This is the same recording as sub-1_ses-1"),
        ({"a": people["p0"], "b": first}, "\nb: This is the same recording as a"),
        ({"a": [first, copy], "b": other}, "\na: .* another of these runs"),
        ({"a": [first, people["p1"].average()], "b": other}, "Give one kind"),
    ):
        with pytest.raises(ValueError, match=message):
            fit_group(given, free, 2, **QUIET)


def test_who_lacks_a_condition_or_is_short_is_named(study, free):
    people = {n: e.average(by_event_type=True) for n, e in study(count=3).items()}
    with pytest.raises(ValueError, match="1 of the 3 .*\np0: The averages are one"):
        fit_group(people | {"p0": people["p0"][:1]}, free, 2, **QUIET)
    people["p1"] = [each.crop(tmax=0.1) for each in people["p1"]]
    said = fit_group(people, free, 2, **QUIET).warnings[0]
    assert said.startswith("The recordings of p1 are shorter")
    assert "0 to 100 ms" in said


def test_the_pipelines_averages_covariances_and_participants(study, free, tmp_path):
    for number, epochs in enumerate(study(count=3).values(), 1):
        averages = epochs.average(by_event_type=True)
        averages.append(mne.combine_evoked(averages, [1, -1]))
        averages[-1].nave, name = 5, f"sub-0{number}"
        mne.write_evokeds(in_pipeline(tmp_path, name, "task-a_ave"), averages)
        cov = mne.compute_covariance(epochs.subtract_evoked(), **QUIET)
        cov.save(in_pipeline(tmp_path, name, "proc-clean_cov"))
    (tmp_path / "participants.tsv").write_text(
        "participant_id\tgroup\tage\tsource\r\nsub-03\tpatiënt\tn/a\tx\r\n"
        "sub-09\tcontrol\t1\ty\r\nsub-01\tcontrol\t31\tz\r\n\r\n",
        "utf-16",
    )
    fit_group(tmp_path / "derivatives", free, 2, **QUIET).save(tmp_path / "g")
    group = read_clar(tmp_path / "g")
    assert list(group.stcs) == ["a", "b"]
    assert "noise was taken from a given covariance" in group.methods()
    assert "participants lacks sub-02" in group.warnings[0]
    table = group.measures().groupby("person").first()
    assert table["group"].dropna().to_dict() == {
        "sub-01": "control",
        "sub-03": "patiënt",
    }
    assert table["age"].dropna().to_dict() == {"sub-01": 31}
    assert (table["source"].max(), table["participant_source"].iloc[0]) == (1, "z")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("participant_id,age\np0,3\n", "tabs between"),
        ("participant_id\tage\np0\t3\np0\t4\n", "'p0' twice"),
        ("participant_id\tage\tsex\np0\tf\n", "2 cells for 3 columns"),
        ("", "first row"),
    ],
)
def test_a_faulty_table_of_participants(study, free, tmp_path, text, message):
    (path := tmp_path / "people.tsv").write_text(text)
    with pytest.raises(ValueError, match=message):
        fit_group(study(count=2), free, 2, participants=path)


@pytest.mark.parametrize(
    ("odd", "key"), [("ses-1_epo", "processing"), ("ses-2_proc-clean_epo", "session")]
)
def test_one_person_of_another_kind_in_a_folder(study, free, tmp_path, odd, key):
    endings = ["ses-1_proc-clean_epo", odd, "ses-1_proc-clean_epo"]
    for number, epochs in enumerate(study(count=3).values()):
        epochs.save(in_pipeline(tmp_path, f"sub-{number}", endings[number]))
    with pytest.raises(ValueError, match=f"The {key} differs.* for sub-1. Choose"):
        fit_group(tmp_path / "derivatives", free, 2)


def test_workers_depend_on_neither_their_folder_nor_the_generator(
    study, free, tmp_path, monkeypatch
):
    names = ["a-epo.fif", "b-epo.fif"]
    for seed in (1, 2):
        saved(tmp_path / str(seed), study(SIZES / 8, 2, seed), names)
        monkeypatch.chdir(tmp_path / str(seed))
        groups = [
            fit_group(names, free, 2, n_jobs=n, rng=np.random.default_rng(1), **QUIET)
            for n in (2, 1)
        ]
        pd.testing.assert_frame_equal(*(each.measures() for each in groups))
        assert_allclose(*(each.fits["b"].pvalues for each in groups))


def test_the_command_beside_freesurfer_keeps_text_and_its_group(
    study, tmp_path, capsys
):
    (tmp_path / "derivatives/freesurfer/subjects/sub-0").mkdir(parents=True)
    for number, epochs in enumerate(study(count=2).values()):
        epochs.event_id = {"=2+2": 1, "b": 2}
        epochs.save(path := in_pipeline(tmp_path, f"sub-{number}", "epo"))
    options = ["--n-sources", "1", "--out", str(out := tmp_path / "out")]
    command = ["group", str(tmp_path / "derivatives"), "--condition", "=2+2"]
    assert main(command + options) == 0
    with (out / "clar-measures.csv").open(newline="") as file:
        assert {row["condition"] for row in csv.DictReader(file)} == {"'=2+2"}
    assert main(["fit", str(path), "--overwrite", *options]) == 1
    assert "is a saved group" in capsys.readouterr().err
    fit = (group := read_clar(out)).fits["sub-0"]
    with pytest.raises(FileExistsError, match="is a saved group"):
        fit.save(out / "clar", overwrite=True)
    assert "The condition =2+2 was fitted" in group.methods()
    assert "locations were those of a group" in fit.methods()
    assert "in advance" not in fit.methods()


def test_a_study_gives_one_line_for_each_cause(study, free):
    people = study(count=4)
    for name, row in (("p1", 3), ("p3", 9)):
        people[name].apply_function(lambda values: 0 * values, picks=[row])
    group = fit_group(people, free, 2, verbose="error")
    own = [each.partition(": ")[0] for each in group.warnings if each.startswith("For")]
    assert own == [
        "For everybody",
        "For the people p1, p3 (the details are those of p1; see group.fits)",
    ]


def test_the_methods_make_up_no_number_of_trials(study, free):
    people = {name: each.average() for name, each in study(count=4).items()}
    for each in people.values():
        each.nave = 1
    text = fit_group(people, free, 2, verbose="error").methods()
    assert "were averages of an unknown number of epochs each" in text
    assert not set("_[") & set(text)
