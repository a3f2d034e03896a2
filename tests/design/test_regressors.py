"""From a formula to regressors: what the coefficients mean, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_clar.design.arguments import design_of
from mne_clar.design.regressors import lay_out_formula


def lay_out(metadata, design, effect=None):
    return lay_out_formula(design_of({"design": design, "effect": effect}), metadata)


def coefficients(layout, values):
    found = np.linalg.lstsq(layout.regressors[layout.used], values[layout.used])[0]
    return dict(zip(layout.design.parts, found * layout.scales, strict=True))


def test_factors_are_differences_of_the_cells_own_means(metadata, rng):
    values = rng.standard_normal(len(metadata))
    cells = metadata.assign(y=values).pivot_table("y", "face", "attended").to_numpy()
    layout = lay_out(metadata, "face * attended")
    expected = {
        "Intercept": cells.mean(),
        "face": np.diff(cells.mean(axis=1)).item(),
        "attended": np.diff(cells.mean(axis=0)).item(),
        "face:attended": np.diff(np.diff(cells), axis=0).item(),
    }
    assert coefficients(layout, values) == pytest.approx(expected)
    label = layout.design.label("face:attended")
    assert label == "face[yes - no]:attended[True - False]"


def test_slopes_are_per_unit_and_main_effects_are_at_the_mean(metadata):
    rt, yes = metadata["rt"].to_numpy(), (metadata["face"] == "yes").to_numpy()
    layout = lay_out(metadata, "rt * face")
    expected = {
        "Intercept": 5 * rt.mean() + 0.5,
        "rt": 5,
        "face": 1 + 4 * rt.mean(),
        "rt:face": 4,
    }
    found = coefficients(layout, np.where(yes, 7 * rt + 1, 3 * rt))
    assert found == pytest.approx(expected)
    assert [layout.design.per(name) for name in ("face", "rt:face")] == [
        "",
        " per unit of rt",
    ]


@pytest.mark.parametrize("factor", ["level", "C(level, levels=['top', 'low', 'mid'])"])
def test_the_whole_of_a_factor_is_the_spread_of_its_levels(metadata, factor):
    means = {"low": 1.0, "mid": -2.0, "top": 7.0}
    layout = lay_out(metadata, f"{factor} + rt", "level")
    found = coefficients(layout, metadata["level"].map(means).to_numpy())
    own = np.array([found[name] for name in layout.design.responses])
    whole = layout.design.whole(own, np.ones(2))
    assert whole == pytest.approx(np.std(list(means.values())))


@pytest.mark.parametrize("name", ["reaction-time", "stimulus/left", "RT (s)", "class"])
@pytest.mark.parametrize("written", ["{}", "`{}`"])
def test_unusual_names(metadata, name, written):
    renamed = metadata.rename(columns={"rt": name})
    text = written.format(name)
    layout = lay_out(renamed, f"{text} * face", f"face:{text}")
    assert layout.design.responses == [f"{name}:face"]
    assert_allclose(layout.regressors, lay_out(metadata, "rt * face").regressors)


@pytest.mark.parametrize("gap", [np.nan, None, np.inf, pd.NA, 0.0])
def test_missing_values_are_left_out_and_counted(metadata, gap):
    holed = metadata.astype({"rt": object})
    holed.iloc[[3, 50], 0], holed.iloc[7, 2], holed.iloc[9, 1] = gap, None, np.nan
    layout = lay_out(holed, "np.log(rt) + face")
    assert np.flatnonzero(~layout.used).tolist() == [3, 7, 50]
    assert layout.design.n_missing == 3
    clean = lay_out(metadata[layout.used], "log(rt) + face")
    assert_allclose(layout.regressors[layout.used], clean.regressors)


@pytest.mark.parametrize(
    ("design", "effect", "message"),
    [
        ("rt + lenght", None, "no column 'lenght'. They have: 'rt'"),
        ("scale(age)", None, "no column 'age'"),
        ("rt + length", "face", "not one term.*'rt', 'length'"),
        ("face * attended", "face * attended", "not one term"),
        ("rt + length + ms", "length", "'ms' is collinear with 'rt', so"),
        ("face * never", None, "'face:never' is collinear.*every combination"),
        ("rt + same", None, "'same' has the same value.*collinear"),
        ("rt + word", None, "too few trials.*'word' has 96 levels"),
        ("rt + text", None, "'text' holds numbers as text"),
        ("rt + when", None, "dates or durations"),
        ("rt + empty", None, "Every epoch has a missing value"),
        ("face:attended", None, "Write 'face \\* attended'"),
        ("0 + face", None, "needs the intercept"),
        ("y ~ rt", None, "only the right one"),
        ("rt + (1 | face)", None, "cannot be read"),
        ("rt +", None, "cannot be read"),
        ("log(face)", None, "cannot be computed"),
        ("I(rt.sum())", None, "cannot hold"),
        ("np.load(rt)", None, "cannot hold"),
        ("I(print(rt))", None, "cannot hold"),
    ],
)
def test_refusals(metadata, design, effect, message):
    more = metadata.assign(
        ms=(1e3 * metadata["rt"]).round(2),
        never=metadata["attended"] & (metadata["face"] == "no"),
        same=2.5,
        word=[f"w{n}" for n in range(96)],
        text=metadata["rt"].astype(str),
        when=pd.to_timedelta(metadata["rt"], "s"),
        empty=np.nan,
    )
    with pytest.raises(ValueError, match=message):
        lay_out(more, design, effect)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"effect": "rt"}, "needs design"),
        ({"design": "rt", "contrast": ("a", "b")}, "contrast or design, not both"),
        ({"design": ["rt"]}, "must be a formula"),
        ({"design": "rt", "effect": ["rt"]}, "one term"),
        ({"contrast": {"a": 0, "b": 0}}, "All the weights"),
        ({"contrast": {"a": 1, "b": np.nan}}, "weight of 'b' must be finite"),
        ({"contrast": ("a", "b", "c")}, "give a weight"),
    ],
)
def test_refused_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        design_of(arguments)
