"""The parts of a fit, checked against MNE itself."""

import pickle
from pathlib import Path

import heads
import mne
import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from planting import AUDITORY, assert_same, doubted, plant

from mne_clar import datasets, fit_clar
from mne_clar.results.display.readable import region_name


@pytest.mark.parametrize("pick_ori", [None, "vector"])
def test_residual_plus_field_is_the_average(epochs, fixed, free, pick_ori):
    noise = epochs.copy().subtract_evoked()
    epochs.add_proj(mne.compute_proj_epochs(noise, 1, 1, 0, verbose="error"))
    epochs.set_eeg_reference(projection=True)
    fit = fit_clar(epochs, free if pick_ori else fixed, 2, pick_ori=pick_ori)
    if pick_ori:  # apply_forward takes no vectors
        sparse = mne.forward.restrict_forward_to_stc(free, fit.stc)
        field = sparse["sol"]["data"] @ fit.stc.data.reshape(6, -1)
    else:
        field = mne.apply_forward(fixed, fit.stc, epochs.info, verbose="error").data
    field = mne.EvokedArray(field, epochs.info).apply_proj().data
    average = epochs.average().apply_proj().data
    scale = np.abs(average).max(axis=1, keepdims=True)
    assert_allclose((fit.residual.data + field) / scale, average / scale, atol=1e-5)
    assert fit.residual.nave == 40
    assert fit.noise_cov["nfree"] == 40 * 45


def test_explained_variance_and_dipoles(mags, fixed, planted):
    fit = fit_clar(mags, fixed, 2)
    left = np.sum(fit.residual.data**2) / np.sum(mags.average().data ** 2)
    assert fit.explained_variance == pytest.approx(1 - left)
    for dipole, *truth, course in zip(
        fit.dipoles, planted.positions, planted.directions, fit.stc.data, strict=True
    ):
        assert_allclose(dipole.pos[0], truth[0])
        assert abs(dipole.ori[0] @ truth[1]) == pytest.approx(1)
        assert_allclose(dipole.amplitude, course)
        assert 50 < dipole.gof.max() <= 100


def test_learnt_covariance_approaches_the_truth(info, fixed):
    errors = []
    for n_epochs in (10, 250):
        truth = plant(
            mne.pick_info(info, mne.pick_types(info, "mag")), fixed, n_epochs=n_epochs
        )
        learnt = fit_clar(truth.epochs, fixed, 2).noise_cov.data
        errors.append(np.linalg.norm(learnt - truth.cov) / np.linalg.norm(truth.cov))
    assert errors[1] < errors[0] / 2.5


@pytest.mark.slow
def test_mne_accepts_the_covariance(fit, epochs, fixed, free):
    evoked = epochs.average().set_eeg_reference(projection=True)
    inverse = mne.minimum_norm.make_inverse_operator(evoked.info, free, fit.noise_cov)
    assert np.count_nonzero(inverse["noise_cov"]["eig"]) == 369
    assert "EEG" in evoked.plot_white(fit.noise_cov, show=False).axes[0].get_title()
    whitener = mne.cov.compute_whitener(fit.noise_cov, evoked.info, pca=True)[0]
    assert 40 * np.var(whitener @ fit.residual.data) == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_one_dipole_agrees_with_fit_dipole(info):
    meg = mne.pick_info(info, mne.pick_types(info, meg="grad"))
    sphere = mne.make_sphere_model((0, 0, 0.04), 0.09)
    coarse, fine = (
        mne.make_forward_solution(
            meg, None, mne.setup_volume_source_space(pos=step, sphere=sphere), sphere
        )
        for step in (13.0, 6.0)
    )
    epochs = plant(meg, coarse, AUDITORY[1:], 8e-8).epochs
    fit = fit_clar(epochs, fine, 1)
    peak = fit.dipoles[0].amplitude.argmax()
    evoked = epochs.average().crop(epochs.times[peak], epochs.times[peak])
    theirs, ours = (
        mne.fit_dipole(evoked, fit.noise_cov, sphere)[0],
        fit.dipoles[0][[peak]],
    )
    assert np.linalg.norm(ours.pos - theirs.pos) < 0.006
    assert ours.ori[0] @ theirs.ori[0] > 0.95
    assert_allclose(ours.amplitude, theirs.amplitude, rtol=0.25)
    assert_allclose(ours.gof, theirs.gof, atol=10)


