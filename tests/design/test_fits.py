"""Designs and weighted contrasts in whole fits of a response."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from planting import assert_same, plant, positions_of

from mne_clar import apply_clar, bootstrap_clar, fit_clar, fit_group, read_clar
from mne_clar.cli import main
from mne_clar.datasets import template_forward
from recordings import eeg

SLOPE = {"design": "rt + length", "effect": "rt"}
PER_SECOND = 2e-7  # A·m


@pytest.fixture
def make(mags, fixed, metadata):
    """Plant two sources, whose sizes are given for each trial."""

    def make(first, second, seed=0):
        sizes = np.c_[first, second]
        truth = plant(mags.info, fixed, amplitudes=sizes, n_epochs=96, seed=seed)
        truth.epochs.metadata = metadata
        return truth

    return make


@pytest.fixture
def sloping(make, metadata):
    """The first follows rt; the second follows length, which is correlated with rt."""
    return make(PER_SECOND * metadata["rt"], 2e-8 * metadata["length"])


def size_of(stc, row=0, source=0):
    """Regress a time course on the sinusoid that was planted."""
    wave = np.sin(2 * np.pi * (7 + 3 * source) * stc.times + 0.7)
    return stc.data[row] @ wave / (wave @ wave)


def labels_of(figure):
    return {ax.get_ylabel().replace("\n", " ") for ax in figure.axes}


def test_a_slope_beside_a_confounder(sloping, fixed, tmp_path):
    fit = fit_clar(sloping.epochs, fixed, **SLOPE)
    assert_allclose(positions_of(fit.stc, fixed), sloping.positions[:1])
    assert size_of(fit.stc) == pytest.approx(PER_SECOND, rel=0.03)
    assert_same(fit.stcs["rt"], fit.stc)
    assert_same(apply_clar(sloping.epochs, fixed, **SLOPE), fit.stc)
    assert not fit.to_data_frame()["p_approximate"].any()
    fit.save(tmp_path / "a")
    for each in (fit, read_clar(tmp_path / "a")):
        table = each.to_data_frame()
        assert table["unit"].tolist() == ["A·m per unit of rt"]
        assert table["unit: Intercept"].tolist() == ["A·m"]
        for text in (repr(each), each._repr_html_(), each.methods()):
            assert "per unit of rt" in text
    expected = {"Amplitude (nAm per unit of rt)", "mag (fT per unit of rt)"}
    assert expected <= labels_of(each.plot())
    each.stc.subject = None
    assert "Amplitude (nAm per unit of rt)" in labels_of(each.stc.copy().plot())


def test_mnes_regression_gives_the_same_slope_and_error(sloping, fixed, metadata):
    fit = fit_clar(sloping.epochs, fixed, **SLOPE)
    matrix = np.c_[np.ones(96), metadata[["rt", "length"]]]
    stcs = fit.apply(sloping.epochs)
    theirs = mne.stats.linear_regression(stcs, matrix, ["1", "rt", "length"])
    for name in ("rt", "length"):
        assert_same(fit.stcs[name], theirs[name].beta, 1e-5)
    errors = fit._contents.errors[0].mean()
    assert errors == pytest.approx(theirs["rt"].stderr.data.mean(), rel=0.05)


@pytest.mark.parametrize("effect", ["rt", None])
def test_the_unit_of_a_column_changes_only_its_slope(sloping, free, metadata, effect):
    first = fit_clar(sloping.epochs, free, design="rt + length", effect=effect)
    sloping.epochs.metadata = metadata.assign(rt=1e6 * metadata["rt"] + 5e7)
    second = fit_clar(sloping.epochs, free, design="rt + length", effect=effect)
    assert_same(second.stcs["rt"] * 1e6, first.stcs["rt"], 1e-4)
    assert_same(second.stcs["Intercept"], first.stcs["Intercept"], 1e-4)
    assert_allclose(second.radius, first.radius, rtol=1e-3)
    assert second.explained_variance == pytest.approx(first.explained_variance, 1e-4)


@pytest.mark.parametrize("options", [{}, {"n_sources": 2, "refine": False}])
def test_the_whole_response_has_a_source_with_no_mean(make, fixed, metadata, options):
    centred = PER_SECOND * (metadata["rt"] - metadata["rt"].mean())
    truth = make(centred, 2e-8 * metadata["length"])
    fit = fit_clar(truth.epochs, fixed, design="rt + length", **options)
    assert_allclose(positions_of(fit.stc, fixed), truth.positions)
    assert_same(fit.stcs["Intercept"], fit.stc)
    assert size_of(fit.stcs["rt"]) == pytest.approx(PER_SECOND, rel=0.03)
    assert size_of(fit.stcs["length"], 1, 1) == pytest.approx(2e-8, rel=0.03)
    assert np.sqrt(fit.noise_cov.data.diagonal().mean()) == pytest.approx(2e-13, 0.1)
    assert "Amplitude (nAm per unit of length)" in labels_of(fit.plot())


def test_an_interaction_by_formula_by_weights_and_from_averages(make, fixed, metadata):
    face, attended = metadata["face"] == "yes", metadata["attended"]
    truth = make(5e-8 * (face & attended), 8e-8 * face + 6e-8 * attended)
    epochs, names = truth.epochs, ["no/away", "no/at", "yes/away", "yes/at"]
    epochs.events[:, 2] = 1 + 2 * face + attended
    epochs.event_id = {name: code for code, name in enumerate(names, 1)}
    weights = dict(zip(names, (1, -1, -1, 1), strict=True))
    by_formula = fit_clar(epochs, fixed, design="face*attended", effect="attended:face")
    halves = {name: weight / 2 for name, weight in weights.items()}
    by_weights = fit_clar(epochs, fixed, contrast=halves)
    averages = [epochs[name].average() for name in names]
    noise_cov = mne.Covariance(truth.cov, epochs.ch_names, [], [], 10**4)
    of_averages = fit_clar(averages, fixed, 1, contrast=weights, noise_cov=noise_cov)
    for stc in (by_formula.stc, by_weights.stc * 2, of_averages.stc):
        assert_allclose(positions_of(stc, fixed), truth.positions[:1])
        assert size_of(stc) == pytest.approx(5e-8, rel=0.05)
    parts = [of_averages.stcs[name] * weight for name, weight in weights.items()]
    assert_same(sum(parts[1:], parts[0]), of_averages.stc)
    assert of_averages.residual.nave == round(1 / (1 / 40 + 1 / 14 + 1 / 16 + 1 / 26))
    assert "no/away − no/at − yes/away + yes/at" in of_averages.methods()
    assert by_weights.settings["contrast"] == halves


def test_a_factor_is_tested_as_a_whole(make, fixed, metadata, tmp_path):
    """Neither source differs between the same two levels."""
    sizes = [6e-8 * (metadata["level"] == name) for name in ("mid", "top")]
    truth = make(*sizes)
    fit = fit_clar(truth.epochs, fixed, design="level", effect="level")
    assert_allclose(positions_of(fit.stc, fixed), truth.positions)
    assert_allclose(fit.stc.data.max(axis=1), 6e-8 * np.std([0, 0, 1]), rtol=0.12)
    assert size_of(fit.stcs["level[top - low]"], 1, 1) == pytest.approx(6e-8, rel=0.05)
    order = "C(level, levels=['top', 'mid', 'low'])"
    other = fit_clar(truth.epochs, fixed, design=order, effect="level")
    assert_same(other.stc, fit.stc, 0.02)
    fit.save(tmp_path / "a")
    titles = [ax.get_title() for ax in read_clar(tmp_path / "a").plot().axes]
    assert {"level[mid - low]", "Effect of level"} <= set(titles)


def test_missing_and_rejected_epochs_are_as_if_dropped(sloping, fixed, metadata):
    data = sloping.epochs.get_data()
    data[[4, 11], 5, 7] = 1e-9
    events = np.array([(45 * n, 0, 1) for n in range(96)])
    holed = metadata.assign(length=metadata["length"].where(np.arange(96) % 30 != 9))
    raw, reject = mne.io.RawArray(np.hstack(data), sloping.epochs.info), {"mag": 1e-10}
    lazy = mne.Epochs(raw, events, 1, 0, 44 / 150, None, reject=reject, metadata=holed)
    with pytest.warns(RuntimeWarning, match="3 of 94 epochs have a missing value"):
        fit = fit_clar(lazy, fixed, **SLOPE)
    unused = np.flatnonzero(np.isnan(fit.trial_weights)).tolist()
    assert unused == [4, 9, 11, 39, 69]
    assert "3 epochs were left out" in fit.methods()
    dropped = fit_clar(sloping.epochs.drop(unused), fixed, **SLOPE)
    for name in fit.stcs:
        assert_same(fit.stcs[name], dropped.stcs[name])


def test_refusals(sloping, fixed, metadata):
    epochs = sloping.epochs
    with pytest.raises(TypeError, match="design needs the single trials"):
        fit_clar(epochs.average(), fixed, **SLOPE)
    with pytest.raises(ValueError, match="6 blocks.*14 epochs give 4.*too few trials"):
        fit_clar(epochs[:14], fixed, **SLOPE)
    epochs.metadata = metadata.assign(correct=np.arange(96) % 2, rare=np.arange(96) < 2)
    for name in ("correct", "rt", "level", "correct * 1"):
        with pytest.raises(ValueError, match="not true or false.* == 1"):
            fit_clar(epochs, fixed, conditions=[name])
    with pytest.raises(ValueError, match="3 epochs in each .*combination of levels"):
        bootstrap_clar(epochs, fixed, 1, design="rt + rare", effect="rt")
    epochs.metadata = None
    with pytest.raises(ValueError, match="have no metadata"):
        fit_clar(epochs, fixed, **SLOPE)


@pytest.mark.slow
@pytest.mark.parametrize("effect", ["rt", None])
def test_the_bootstrap_of_a_slope_has_its_standard_error(sloping, fixed, effect):
    count = 1 if effect else 2
    result = bootstrap_clar(
        sloping.epochs, fixed, count, 30, design="rt + length + face", effect=effect
    )
    lower, upper = result.band if effect else result.bands["rt"]
    slope, error = result.fit.stcs["rt"].data, result.fit._contents.errors[2]
    assert np.mean((lower <= slope) & (slope <= upper)) > 0.95
    assert np.mean(upper - lower) == pytest.approx(3.6 * error.mean(), rel=0.2)
    assert "Amplitude (nAm per unit of rt)" in labels_of(result.plot())


@pytest.mark.slow
def test_a_group_and_both_commands(
    make, free, metadata, subjects_dir, tmp_path, capsys
):
    paths = [tmp_path / f"sub-{n}-epo.fif" for n in range(4)]
    for n, path in enumerate(paths):
        truth = make(
            (n + 1) * PER_SECOND * metadata["rt"], 2e-8 * metadata["length"], n
        )
        truth.epochs.metadata = metadata.rename(columns={"rt": "reaction-time"})
        truth.epochs.save(path)
    mne.write_forward_solution(forward := tmp_path / "a-fwd.fif", free)
    asked = ["--design", "reaction-time + length", "--effect", "reaction-time"]
    command = ["group", *paths, "--forward", forward, *asked, "--out", tmp_path / "g"]
    assert main([*map(str, command), "--subjects-dir", str(subjects_dir)]) == 0
    printed = capsys.readouterr()
    assert "peak per unit of reaction-time" in printed.out
    assert "circular" in printed.err
    group = read_clar(tmp_path / "g")
    assert_allclose(positions_of(group.stc, free), truth.positions[:1])
    table = pd.read_csv(tmp_path / "g/clar-measures.csv")
    table = table[table["condition"] == "reaction-time"]
    assert set(table["unit"]) == {"A·m per unit of reaction-time"}
    assert_allclose(abs(table["peak_amplitude"]) / PER_SECOND, [1, 2, 3, 4], rtol=0.15)

    weights = ["--weight", "attended", "2", "--weight", "not attended", "-2"]
    command = ["fit", paths[0], forward, *weights, "--out", tmp_path / "f"]
    assert main([*map(str, command), "--n-sources", "1"]) == 0
    stored = read_clar(tmp_path / "f").settings["contrast"]
    assert stored == {"attended": 2, "not attended": -2}
    assert main([*map(str, command), "--overwrite", *asked]) == 1
    assert "--weight or --design, not both" in capsys.readouterr().err


def test_a_person_with_other_levels_is_named(sloping, make, fixed, metadata):
    other = make(np.zeros(96), np.zeros(96), 1).epochs["level != 'low'"]
    with pytest.raises(ValueError, match=r"b: The design has \['level\[top - mid\]'\]"):
        fit_group({"a": sloping.epochs, "b": other}, fixed, 1, design="level")


@pytest.mark.slow
def test_the_strength_of_a_real_association(real_data):
    """The N400 is smaller after a strong association, and has temporal sources."""
    epochs = eeg.read("words")
    fit = fit_clar(
        epochs,
        template_forward(epochs.info),
        design="FAS",
        effect="FAS",
        tmin=0.3,
        tmax=0.5,
        verbose="error",
    )
    best = fit.to_data_frame().sort_values("p_value").iloc[0]
    assert best["p_value"] <= 0.01
    assert 0.34 <= best["peak_time"] <= 0.42
    place = best[["mni_x", "mni_y", "mni_z"]].to_numpy(float)
    assert np.linalg.norm(place - (-0.05, -0.035, -0.005)) < 0.03
