"""The Python recipes of the manual run as they are printed."""

import contextlib
import re
import shutil
from pathlib import Path

import heads
import joblib
import mne
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from mne.transforms import apply_trans
from oscillations import oscillate, sensors
from planting import doubted, plant, positions_of
from scipy.ndimage import affine_transform

import mne_clar

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def recipes(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.fixture
def names(info, fixed, free, volume, subjects_dir, tmp_path, monkeypatch):
    """What the recipes take for granted."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    on_right, (rt, length) = rng.permutation(40) % 2, rng.uniform(0.6, 1.4, (2, 40))
    sizes = np.array([(6e-8, 4e-8), (3e-8, -4e-8)])[on_right] * np.c_[rt, np.ones(40)]
    epochs = plant(
        mne.pick_info(info, mne.pick_types(info, "mag")), fixed, amplitudes=sizes
    ).epochs
    epochs.events[:, 2], epochs.event_id = 1 + on_right, {"left": 1, "right": 2}
    epochs.metadata = pd.DataFrame({"rt": rt, "length": length})
    fit = mne_clar.fit_clar(epochs["left"], free, 2)
    shutil.copytree(subjects_dir, tmp_path / "subjects")
    task = oscillate(sensors(info, "mag"), free, n_epochs=12)[0]
    evoked = epochs["left"].average()
    noise = epochs["left"].subtract_evoked().get_data()[0] / np.sqrt(evoked.nave)
    before = len(evoked.times) / info["sfreq"]
    return {
        "task": task,
        "raw": mne.io.RawArray(np.hstack(task.get_data()), task.info),
        "np": np,
        "mne": mne,
        "mne_clar": mne_clar,
        "epochs": epochs,
        "fwd": free,
        "evoked": mne.EvokedArray(np.c_[noise, evoked.data], evoked.info, -before),
        "left": epochs["left"].average(),
        "right": epochs["right"].average(),
        "cov": mne.compute_covariance(
            epochs["left"].subtract_evoked(), verbose="error"
        ),
        "files": [epochs[start::4] for start in range(4)],
        "fit": fit,
        "stc": fit.stc,
        "labels": [mne.Label(free["src"][0]["vertno"], hemi="lh", subject="odd")],
        "volume_fwd": volume,
        "volume_stc": mne_clar.apply_clar(epochs["left"], volume, 2),
        "subjects_dir": tmp_path / "subjects",
    }


@doubted
@pytest.mark.filterwarnings(
    "ignore:The epochs of 2 conditions",
    "ignore:The data .* symmetry",
    "ignore:8 permutations of 4 people",
)
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if recipes(p) and p.stem not in ("guide", "results")],
    ids=lambda p: p.stem,
)
def test_recipes(page, names, monkeypatch):
    # The cluster's own test is with the bootstrap's; here a local backend stands in.
    configure = joblib.parallel_config
    monkeypatch.setattr(
        joblib, "parallel_config", lambda backend: configure("threading")
    )
    monkeypatch.setattr("distributed.Client", contextlib.nullcontext)
    cap = mne.channels.make_standard_montage("biosemi16").get_positions()["ch_pos"]
    rows = [f"{name},{x},{y},{z}" for name, (x, y, z) in cap.items()]
    Path("cap.csv").write_text("\n".join(rows))
    names["scheduler_address"] = None
    monkeypatch.setenv("SUBJECTS_DIR", str(names["subjects_dir"]))
    before = dict(names)
    for code in recipes(page):
        exec(code.replace("n_jobs=-1", "n_resamples=4, n_jobs=1"), names)
    if mne.viz.get_3d_backend():
        mne.viz.close_all_3d_figures()
    assert any(
        value is not before.get(key) for key, value in names.items() if key[0] != "_"
    )


@doubted
def test_the_guide_goes_from_a_recording_to_a_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cap = mne.channels.make_standard_montage("biosemi64")
    info = mne.create_info(cap.ch_names, 200.0, "eeg")
    fwd = mne_clar.datasets.template_forward(info)
    made, _ = mne_clar.datasets.simulate_epochs(info, fwd, amplitudes=(6e-8, 6e-8))
    # Noise goes between the trials, so that the guide's long epochs do not overlap.
    trials = made.get_data()
    gaps = (trials - trials.mean(axis=0))[::-1, :, ::-1]
    padded = np.concatenate([trials, gaps, np.roll(gaps, 7, axis=0)], axis=2)
    raw = mne.io.RawArray(np.hstack(padded), made.info)
    onsets = raw.times[:: padded.shape[2]][1:-1] - made.tmin
    raw.set_annotations(mne.Annotations(onsets, 0, "tone"))
    names = {"mne": mne, "mne_clar": mne_clar, "raw": raw}
    for code in recipes(ROOT / "docs/guide.md"):
        exec(code, names)
    table = names["fit"].to_data_frame().sort_values("mni_x")
    np.testing.assert_allclose(table["mni_x"], (-0.05, 0.052), atol=0.015)
    assert Path("sources.png").exists()


@pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore::DeprecationWarning"
)  # DIPY's
def test_morphs_and_labels_between_two_heads(names):
    template, subject = (
        names["subjects_dir"] / name / "mri" for name in ("fsaverage5", "odd")
    )
    shutil.copy(template / "T1.mgz", template / "brain.mgz")
    image, to_mni = nib.load(template / "T1.mgz"), np.linalg.inv(heads.FROM_MNI)
    to_mni[:3, 3] *= 1e3
    voxels = affine_transform(
        image.get_fdata(), np.linalg.inv(image.affine) @ to_mni @ image.affine, order=1
    )
    nib.save(nib.MGHImage(voxels.astype(np.uint8), image.affine), subject / "brain.mgz")
    for code in recipes(ROOT / "docs/results.md"):
        exec(code, names)
    stc = names["stc"]
    np.testing.assert_array_equal(
        names["common"].vertices[1], heads.ORDER[stc.vertices[1]]
    )
    np.testing.assert_allclose(names["courses"][0], stc.data[0])
    morphed = names["morph"].apply(names["padded"].mean(), output="nifti1")
    peak = np.unravel_index(morphed.get_fdata().argmax(), morphed.shape)[:3]
    to_mni = np.linalg.inv(names["volume_fwd"]["mri_head_t"]["trans"] @ heads.FROM_MNI)
    expected = 1e3 * apply_trans(
        to_mni, positions_of(names["volume_stc"], names["volume_fwd"])
    )
    assert (
        np.linalg.norm(expected - apply_trans(morphed.affine, peak), axis=1).min() < 12
    )
