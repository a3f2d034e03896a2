import csv
from base64 import b64encode

import heads
import mne
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from planting import assert_found

from mne_clar import __version__, datasets, read_clar
from mne_clar.cli import main
from mne_clar.datasets.auditory import simulate_tones

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def files(planted, free, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sujet é 1")
    epochs = planted.epochs.copy()
    with mne.use_log_level("error"):
        epochs.copy().pick("eeg").export(folder / "a.set")
        epochs.events[30:, 2], epochs.event_id = 2, {"<b>x": 1, "other": 2}
        epochs.metadata = pd.DataFrame({"late": np.arange(40) >= 20})
        epochs.save(folder / "a-epo.fif")
        epochs.save(folder / "a-epo.fif.gz")
        epochs.save(folder / "split-epo.fif", split_size="2MB")
        epochs.average().save(folder / "a-ave.fif")
        free.save(folder / "a-fwd.fif")
    for name in ("a-epo.fif", "a-epo.fif.gz", "a-fwd.fif", "a.set"):
        content = (folder / name).read_bytes()
        (folder / f"half-{name}").write_bytes(content[: len(content) // 2])
        (folder / f"most-{name}").write_bytes(content[:-100])
    (folder / "lonely-epo.fif").write_bytes((folder / "split-epo.fif").read_bytes())
    (folder / "part").mkdir()
    (folder / "lonely-epo.fif").rename(folder / "part" / "split-epo.fif")
    (folder / "empty-epo.fif").touch()
    return folder


def run(files, epochs, forward, out, *options):
    return main(
        ["fit", str(files / epochs), str(files / forward), "--out", str(out), *options]
    )


@pytest.mark.parametrize(
    "name", ["a-epo.fif", "a-epo.fif.gz", "split-epo.fif", "a.set"]
)
def test_fit(files, name, free, planted, subjects_dir, tmp_path, capsys):
    out = tmp_path / "ré sultat"
    options = ["--tmin", "0.1", "--tmax", "0.2", "--subjects-dir", str(subjects_dir)]
    if name != "a.set":
        options += ["--condition", "<b>x", "--picks", "mag", "eeg", "--method", "MLER"]
    assert run(files, name, "a-fwd.fif", out, "--n-sources", "2", *options) == 0
    printed = capsys.readouterr()
    assert "MNI (mm)" in printed.out
    (line,) = printed.err.splitlines()
    assert "has no atlas 'aparc'" in line
    assert_found(
        mne.read_source_estimate(out / "clar"), free, planted, samples=slice(15, 31)
    )
    with (out / "clar.csv").open() as file:
        found = [float(row["head_x"]) for row in csv.DictReader(file)]
    np.testing.assert_allclose(found, planted.positions[:, 0], atol=1e-6)
    assert {".dip", ".png", ".html"} <= {path.suffix for path in out.iterdir()}
    page = (out / "clar.html").read_text()
    assert "<b>x" not in page
    assert b64encode((out / "clar.png").read_bytes()).decode() in page


def test_overwrite_and_warnings(files, tmp_path, capsys):
    arguments = (files, "a-epo.fif", "a-fwd.fif", tmp_path, "--picks", "mag")
    assert run(*arguments) == 0
    assert capsys.readouterr().err.startswith("mne-clar: warning: The epochs of 2 cond")
    before = (tmp_path / "clar.csv").read_text()
    assert run(*arguments, "--n-sources", "1") == 1
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "clar.csv").read_text() == before
    assert run(*arguments, "--n-sources", "1", "--overwrite") == 0
    assert len((tmp_path / "clar.csv").read_text().splitlines()) == 2


@pytest.mark.parametrize(
    ("epochs", "forward", "options", "message"),
    [
        ("none-epo.fif", "a-fwd.fif", [], "no file"),
        ("a-epo.fif", "none-fwd.fif", [], "no file"),
        ("a-fwd.fif", "a-epo.fif", [], "epochs come first"),
        ("a-ave.fif", "a-fwd.fif", [], "needs the noise"),
        ("a-epo.fif", "a-fwd.fif", ["--montage", "cap"], "neither a file nor"),
        (
            "a-epo.fif",
            "a-fwd.fif",
            ["--condition", "1", "--contrast", "1", "2"],
            "not both",
        ),
        ("empty-epo.fif", "a-fwd.fif", [], "Cannot read epochs"),
        ("half-a-epo.fif", "a-fwd.fif", [], "truncated"),
        ("most-a-epo.fif", "a-fwd.fif", [], "truncated"),
        ("half-a-epo.fif.gz", "a-fwd.fif", [], "is whole"),
        ("half-a.set", "a-fwd.fif", [], "is whole"),
        ("part/split-epo.fif", "a-fwd.fif", [], "split-epo-1.fif"),
        ("a-epo.fif", "most-a-fwd.fif", [], "truncated"),
        ("a-epo.fif", "a-fwd.fif", ["--condition", "y"], "have: '<b>x', 'other'"),
        ("a-epo.fif", "a-fwd.fif", ["--tmin", "5"], "is empty"),
        ("a-epo.fif", "a-fwd.fif", ["--picks", "nope"], "nope"),
        ("a-epo.fif", "a-fwd.fif", ["--subjects-dir", "nowhere"], "is not in nowhere"),
    ],
)
# MNE leaves a file open when it fails to read it.
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_one_line_and_no_output(
    files, epochs, forward, options, message, tmp_path, capsys
):
    assert run(files, epochs, forward, tmp_path / "out", *options) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not any(tmp_path.iterdir())


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert __version__ in capsys.readouterr().out


def test_the_demos_response_is_an_n1():
    info = mne.create_info(
        ["FCz", "TP9", "TP10", "T7", "T8", "Oz", "Fpz"], 200.0, "eeg"
    )
    average = simulate_tones(info, 300)[0].average().set_eeg_reference()
    n1, p2 = (average.copy().crop(at, at).data[:, 0] for at in (0.1, 0.18))
    assert n1.argmin() == p2.argmax() == 0
    assert (n1[1:3] > 1e-6).all()


def test_demo(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    assert main(["demo", "--out", str(tmp_path)]) == 0
    rows = capsys.readouterr().out.splitlines()[-3:-1]
    for row in rows:
        error, radius = map(float, row.split()[-2:])
        assert error < min(radius, 15)
    assert mne.read_source_estimate(tmp_path / "demo").data.shape[0] == 2
    assert (tmp_path / "demo.png").stat().st_size > 50_000


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        (["--condition", "1", "--condition", "other"], {"1": 30, "other": 10}),
        (
            ["--contrast", "late", "not late", "--symmetric"],
            {"late": 20, "not late": 20},
        ),
    ],
)
def test_conditions(files, options, counts, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    inputs = [str(files / "a-epo.fif"), "--out=~/res", str(files / "a-fwd.fif")]
    assert main(["fit", *inputs, "--n-sources", "2", *options]) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["res"]
    fit, page = read_clar(tmp_path / "res"), (tmp_path / "res/clar.html").read_text()
    assert fit.settings["symmetric"] == ("--symmetric" in options or "auto")
    for name, count in counts.items():
        assert f"{name} ({count} epochs)" in page
        assert f"peak_amplitude: {name}" in (tmp_path / "res/clar.csv").read_text()
        assert fit.stcs[name].data.shape == (2, 45)


def test_eeg_without_a_forward_or_positions(tmp_path, capsys):
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    info = mne.create_info([name.upper().ljust(4, ".") for name in names], 150.0, "eeg")
    epochs, _ = datasets.simulate_recording(info, [(-0.040, -0.025, 0.055)], [8e-8])
    eye = mne.EpochsArray(
        epochs.get_data()[:, :1], mne.create_info(["VEOG"], 150.0, "eeg"), tmin=-0.2
    )
    epochs.add_channels([eye.apply_baseline()]).save(tmp_path / "a-epo.fif")
    assert (
        main(["fit", str(tmp_path / "a-epo.fif"), "--out", str(tmp_path / "out")]) == 0
    )
    printed, fit = capsys.readouterr(), read_clar(tmp_path / "out")
    assert "template head" in printed.out
    assert "by their standard names" in printed.out
    assert [*fit.to_data_frame()["label"]] in (["postcentral"], ["precentral"])
    assert all("VEOG" in text for text in [printed.err, fit.warnings[0]])
    assert "Electrodes" in (tmp_path / "out/clar.html").read_text()


def test_an_average_at_a_known_place(files, planted, free, subjects_dir, tmp_path):
    mags = planted.epochs.copy().pick("mag").subtract_evoked()
    mne.compute_covariance(mags, verbose="error").save(tmp_path / "a-cov.fif")
    to_mni = np.linalg.inv(free["mri_head_t"]["trans"] @ heads.FROM_MNI)
    places = 1e3 * mne.transforms.apply_trans(to_mni, planted.positions)
    options = ["--at", *(f"{x:.1f}" for x in places[0]), "--n-sources", "2"]
    options += ["--noise-cov", str(tmp_path / "a-cov.fif"), "--picks", "mag"]
    options += ["--subjects-dir", str(subjects_dir)]
    assert run(files, "a-ave.fif", "a-fwd.fif", tmp_path, *options) == 0
    table = pd.read_csv(tmp_path / "clar.csv")
    assert table["given"].tolist() == [True, False]
    np.testing.assert_allclose(1e3 * table["mni_x"], places[:, 0], atol=0.1)
    image = nib.load(tmp_path / "clar.nii.gz")
    voxel = mne.transforms.apply_trans(np.linalg.inv(image.affine), places[1])
    assert image.dataobj[tuple(voxel.round().astype(int))] == 2
