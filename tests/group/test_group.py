import shutil

import heads
import joblib
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from planting import N_NULLS, assert_level, assert_seldom_a_source
from scipy.stats import ttest_1samp
from studies import PLACES, SIZES, WAVES, in_mni, person

from mne_clar import datasets, fit_group, read_clar
from mne_clar.cli import main

pytestmark = pytest.mark.slow

BOTH = {"conditions": ["a", "b"], "verbose": "error"}


@pytest.fixture(scope="module")
def group(study, free, subjects_dir):
    return fit_group(study(), free, subjects_dir=subjects_dir, **BOTH)


def test_the_places_the_means_and_the_measures(group):
    assert_allclose(in_mni(group), PLACES, atol=0.012)
    assert (group.pvalues <= 0.05).all()
    assert group.to_data_frame()["n_showing"].tolist() == [6, 6]
    assert group.warnings == []
    sides = 1e9 * np.sign(group.stc.data.sum(axis=1, keepdims=True))
    for name, sizes in zip("ab", SIZES, strict=True):
        assert_allclose(sides * group.stcs[name].data, sizes[:, None] * WAVES, atol=9)
    assert (group.band[0] < group.stc.data).all()
    for fit in group.fits.values():
        assert_allclose(in_mni(fit), in_mni(group))
    table = group.measures(0.06, 0.073).set_index(["person", "source", "condition"])
    assert len(table) == 6 * 2 * 2
    own = group.fits["p3"].stcs["b"].data[0, 9:12]
    assert table.loc[("p3", 1, "b"), "mean_amplitude"] == pytest.approx(own.mean())
    assert table.loc[("p3", 1, "b"), "peak_time"] == pytest.approx(
        (9 + abs(own).argmax()) / 150
    )
    with pytest.raises(ValueError, match="not within the result's"):
        group.measures(60, 73)


def test_the_maps_are_in_the_tables_order(group, free):
    maps = group.probability()
    assert maps.data.shape == (free["nsource"], 2)
    assert_allclose(maps.data.sum(axis=0), 1)
    places = group.to_data_frame()[["head_x", "head_y", "head_z"]].to_numpy()
    assert_allclose(maps.data.T @ free["source_rr"], places, atol=0.008)
    assert (maps.data.max(axis=0) < 0.9).all()
    assert group.to_nifti(kind="probability").shape[3] == 2


def test_it_is_saved_whole_and_never_overwritten(group, tmp_path):
    group.save(tmp_path / "s")
    twin = read_clar(tmp_path / "s")
    assert (repr(twin), twin.methods()) == (repr(group), group.methods())
    pd.testing.assert_frame_equal(twin.measures(), group.measures())
    assert_allclose(twin.probability().data, group.probability().data)
    assert_allclose(twin.bands["b"], group.bands["b"])
    with pytest.raises(FileExistsError):
        group.save(tmp_path / "s")
    group.save(tmp_path / "s", overwrite=True)
    shutil.copy(tmp_path / "s-people/1/clar-fit.npz", tmp_path / "s-people/2")
    with pytest.raises(ValueError, match="2/clar-fit.npz is .* from another fit"):
        read_clar(tmp_path / "s")


def test_one_loud_person_makes_no_source(info, coarse, to_head):
    cap = mne.pick_info(info, range(306, 370, 3))

    def fit_noise(seed, **options):
        people = [
            person(cap, coarse, 10 * SIZES * (i == 0), 10 * seed + i, to_head)
            for i in range(4)
        ]
        return fit_group(people, coarse, **options)

    assert_seldom_a_source(fit_noise)


@pytest.mark.filterwarnings("ignore:The radius")  # resamples can be mostly that person
def test_a_person_who_does_not_fit_is_named(study, free, subjects_dir):
    people = study(odd=10 * SIZES, places=PLACES * (-1, 1, 1) + (0, 0, 0.035))
    with pytest.warns(RuntimeWarning, match="person p0\\b.* Nobody was excluded"):
        group = fit_group(
            people, free, 2, conditions=["a", "b"], subjects_dir=subjects_dir
        )
    assert_allclose(in_mni(group), PLACES, atol=0.012)


