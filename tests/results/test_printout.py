"""What users read in the terminal."""

import mne
import numpy as np
import pytest
from planting import AUDITORY, plant

from mne_clar import fit_clar
from mne_clar._utils.messages import MANY, progress_bar
from mne_clar.datasets import template_forward


def test_a_pvalue_at_its_floor_is_an_upper_limit(mags, fixed):
    assert "<=0.005" in repr(fit_clar(mags, fixed))
    assert "≤0.001" in fit_clar(mags, fixed, alpha=0.01)._repr_html_()
    assert " 0.031" in repr(fit_clar(mags[:6], fixed))  # all the flips were tried


def test_conditions_are_compared_at_one_time(mags, fixed):
    truth = plant(mags.info, fixed, AUDITORY[:1], 0.0)
    courses = np.zeros((40, 45))
    courses[:20, 10], courses[20:, 10], courses[20:, 30] = 9e-8, 4e-8, -6e-8
    data = truth.epochs.get_data() + truth.fields.T * courses[:, None]
    events = np.c_[np.arange(40), np.zeros(40, int), np.repeat([1, 2], 20)]
    epochs = mne.EpochsArray(data, mags.info, events, event_id={"a": 1, "b": 2})
    fit = fit_clar(epochs, fixed, 1, conditions=["a", "b"])
    row = fit.to_data_frame().iloc[0]
    assert row["amplitude_at_peak: b"] == pytest.approx(4e-8, rel=0.25)
    assert row["peak_amplitude: b"] == pytest.approx(-6e-8, rel=0.25)
    assert f"{1e9 * row['amplitude_at_peak: b']:+.1f}" in repr(fit)


def test_no_bar_goes_into_a_pipe(capsys):
    with mne.use_log_level("info"), progress_bar(MANY, "Reading", "epoch") as bar:
        bar.update(MANY)
    assert capsys.readouterr().err == ""


def test_a_source_that_is_not_located_is_printed_apart(epochs):
    forward = template_forward(epochs.pick("eeg").info, "ico3", verbose="error")
    truth = plant(epochs.info, forward, AUDITORY[:1], 6e-8)
    fit = fit_clar(truth.epochs, forward, 2, verbose="error")
    table = fit.to_data_frame()
    real = (table["presence"] >= 0.9) & (table["radius"] <= 0.04)
    assert real.sum() == 1
    assert table["located"].tolist() == real.tolist()
    for column in ("label", "label_probability"):
        assert table[column].notna().tolist() == real.tolist()
    located, other = repr(fit).split("Warning")[0].split("could not be located")
    assert f"\n{real.argmax() + 1} " in located
    assert f"\n{real.argmin() + 1}  activity" in other
    assert not any(word in other for word in ("MNI", "left", "right", "region"))
    assert "could not be located" in fit._repr_html_()
    assert "1 of them could not be located" in fit.methods()