def test_repr_and_pickle(fit, epochs):
    assert "2 sources" in repr(fit)
    assert ">right</td>" in fit._repr_html_()
    assert "40 epochs, 370 channels, 0 to 293 ms" in fit._repr_html_()
    twin = pickle.loads(pickle.dumps(fit))
    assert repr(twin) == repr(fit)
    assert_same(twin.apply(epochs.average()), fit.stc)


@pytest.mark.parametrize(
    ("space", "options", "ending"),
    [
        ("free", {"n_sources": 2}, "-lh.stc"),
        ("free", {"n_sources": 2, "pick_ori": "vector"}, "-stc.h5"),
        ("volume", {"n_sources": 2}, "-vl.stc"),
        ("mixed", {"n_sources": 2}, "-stc.h5"),
        ("free", {"lambda_ratio": 1}, "-stc.h5"),
    ],
)
def test_save_round_trip(mags, space, options, ending, request, tmp_path):
    fit = fit_clar(mags, request.getfixturevalue(space), **options)
    prefix = tmp_path / "new folder" / "sub.é"
    assert set(fit.save(prefix)) == set(prefix.parent.iterdir())
    stc = mne.read_source_estimate(f"{prefix}{ending}")
    assert isinstance(fit.stc, type(stc))
    assert_allclose(stc.data, fit.stc.data, rtol=1e-6)
    assert_allclose(mne.read_cov(f"{prefix}-cov.fif").data, fit.noise_cov.data)
    residual = mne.read_evokeds(f"{prefix}-residual-ave.fif", 0)
    assert_allclose(residual.data, fit.residual.data, rtol=1e-6)
    if fit.dipoles:
        positions = mne.read_dipole(f"{prefix}.dip").pos[::45]
        assert_allclose(positions, [dipole.pos[0] for dipole in fit.dipoles], atol=1e-5)


@doubted
def test_save_overwrites_only_when_told(fit, mags, volume, tmp_path):
    fit.save(tmp_path / "a")
    other = fit_clar(mags, volume, 1)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        other.save(tmp_path / "a")
    assert set(other.save(tmp_path / "a", overwrite=True)) == set(tmp_path.iterdir())
    assert not (tmp_path / "a-lh.stc").exists()
    with pytest.raises(ValueError, match="is a folder"):
        fit.save(tmp_path)


