"""A position, an axis, a unit or a type comes from what FieldTrip's file states."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat
from scipy.sparse import csc_matrix
from stated import DATA, FRONT, NAMES, NOSE_ALONG, POINTS, RIGHT, TIMES, UP, positions

from mne_clar import read_averages


def cell(values):
    return np.array(values, object)[:, None]


def timelock(names=NAMES, data=DATA, **fields):
    return {"label": cell(names), "time": TIMES, "avg": data[: len(names)], **fields}


def fieldtrip(folder, **fields):
    savemat(folder / "a.mat", {"erp": timelock(**fields)})
    return read_averages(folder / "a.mat")[0]


def elec(points=POINTS, **fields):
    return {"label": cell(NAMES), "chanpos": points, "unit": "mm"} | fields


ORDER = np.roll(np.arange(len(NAMES)), 7)
MIXES = (np.eye(len(NAMES)) - 1 / len(NAMES))[ORDER]
UNKNOWN = np.full_like(POINTS, np.nan)


@pytest.mark.parametrize(
    "fields",
    [
        {"chanpos": POINTS[ORDER]},
        {"chanpos": UNKNOWN, "tra": MIXES},
        {"chanpos": UNKNOWN, "tra": csc_matrix(MIXES)},
        {
            "chanpos": UNKNOWN,
            "tra": 0 * MIXES,
            "chanposold": POINTS,
            "labelold": cell(NAMES),
        },
    ],
)
def test_fieldtrips_labels_do_not_name_elecpos(fields, tmp_path):
    cap = elec(label=cell(NAMES)[ORDER], elecpos=POINTS, coordsys="neuromag") | fields
    assert_allclose(positions(fieldtrip(tmp_path, elec=cap)), POINTS, atol=1e-3)


@pytest.mark.parametrize(
    ("system", "points"),
    [
        *((name, NOSE_ALONG["+X"]) for name in ("ALS", "eeglab-hj", "bti", "yokogawa")),
        ("itab", POINTS),
        ("dicom", NOSE_ALONG["-Y"]),
        ("las", np.c_[-RIGHT, FRONT, UP]),
        ("paxinos", np.c_[RIGHT, UP, -FRONT]),
    ],
)
def test_fieldtrips_coordinate_systems(system, points, tmp_path):
    average = fieldtrip(tmp_path, elec=elec(points, coordsys=system))
    assert_allclose(positions(average), POINTS, atol=1e-3)


def test_fiducials_give_the_axes_and_inches_the_size(tmp_path):
    marks = np.array([(100, 0, 0), (0, 75, 0), (0, -75, 0)]) / 25.4
    fid = {"label": cell(["Nas", "LPA", "RPA"]), "pos": marks}
    cap = elec(NOSE_ALONG["+X"] / 25.4, unit="inch", fid=fid)
    assert_allclose(positions(fieldtrip(tmp_path, elec=cap)), POINTS, atol=1e-3)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"elec": elec(coordsys="mylab")}, "no known axes"),
        ({"elec": elec()}, "no known axes"),
        ({"elec": elec(UNKNOWN, elecpos=POINTS[1:])}, "give no position for 1, 2"),
        ({"data": DATA / 1e3}, "no usable unit"),
        ({"data": np.r_[1e-13 * DATA[:2], DATA[2:]]}, "not used: 1, 2 are MEG"),
        (
            {"hdr": {"label": cell(["1"]), "chantype": cell(["odd"])}},
            "not known .'odd'",
        ),
        ({"time": np.arange(75) / 10}, "continuous recording"),
    ],
)
def test_what_is_not_understood_is_named(fields, message, tmp_path):
    with pytest.warns(RuntimeWarning, match=message):
        fieldtrip(tmp_path, **fields)


def test_a_stated_unit_and_type(tmp_path):
    kinds = cell(["ecog"] + ["eeg"] * (len(NAMES) - 1))
    header = {
        "label": cell(NAMES),
        "chanunit": cell(["mV"] * len(NAMES)),
        "chantype": kinds,
    }
    average = fieldtrip(tmp_path, data=DATA / 1e3, hdr=header)
    assert_allclose(average.data, 1e-6 * DATA)
    assert average.get_channel_types()[:2] == ["misc", "eeg"]


@pytest.mark.parametrize(
    ("names", "size"),
    [(["A1", "A2"], 1e-14), (["MEG0113", "MLC11"], 50), (["AG001"], 1)],
)
def test_meg_is_no_eeg(names, size, tmp_path):
    with pytest.raises(ValueError, match="holds no EEG.* are MEG"):
        fieldtrip(tmp_path, names=names, data=size * DATA)


def test_a_table_of_people_by_conditions(tmp_path):
    table = np.empty((3, 2), object)
    for person, condition in np.ndindex(3, 2):
        table[person, condition] = timelock(dof=10 * person + condition + 11)
    savemat(tmp_path / "a.mat", {"erps": table, "by": {"name": timelock(dof=5)}})
    found = {each.comment: each.nave for each in read_averages(tmp_path / "a.mat")}
    expected = {f"erps {p} {c}": 10 * p + c for p in (1, 2, 3) for c in (1, 2)}
    assert found == expected | {"by.name": 5}
