"""What cannot show a band is refused, with the cause and the cure."""

import mne
import pytest
from oscillations import TASK
from planting import assert_same

from mne_clar import apply_clar, bootstrap_clar, fit_clar, fit_group

REFUSED = [
    ({"baseline": (-1, 0)}, "needs band.*apply_baseline"),
    ({"band": "alpha"}, "two numbers"),
    ({"band": 10}, "two numbers"),
    ({"band": (13, 8)}, "then a higher one"),
    ({"band": (0, 8)}, "above 0"),
    ({"band": (8, None)}, "must be a number"),
    ({"band": (50, 64)}, "sampling rate of 128 Hz. Choose a lower band"),
    ({"band": (30, 45)}, "filters, which pass 2 to 40 Hz. Choose"),
    ({"band": (1, 4)}, "filters, which pass 2 to 40 Hz"),
    ({"band": (30, 40)}, "neighbouring frequencies.* Give baseline or contrast"),
    (TASK | {"tmax": 0.4}, "window of 0.156 s is too short.* needs 0.25 s"),
    (TASK | {"baseline": (-0.1, 0)}, "baseline of 0.109 s is too short"),
    (TASK | {"band": (10, 10.5)}, "too short.* needs 2 s"),
    (TASK | {"baseline": (-1, 0.5)}, "overlaps the time window.* outside the baseline"),
    (TASK | {"baseline": (None, None), "tmin": None, "tmax": None}, "overlaps"),
    (TASK | {"baseline": (-1000, -500)}, "baseline .* is empty.* in seconds"),
    (TASK | {"baseline": -1}, "two numbers"),
    (TASK | {"method": "mtl"}, "default estimator only"),
    (TASK | {"lambda_ratio": 0.5}, "default estimator only"),
]


@pytest.fixture(scope="module")
def filtered(task):
    return task[0].copy().filter(2, 40, method="iir", verbose="error")


@pytest.mark.parametrize(("options", "message"), REFUSED)
def test_refusals(filtered, free, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit_clar(filtered, free, **options)


def test_averages_and_single_epochs(task, free):
    epochs = task[0]
    with pytest.raises(TypeError, match="cancels in an average. Pass the epochs"):
        apply_clar(epochs.average(), free, **TASK)
    with pytest.raises(ValueError, match="p1: band needs the single trials"):
        fit_group({"p0": epochs[:9], "p1": epochs[9:].average()}, None, 1, **TASK)
    with pytest.raises(ValueError, match="at least 2 epochs.*make_fixed_length"):
        apply_clar(epochs[0], free, 1, **TASK)
    with pytest.raises(ValueError, match="all zero in the band"):
        apply_clar(epochs.copy().apply_function(lambda x: 0 * x), free, **TASK)
    with pytest.raises(TypeError, match="takes no band"):
        bootstrap_clar(epochs, free, 2, **TASK)


@pytest.mark.parametrize(
    "times",
    [
        {"baseline": (-1, 0), "tmin": 0, "tmax": 1},
        {"baseline": (0.25, None), "tmin": -1, "tmax": 0.25},
    ],
)
def test_the_two_may_meet_in_either_order(task, free, times):
    table = fit_clar(task[0], free, 2, band=(8, 30), **times).to_data_frame()
    assert (table["power_change"][0] < 0) == (times["tmin"] == 0)


@pytest.mark.parametrize(
    "stated", [{"l_freq": 20, "h_freq": None}, {"l_freq": None, "h_freq": 9}]
)
def test_another_channels_filter_refuses_nothing(task, free, stated):
    """An EDF file states the narrowest filters of any of its channels."""
    really = task[0].copy().filter(**stated, method="iir", verbose="error")
    with pytest.raises(ValueError, match="beyond the data's filters"):
        fit_clar(really, free, **TASK)
    claimed = mne.EpochsArray(task[0].get_data(), really.info, tmin=really.tmin)
    assert_same(*(apply_clar(each, free, **TASK) for each in (claimed, task[0])))