@pytest.mark.parametrize("step", ["writing", "moving"])
@doubted
def test_a_failed_save_changes_nothing(fit, mags, fixed, step, tmp_path, monkeypatch):
    before = {path: path.read_bytes() for path in fit.save(tmp_path / "a")}
    other, replace = fit_clar(mags, fixed, 1), Path.replace

    def fail(source, target):
        if step == "writing" or source.match("new/a-cov.fif"):
            raise OSError("disk full")
        return replace(source, target)

    monkeypatch.setattr(
        *((mne.Covariance, "save") if step == "writing" else (Path, "replace")), fail
    )
    for prefix in (tmp_path / "a", tmp_path / "new" / "a"):
        with pytest.raises(OSError, match="disk full"):
            other.save(prefix, overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.fixture
def labelled(subjects_dir, tmp_path):
    """The template with atlases that tell left from right."""
    subject = tmp_path / "odd"
    for folder in ("label", "mri"):
        (subject / folder).mkdir(parents=True)
    for hemi in ("lh", "rh"):
        colours = np.array([[1, 2, 3, 0], [4, 5, 6, 0]])
        path = subject / "label" / f"{hemi}.aparc.annot"
        nib.freesurfer.write_annot(path, np.arange(10242) % 2, colours, ["even", "odd"])
    image = nib.load(subjects_dir / "fsaverage5" / "mri" / "T1.mgz")
    codes = np.full(image.shape, 3, np.int32)
    codes[:64] = 42
    nib.save(nib.MGHImage(codes, image.affine), subject / "mri" / "aseg.mgz")
    return tmp_path


def test_data_frame(fit, planted, subjects_dir, labelled, mags, volume):
    table = fit.to_data_frame(subjects_dir)
    assert table["hemi"].tolist() == ["lh", "rh"]
    assert_allclose(table[["head_x", "head_y", "head_z"]], planted.positions)
    mni = mne.vertex_to_mni(table["vertex"].to_numpy(), [0, 1], "odd", subjects_dir)
    assert_allclose(1e3 * table[["mni_x", "mni_y", "mni_z"]], mni, atol=1e-3)
    assert np.linalg.norm(mni - [(-52, -20, 5), (52, -18, 5)], axis=1).max() < 25
    assert_allclose(table["peak_amplitude"], np.abs(fit.stc.data).max(axis=1))
    assert_allclose(
        table["peak_time"], fit.stc.times[np.abs(fit.stc.data).argmax(axis=1)]
    )
    assert table[["label", "p_value"]].isna().all(axis=None)
    expected = [("even", "odd")[vertex % 2] for vertex in table["vertex"]]
    assert fit.to_data_frame(labelled)["label"].tolist() == expected
    table = fit_clar(mags, volume, 2).to_data_frame(labelled).sort_values("hemi")
    assert table["label"].tolist() == ["Left-Cerebral-Cortex", "Right-Cerebral-Cortex"]
    with pytest.raises(FileNotFoundError, match="'odd' is not in"):
        fit.to_data_frame(labelled / "elsewhere")


@pytest.mark.parametrize(
    "change",
    [
        lambda e: e.shift_time(-0.1).resample(128),
        lambda e: e.shift_time(0.0012),
        lambda e: e.decimate(2, 1, verbose="error"),
    ],
)
def test_the_residual_has_the_times_of_the_epochs(mags, fixed, change):
    assert_allclose(
        fit_clar(change(mags), fixed, 2).residual.times, mags.times, atol=1e-7
    )


def test_the_side_in_a_volume_is_that_of_mni(mags, volume, subjects_dir):
    """The subject's brain lies 14 mm to the right of its MRI's centre."""
    in_mri = mne.transforms.apply_trans(heads.head_to_mri(), volume["source_rr"])
    in_mni = mne.transforms.apply_trans(np.linalg.inv(heads.FROM_MNI), in_mri)
    between = (in_mri[:, 0] > 0.001) & (in_mni[:, 0] < -0.003)
    near = volume["source_rr"][between][[in_mri[between, 2].argmax()]]
    fit = fit_clar(plant(mags.info, volume, near, 2e-7).epochs, volume, 1)
    assert (
        fit.to_data_frame(subjects_dir)["hemi"].tolist()
        == fit.to_data_frame()["hemi"].tolist()
        == ["lh"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("spacing", ["ico4", 10.0])
def test_regions_of_the_template_have_names(spacing):
    info = datasets.vectorview_info()
    forward = datasets.template_forward(info, spacing)
    in_mni = [(-0.058, -0.015, 0.0), (0.030, -0.092, 0.0)]
    near = mne.transforms.apply_trans(forward["mri_head_t"], in_mni)
    table = (
        fit_clar(plant(info, forward, near).epochs, forward, 2)
        .to_data_frame()
        .sort_values("hemi")
    )
    assert table["label"].tolist() == ["superiortemporal", "lateraloccipital"]
    assert "temporal" in table["nearby_labels"].iloc[0]


@pytest.mark.parametrize(
    ("label", "written"),
    [
        ("rostralmiddlefrontal, insula", "rostral middle frontal, insula"),
        ("temporalpole", "temporal pole"),
        ("parstriangularis", "pars triangularis"),
        ("bankssts", "superior temporal sulcus"),
        ("precentral", "precentral"),
        ("medial wall", "medial wall"),
    ],
)
def test_regions_are_written_as_people_do(label, written):
    assert region_name(label) == written
