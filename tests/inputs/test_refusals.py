import sys
import tracemalloc
from types import SimpleNamespace

import mne
import numpy as np
import psutil
import pytest
from planting import assert_found, edited, plant

from mne_clar import apply_clar, fit_clar
from mne_clar._utils import checks
from mne_clar.inputs.checks import match
from mne_clar.inputs.preparing.epochs import Reader


@pytest.fixture
def _no_reading(monkeypatch):
    """These refusals come before the data are touched."""
    monkeypatch.setattr(Reader, "read", lambda *_: pytest.fail("read the data"))


@pytest.mark.usefixtures("_no_reading")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_sources": 0}, "at least 1"),
        ({"n_sources": 2.5}, "whole number"),
        ({"n_sources": True}, "whole number"),
        ({"n_sources": "two"}, 'int or "auto"'),
        ({"n_sources": 103}, "beyond the rank"),
        ({"n_sources": 2, "lambda_ratio": 0.5}, "not both"),
        ({"lambda_ratio": 40}, "alpha=40 is 0.4 here"),
        ({"alpha": 40}, "lambda_ratio=0.4"),
        ({"tmin": 0.2, "tmax": 0.1}, "window .* is empty"),
        ({"tmin": 50, "tmax": 150}, "in seconds"),
        ({"method": "mxne"}, "method must be one of"),
        ({"loose": 0.2}, "this one is fixed"),
        ({"loose": 2}, "from 0 to 1"),
        ({"pick_ori": "max-power"}, "pick_ori must be"),
        ({"refine": "yes"}, "refine must be"),
        ({"rank": 500}, "only 102 channels"),
        ({"rank": {"ecog": 3}}, "rank must be"),
        ({"picks": "eeg"}, "eeg"),
        ({"tol": 0}, "tol must be above 0"),
        ({"rng": -1}, "rng must be"),
        ({"symmetric": True, "lambda_ratio": 0.5}, "takes n_sources"),
        ({"symmetric": True, "refine": False}, "takes n_sources"),
        ({"conditions": ["1"], "contrast": ("1", "2")}, "not both"),
        ({"contrast": ("1",)}, "two names"),
        ({"conditions": ["1", "1"]}, "a name twice"),
        ({"conditions": ["1", "x"]}, "no condition 'x'. The epochs have: '1'"),
    ],
)
def test_arguments(mags, fixed, options, message):
    with pytest.raises(ValueError, match=message):
        apply_clar(mags, fixed, **options)


def test_wrong_objects(mags, fixed):
    with pytest.raises(TypeError, match=r"mne\.Epochs\(raw, events\)"):
        apply_clar(mne.io.RawArray(mags.get_data()[0], mags.info), fixed, 2)
    with pytest.raises(TypeError, match="read_forward_solution"):
        apply_clar(mags, "sub-fwd.fif", 2)


@pytest.mark.parametrize("n_sources", [2, "auto"])
def test_no_epochs_left(mags, fixed, n_sources):
    with pytest.raises(ValueError, match="No epochs are left"):
        apply_clar(mags.drop(range(40), verbose="error"), fixed, n_sources)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_not_finite(mags, fixed, value):
    values = mags.get_data()[:, 9]
    values[17, 3] = value
    with pytest.raises(ValueError, match=f"{mags.ch_names[9]} has NaN .* epoch 17"):
        apply_clar(edited(mags, mags.ch_names[9], values), fixed, 2)


def test_all_zero(mags, fixed):
    with pytest.raises(ValueError, match="all zero"):
        apply_clar(mne.EpochsArray(0 * mags.get_data(), mags.info), fixed, 2)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_induced_activity_only(epochs, fixed, dtype):
    data = epochs.subtract_evoked().get_data().astype(dtype)
    induced = mne.EpochsArray(data, epochs.info)
    with pytest.raises(ValueError, match="subtract_evoked"):
        apply_clar(induced, fixed, 2)
    assert len(apply_clar(induced, fixed).data) == 0


def test_channels_that_the_forward_lacks(epochs, fixed):
    epochs.rename_channels({"Cz": "C Z", "Pz": "other"})
    with pytest.raises(ValueError, match=r"'other', 'C Z' \(the forward has 'Cz'\)"):
        apply_clar(epochs, fixed, 2)


