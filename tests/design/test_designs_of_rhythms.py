"""Designs and weighted contrasts of the power in a band."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oscillations import SIZE, TASK, oscillate, rows_of, sensors

from mne_clar import fit_clar, fit_group, read_clar

WINDOW = {key: TASK[key] for key in ("band", "tmin", "tmax")}
PER_SECOND = 20.0  # dB


@pytest.fixture(scope="module")
def cap(info):
    return sensors(info, info.ch_names[306::2])


def with_decibels(cap, forward, metadata, *decibels, seed=0):
    factors = 10 ** (np.transpose(decibels) / 10)
    epochs, truth, _ = oscillate(cap, forward, factors, n_epochs=96, seed=seed)
    epochs.metadata = metadata
    return epochs, truth


@pytest.mark.parametrize("options", [TASK, WINDOW])
def test_a_slope_in_decibels(cap, free, metadata, options, tmp_path):
    rt = metadata["rt"].to_numpy() - metadata["rt"].mean()
    other = 0.8 * (metadata["length"] - 6)
    epochs, truth = with_decibels(cap, free, metadata, PER_SECOND * rt, other)
    fit_clar(epochs, free, design="rt + length", effect="rt", **options).save(
        tmp_path / "a"
    )
    fit = read_clar(tmp_path / "a")
    rows_of(fit.stc, free, truth[:1])
    (row,) = fit.to_data_frame().to_dict("records")
    assert row["power_change"] == row["power_change: rt"]
    assert row["power_change"] == pytest.approx(PER_SECOND, rel=0.15)
    assert row["peak_frequency"] == pytest.approx(10.4, abs=0.3)
    assert (row["unit"], row["power_unit"]) == ("A·m", "dB per unit of rt")
    assert row["p_approximate"]
    amplitude = SIZE * np.sqrt(np.mean(10 ** (PER_SECOND * rt / 10)))
    slope = amplitude * (10 ** (PER_SECOND * 1e-4 / 20) - 1) / 1e-4
    assert fit.stcs["rt"].crop(0.4, 1.2).data.mean() == pytest.approx(slope, rel=0.15)
    assert "dB per unit of rt" in [ax.get_ylabel() for ax in fit.plot().axes]


def test_a_weighted_contrast_and_a_factor(cap, free, metadata):
    decibels = metadata["level"].map({"low": -3.0, "mid": 0.0, "top": 6.0})
    epochs, truth = with_decibels(cap, free, metadata, decibels)
    weights = {"level == 'top'": 1, "level == 'low'": -0.5, "level == 'mid'": -0.5}
    for options, expected in (
        ({"contrast": weights}, 7.5),
        ({"design": "level", "effect": "level"}, np.std([-3, 0, 6])),
    ):
        fit = fit_clar(epochs, free, **options, **WINDOW)
        rows_of(fit.stc, free, truth)
        assert fit.to_data_frame()["power_change"][0] == pytest.approx(expected, 0.1)
        assert fit.plot().axes
    with pytest.raises(ValueError, match="weights of the contrast sum to 0.5"):
        fit_clar(epochs, free, contrast=weights | {"level == 'top'": 1.5}, **WINDOW)


@pytest.mark.parametrize("options", [TASK, {"band": (8, 13), "tmin": 0.25}])
def test_the_whole_design(cap, free, metadata, options):
    rt = metadata["rt"].to_numpy() - metadata["rt"].mean()
    epochs, truth = with_decibels(cap, free, metadata, 4 + PER_SECOND * rt)
    fit = fit_clar(epochs, free, design="rt + face", **options)
    rows_of(fit.stc, free, truth)
    steady = np.full(len(rt), 4 + 10 * np.log10(np.mean(10 ** (PER_SECOND * rt / 10))))
    plain = fit_clar(with_decibels(cap, free, metadata, steady)[0], free, **options)
    table, plain = fit.to_data_frame(), plain.to_data_frame()
    assert_allclose(table["power_change"], plain["power_change"], atol=0.3)
    assert table["power_change: rt"][0] == pytest.approx(PER_SECOND, rel=0.1)
    assert abs(table["power_change: face"][0]) < 0.3


@pytest.mark.slow
def test_a_groups_slopes(cap, free, metadata, subjects_dir):
    rt = metadata["rt"].to_numpy() - metadata["rt"].mean()
    people = [with_decibels(cap, free, metadata, s * rt, seed=s)[0] for s in (10, 20)]
    options = TASK | {"design": "rt", "subjects_dir": subjects_dir, "verbose": "error"}
    group = fit_group(people, free, 1, **options)
    during, before = (
        group.measures(*window).query("condition == 'rt'")
        for window in ((None, None), (-0.9, -0.2))
    )
    assert_allclose(during["power_change"], [10, 20], rtol=0.15)
    assert_allclose(before["power_change"], 0, atol=3)
    assert group.plot().axes