def test_signs_invent_neither_a_response_nor_a_difference(study, free):
    """The second source is noise, and the first the same in both conditions."""
    differences, responses = [], []
    # The noise is white, so five windows that share no sample are five tests.
    windows = (np.arange(0, 30, 6)[:, None] + (0, 5)) / 150
    for seed in range(N_NULLS // 10):
        group = fit_group(study(np.array([(15, 0)] * 2), 5, seed), free, 2, **BOTH)
        for window in windows:
            table = group.measures(*window).pivot_table(
                "mean_amplitude", "person", ["condition", "source"]
            )
            differences += list(ttest_1samp(table["a"] - table["b"], 0).pvalue)
        silent = group.to_data_frame()["n_showing"].argmin()
        responses += list(group.band[0, silent] * group.band[1, silent] > 0)
    assert_level(differences)
    assert np.mean(responses) < 0.1


@pytest.mark.filterwarnings("ignore:The sources explain less than")
def test_a_contrast_finds_what_differs_and_warns_of_circularity(
    study, free, subjects_dir
):
    group = fit_group(
        study(2 * SIZES), free, contrast=("a", "b"), subjects_dir=subjects_dir
    )
    assert_allclose(in_mni(group), PLACES[:1], atol=0.015)  # a step of this grid
    with pytest.warns(RuntimeWarning, match="circular"):
        assert set(group.measures()["condition"]) == {"a", "b"}


def test_heads_sensors_rates_and_kinds_of_data_may_differ(
    study, info, free, subjects_dir, tmp_path
):
    people, mags = study(count=2), mne.pick_info(info, mne.pick_types(info, "mag"))
    to_head = free["mri_head_t"]["trans"] @ heads.FROM_MNI
    people["p1"] = people["p1"][:12].resample(100)
    people["p1"].info["bads"] = ["Cz"]
    person(mags, free, SIZES, 7, to_head).save(tmp_path / "meg-epo.fif")
    cap = mne.create_info(people["p0"].ch_names[::2], 150.0, "eeg")
    template = datasets.template_forward(cap, "ico3")
    own = person(cap, template, SIZES, 8, template["mri_head_t"])
    people |= {"meg": tmp_path / "meg-epo.fif", "own": [own[c].average() for c in "ab"]}
    forwards = dict.fromkeys(people, free) | {"own": template}
    with pytest.raises(
        ValueError, match="3 of the 4 people(.|\n)*p1: .* MNI transform"
    ):
        fit_group(people, forwards, 2, **BOTH)
    with joblib.parallel_config("threading"):
        group = fit_group(
            people, forwards, 2, subjects_dir=subjects_dir, n_jobs=2, **BOTH
        )
    assert_allclose(in_mni(group), PLACES, atol=0.015)
    assert group.stc.tstep == pytest.approx(0.01)
    for fit in group.fits.values():
        assert_allclose(in_mni(fit), in_mni(group), atol=0.012)
        assert_allclose(fit.to_data_frame()["peak_time"], [0.067, 0.127], atol=0.029)


def test_known_places_and_forced_pairs(study, free, subjects_dir):
    people = study(count=3)
    group = fit_group(people, free, at=PLACES[1], subjects_dir=subjects_dir, **BOTH)
    assert group.to_data_frame()[["given", "responds"]].to_numpy().tolist() == [
        [True, True]
    ]
    paired = fit_group(people, free, 2, symmetric=True, **BOTH)
    assert paired.to_data_frame()["partner"].tolist() == [2, 1]


def test_every_bad_file_is_named_before_any_work(study, free, tmp_path):
    people = study(count=4)
    (tmp_path / "cut-epo.fif").write_text("no")
    people |= {"p1": tmp_path / "cut-epo.fif", "p3": people["p3"]["a"]}
    with pytest.raises(ValueError, match="2 of the 4.*\np1: Cannot read.*\np3: .* 'b'"):
        fit_group(people, free, 2, **BOTH)
    with pytest.raises(ValueError, match="at least 4 people"):
        fit_group(study(count=3), free)
    with pytest.raises(ValueError, match="one for each of the 4"):
        fit_group(study(count=4), [free, free])


def test_the_command_on_a_bids_folder(study, free, tmp_path, capsys):
    root, out = tmp_path / "derivatives", tmp_path / "out"
    for number, epochs in enumerate(study(count=3).values(), 1):
        (folder := root / f"sub-0{number}/eeg").mkdir(parents=True)
        start = f"{folder}/sub-0{number}_task-"
        epochs.save(f"{start}tone_proc-clean_epo.fif")
        epochs[:2].save(f"{start}tone_epo.fif")
        epochs[:2].save(f"{start}rest_proc-clean_epo.fif")
        free.save(f"{start}tone_fwd.fif")
    (root / "sub-average").mkdir()
    (root / "sub-04").mkdir()
    command = ["group", str(root), "--out", str(out), "--n-sources", "2"]
    command += ["--condition", "a", "--condition", "b"]
    assert main(command) == 1
    said = capsys.readouterr().err
    assert "sub-02: The task may be rest or tone. Choose with --task" in said
    assert "sub-04: There are no such" in said
    assert not out.exists()
    command += ["--task", "tone", "--subjects", "01", "02", "03"]
    assert main(command) == 0
    group, measures = read_clar(out), pd.read_csv(out / "clar-measures.csv")
    assert group.stc.subject == heads.SUBJECT
    assert measures["n_epochs"].tolist() == [10] * 12
    assert_allclose(measures["peak_amplitude"], group.measures()["peak_amplitude"])
    assert "sub-03" in (out / "clar.html").read_text("utf-8")
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err


def test_a_strong_pair_with_two_time_courses(info, free, subjects_dir):
    """Many pairs then explain more than the whole of one course, and must not tie."""
    eeg = mne.pick_info(info, mne.pick_types(info, eeg=True))
    to_head = free["mri_head_t"]["trans"] @ heads.FROM_MNI
    pair, sizes = PLACES[1] * [(-1, 1, 1), (1, 1, 1)], np.full((2, 2), 400)
    people = {f"p{i}": person(eeg, free, sizes, i, to_head, pair) for i in range(3)}
    group = fit_group(
        people, free, 2, symmetric=True, subjects_dir=subjects_dir, **BOTH
    )
    assert_allclose(in_mni(group), pair, atol=0.015)  # a step of this grid