def test_another_head_position(mags, fixed):
    mags.info["dev_head_t"]["trans"][2, 3] += 0.01
    with pytest.warns(RuntimeWarning, match="another head position.* 10 mm"):
        apply_clar(mags, fixed, 2)


def test_normals_in_a_volume(mags, volume):
    with pytest.raises(ValueError, match="no normals"):
        apply_clar(mags, volume, 2, loose=0.2)
    with pytest.raises(ValueError, match="no normals"):
        apply_clar(mags, volume, 2, pick_ori="normal")


@pytest.mark.usefixtures("_no_reading")
def test_too_large_for_memory(info, free, monkeypatch):
    monkeypatch.setattr(
        psutil, "virtual_memory", lambda: SimpleNamespace(available=1e8)
    )
    epochs = mne.EpochsArray(np.zeros((2, 370, 20_000)), info)
    with pytest.raises(MemoryError, match=r"about 1\.0 GB.*decimate"):
        apply_clar(epochs, free, 2)


def test_another_montage(epochs, fixed):
    epochs.info["chs"][epochs.ch_names.index("Cz")]["loc"][0] += 0.012
    with pytest.warns(RuntimeWarning, match="another electrode montage.* 12 mm"):
        apply_clar(epochs, fixed, 2)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")
def test_the_limit_of_the_process_counts():
    process = psutil.Process()
    old = process.rlimit(psutil.RLIMIT_AS)
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 2**29, old[1]))
    try:
        available = checks.available_memory()
    finally:
        process.rlimit(psutil.RLIMIT_AS, old)
    assert available == pytest.approx(2**29, rel=0.1)


@pytest.mark.parametrize("version", checks.CGROUP_FILES)
def test_the_limit_of_a_parent_cgroup_counts(version, tmp_path, monkeypatch):
    folder, limit, usage, cache = version
    (job := tmp_path / folder / "job").mkdir(parents=True)
    for name, text in {
        limit: "9000",
        usage: "5000",
        "memory.stat": f"{cache} 700",
    }.items():
        (job / name).write_text(text)
    (tmp_path / "own").write_text("0::/job/step\n")
    monkeypatch.setattr(checks, "CGROUPS", tmp_path)
    monkeypatch.setattr(checks, "OWN_CGROUPS", tmp_path / "own")
    assert checks.available_memory() == 4700


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_times", "n_sources"), [(45, "auto"), (900, "auto"), (900, 2)]
)
def test_a_fit_stays_within_the_memory_that_it_asks_for(
    info, free, fixed, n_times, n_sources, monkeypatch
):
    epochs, asked = plant(info, fixed, n_times=n_times).epochs, []
    apply_clar(epochs[:8], free, 1, picks="mag", verbose="error")  # compiles
    monkeypatch.setattr(match, "check_memory", lambda count, _: asked.append(8 * count))
    tracemalloc.start()
    fit_clar(epochs, free, n_sources)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < asked[0]


@pytest.mark.parametrize(
    ("kind", "factor"), [("eeg", 1e6), ("mag", 1e15), ("eeg", 1e-6)]
)
def test_wrong_units_are_named(epochs, fixed, planted, kind, factor):
    epochs.pick(kind).apply_function(lambda x: factor * x)
    with pytest.warns(RuntimeWarning, match=f"The {kind} channels .* unit is not"):
        stc = apply_clar(epochs, fixed, 2)
    assert_found(stc / factor, fixed, planted)


@pytest.mark.parametrize(
    ("move", "fault"),
    [
        (lambda p: 1e3 * p, " m from the brain"),
        (lambda p: p - (0, 0, 0.045), "inside the brain"),
        (lambda p: 1.8 * p, "above the brain"),
        (lambda p: p * (-1, 1, 1), "mirrored"),
    ],
)
def test_a_forward_whose_electrodes_are_not_on_its_head(epochs, fixed, move, fault):
    forward = fixed.copy()
    for channel in epochs.pick("eeg").info["chs"] + forward["info"]["chs"][306:]:
        channel["loc"][:3] = move(channel["loc"][:3])
    with pytest.warns(
        RuntimeWarning, match=f"cannot be on or around its head.*{fault}"
    ):
        apply_clar(epochs, forward, 2)
