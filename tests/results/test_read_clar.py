import json
import tracemalloc

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from planting import assert_same
from scipy.stats import chi2, norm

from mne_clar import fit_clar, read_clar

pytestmark = pytest.mark.slow


def pixels(fit):
    figure = fit.plot()
    figure.canvas.draw()
    return np.asarray(figure.canvas.buffer_rgba(), int)


@pytest.mark.parametrize(
    ("space", "options"),
    [
        ("free", {"conditions": ["a/x", "$b$"]}),
        ("fixed", {"n_sources": 2, "contrast": ("a/x", "$b$"), "symmetric": True}),
        ("volume", {"n_sources": 2, "pick_ori": "vector", "picks": np.arange(90)}),
        ("mixed", {"n_sources": 1, "picks": "mag", "rng": np.random.default_rng()}),
        ("free", {"lambda_ratio": 1}),
    ],
)
def test_it_is_the_same_fit(epochs, space, options, request, subjects_dir, tmp_path):
    epochs.events[::2, 2], epochs.event_id = 2, {"a/x": 1, "$b$": 2}
    epochs.shift_time(-0.0512)
    fit = fit_clar(epochs, request.getfixturevalue(space), verbose="error", **options)
    fit.save(tmp_path / "first")
    read_clar(tmp_path / "first").save(tmp_path / "a [1].x")
    twin = read_clar(tmp_path / "a [1].x")
    assert (tmp_path / "first-fit.npz").stat().st_size < 2e6
    assert twin._repr_html_() == fit._repr_html_()
    pd.testing.assert_frame_equal(
        twin.to_data_frame(subjects_dir), fit.to_data_frame(subjects_dir)
    )
    for name in (
        "warnings",
        "settings",
        "versions",
        "radius",
        "trial_weights",
        "pvalues",
    ):
        np.testing.assert_equal(getattr(twin, name), getattr(fit, name))
    assert list(twin.stcs) == list(fit.stcs)
    assert_allclose(twin.residual.times, epochs.times, atol=1e-7)
    pairs = [(twin.stc, fit.stc), (twin.apply(epochs)[3], fit.apply(epochs)[3])]
    for own, other in [
        *pairs,
        *zip(twin.stcs.values(), fit.stcs.values(), strict=True),
    ]:
        assert type(own) is type(other)
        assert_allclose(own.data, other.data, atol=1e-13)
    assert np.abs(pixels(twin) - pixels(fit)).mean() < 0.05


def test_conditions_have_files_of_their_own_until_replaced(mags, fixed, fit, tmp_path):
    mags.events[::2, 2], mags.event_id = 2, {"a": 1, "b": 2}
    both = fit_clar(mags, fixed, 2, conditions=["a", "b"])
    both.save(tmp_path / "s")
    assert_same(mne.read_source_estimate(tmp_path / "s-condition-2"), both.stcs["b"])
    assert set(fit.save(tmp_path / "s", overwrite=True)) == set(tmp_path.iterdir())
    assert not list(tmp_path.glob("*condition*"))


@pytest.mark.parametrize("truncated", [False, True])
def test_each_damaged_file_is_named(fit, truncated, tmp_path):
    for path in fit.save(tmp_path / "a"):
        content = path.read_bytes()
        path.write_bytes(content[:-40]) if truncated else path.unlink()
        with pytest.raises(
            (ValueError, FileNotFoundError), match=f"^{path} is [^\n]*$"
        ):
            read_clar(tmp_path / "a")
        path.write_bytes(content)
    with pytest.raises(FileNotFoundError, match="no fit at"):
        read_clar(tmp_path / "b")


def test_a_later_version_is_refused(fit, tmp_path):
    path = fit.save(tmp_path / "a")[-1]
    header = json.dumps({"format": "mne-clar fit", "version": 7}).encode()
    np.savez(path, header=np.frombuffer(header, np.uint8))
    with pytest.raises(ValueError, match="version 7.*Upgrade"):
        read_clar(tmp_path / "a")


def test_what_is_done_to_an_attribute_is_not_saved(mags, fixed, tmp_path):
    fit, untouched = fit_clar(mags, fixed, 2), fit_clar(mags, fixed, 2)
    fit.residual.pick(mags.ch_names[:9]).crop(0.02, 0.1)
    fit.stc.crop(0.02, 0.1).data[:] = 0
    fit.noise_cov["data"][:], fit.radius[:], fit.dipoles[0].pos[:] = 0, 0, 0
    fit.settings.clear()
    fit.save(tmp_path / "a")
    twin = read_clar(tmp_path / "a")
    assert repr(twin) == repr(untouched)
    assert_same(mne.read_source_estimate(tmp_path / "a"), untouched.stc)
    assert_allclose(twin.residual.data, untouched.residual.data, atol=1e-19)
    assert_allclose(twin.noise_cov.data, untouched.noise_cov.data)
    assert mne.read_dipole(tmp_path / "a.dip").pos.any()


def test_the_dip_file_has_limits_as_mne_means_them(fit, tmp_path):
    fit.save(tmp_path / "a")
    conf, radius = mne.read_dipole(tmp_path / "a.dip").conf, fit.radius[0] / 1e3
    assert conf["vol"][0] == pytest.approx(4 / 3 * np.pi * radius**3, rel=1e-3)
    deviation = radius / chi2.ppf(0.95, 3) ** 0.5
    assert conf["depth"][0] == pytest.approx(norm.ppf(0.975) * deviation, rel=1e-2)


def test_each_missing_or_misshapen_entry_is_one_line(mags, fixed, tmp_path):
    path = fit_clar(mags, fixed).save(tmp_path / "a")[-1]
    with np.load(path) as archive:
        entries = dict(archive)
    header = json.loads(entries["header"].tobytes())
    changes = [{name: None} for name in entries.keys() - {"condition_moments"}]
    changes += [{name: np.zeros((7, 1, 1, 1, 1))} for name in ("moments", "whitener")]
    changes += [{"locations": np.array([0, 10**6])}, {"radius": np.array(["a", "b"])}]
    for broken in ({"files": {"/../a.dip": ""}}, {"settings": None}, {"grid": 1}):
        text = json.dumps(header | broken).encode()
        changes.append({"header": np.frombuffer(text, np.uint8)})
    for change in changes:
        np.savez(path, **{k: v for k, v in (entries | change).items() if v is not None})
        with pytest.raises(ValueError, match=f"^{path} is [^\n]*$"):
            read_clar(tmp_path / "a")


@pytest.mark.parametrize("name", ["unknown", "moments"])
def test_a_huge_entry_is_not_unpacked(fit, name, tmp_path):
    path = fit.save(tmp_path / "a")[-1]
    with np.load(path) as archive:
        entries = dict(archive) | {name: np.zeros((2, 3, 2 * 10**6))}
    np.savez_compressed(path, **entries)
    tracemalloc.start()
    try:
        assert_same(read_clar(tmp_path / "a").stc, fit.stc)
    except ValueError:
        assert name == "moments"
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 4e7
