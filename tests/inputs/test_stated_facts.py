"""A position, an axis, a unit or a type comes from what the file states."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat
from scipy.sparse import csc_matrix

from mne_clar import fit_group, read_averages
from mne_clar.inputs.files.reader import read_covariance, read_forward, read_recording
from mne_clar.inputs.study.bids import find_study

# Numbered electrodes, so that no name can put them right; mm in the head frame.
CAP = mne.channels.make_standard_montage("easycap-M10").get_positions()["ch_pos"]
NAMES, POINTS = list(CAP), 1e3 * np.array(list(CAP.values())) * (0.8, 1.05, 0.9)
TIMES = np.arange(-25, 50) / 250
DATA = np.random.default_rng(0).normal(0, 3, (len(NAMES), len(TIMES))).round(3)
RIGHT, FRONT, UP = POINTS.T
NOSE_ALONG = {
    "+X": np.c_[FRONT, -RIGHT, UP],
    "-X": np.c_[-FRONT, RIGHT, UP],
    "+Y": POINTS,
    "-Y": np.c_[-RIGHT, -FRONT, UP],
}


def positions(inst):
    return 1e3 * np.array([channel["loc"][:3] for channel in inst.info["chs"]])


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


def eeglab(path, nose, trials=1, types=("EEG",)):
    kinds = [*types, *["EEG"] * len(NAMES)]
    rows = [(n, k, *p) for n, k, p in zip(NAMES, kinds, NOSE_ALONG[nose], strict=False)]
    fields = [(key, object) for key in ("labels", "type", "X", "Y", "Z")]
    dataset = {
        "trials": trials,
        "nbchan": len(NAMES),
        "pnts": len(TIMES),
        "srate": 250.0,
    }
    dataset |= {"xmin": TIMES[0], "xmax": TIMES[-1], "chaninfo": {"nosedir": nose}}
    dataset |= {"chanlocs": np.array(rows, fields), "data": np.dstack([DATA] * trials)}
    events = [("tone", 26.0 + 75 * n, n + 1) for n in range(trials)]
    dataset["event"] = np.array(
        events, [(k, object) for k in ("type", "latency", "epoch")]
    )
    marks = [(n + 1, "tone", 0.0) for n in range(trials)]
    dataset["epoch"] = np.array(
        marks, [(k, object) for k in ("event", "eventtype", "eventlatency")]
    )
    savemat(path, {"EEG": dataset}, appendmat=False)
    return read_recording(path)


@pytest.mark.parametrize("nose", NOSE_ALONG)
def test_eeglab_says_where_the_nose_is(nose, tmp_path):
    (average,), epochs = (eeglab(tmp_path / "a.set", nose, count) for count in (1, 3))
    assert_allclose(positions(average), POINTS, atol=1e-3)
    assert_allclose(positions(epochs), POINTS, atol=1e-3)


def test_eeglabs_other_channels(tmp_path):
    with pytest.warns(RuntimeWarning, match="not used: 1 are MEG"):
        (average,) = eeglab(tmp_path / "a.set", "+Y", 1, ["MEG"])
    for read in (average, eeglab(tmp_path / "a.set", "+Y", 3, ["POL"])):
        assert read.get_channel_types()[:2] == ["misc", "eeg"]
    with pytest.raises(ValueError, match="has MEG channels .1.*Remove them"):
        eeglab(tmp_path / "a.set", "+Y", 3, ["MEG"])


SOME = ["Fp1", "Fz", "left ear", "Cz", "Pz", "C3", "C4", "O1", "O2", "T7", "T8", "P3"]
SMALL = DATA[: len(SOME)]


def brainvision(path, content, settings, unit="µV", resolution=""):
    path.with_suffix(".dat").write_bytes(content)
    path.with_suffix(".vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 2.0\n[Marker Infos]\n"
        "Mk1=Time 0,,26,1,0\n"
    )
    channels = [f"Ch{n}={name},,{resolution},{unit}" for n, name in enumerate(SOME, 1)]
    places = [f"Ch{n}={80 + n},{8 * n},{25 * n - 90}" for n in range(1, len(SOME) + 1)]
    lines = [
        "Brain Vision Data Exchange Header File Version 2.0\n[Common Infos]",
        f"Codepage=UTF-8\nDataFile={path.stem}.dat\nMarkerFile={path.stem}.vmrk",
        f"NumberOfChannels={len(SOME)}\nDataPoints=75\nSamplingInterval=4000",
        f"Averaged=YES\nAveragedSegments=30\n{settings}\n[Channel Infos]",
        *channels,
        *(["[Coordinates]", *places] if resolution else []),
    ]
    path.write_text("\n".join(lines), "utf-8")
    return path


def text(rows, apart=" ", point="."):
    lines = (apart.join(str(each).replace(".", point) for each in row) for row in rows)
    return "\r\n".join(lines).encode()


def as_text(order, point=".", lines=0, columns=0):
    return (
        f"DataFormat=ASCII\nDataOrientation={order}\n[ASCII Infos]\n"
        f"DecimalSymbol={point}\nSkipLines={lines}\nSkipColumns={columns}"
    )


NAMED_ROWS = [[name, *row] for name, row in zip(SOME, SMALL, strict=True)]


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (text(SMALL), as_text("VECTORIZED")),
        (text(NAMED_ROWS, "\t", ","), as_text("VECTORIZED", ",", 0, 1)),
        (text([SOME, *SMALL.T], ";", ","), as_text("MULTIPLEXED", ",", 1)),
        (text(np.c_[TIMES, SMALL.T], ","), as_text("MULTIPLEXED", columns=1)),
        (text(NAMED_ROWS[3:] + NAMED_ROWS[:3]), as_text("VECTORIZED", columns=1)),
        (text(np.roll([SOME, *SMALL.T], 2, 1)), as_text("MULTIPLEXED", lines=1)),
    ],
    ids=range(6),
)
def test_analyzers_text(content, settings, tmp_path):
    (average,) = read_averages(brainvision(tmp_path / "a.vhdr", content, settings))
    assert_allclose(average.data, 1e-6 * SMALL)
    assert_allclose(average.times, TIMES, atol=1e-9)
    with pytest.raises(ValueError, match="Check that it is whole"):
        read_averages(brainvision(tmp_path / "a.vhdr", content[:-700], settings))


@pytest.mark.parametrize("order", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.filterwarnings("ignore:No coordinate|Channels contain")
def test_analyzers_binary_is_read_as_mne_reads_it(order, tmp_path):
    values = (100 * (SMALL if order == "VECTORIZED" else SMALL.T)).astype("<i2")
    settings = f"DataFormat=BINARY\nDataOrientation={order}\n"
    settings += "[Binary Infos]\nBinaryFormat=INT_16"
    path = brainvision(tmp_path / "a.vhdr", values.tobytes(), settings, "nV", "10")
    (average,), raw = read_averages(path), mne.io.read_raw_brainvision(path)
    assert_allclose(average.data, raw.get_data())
    assert_allclose(positions(average), positions(raw), atol=1e-3)


def test_analyzers_units(tmp_path):
    def read(unit):
        path = tmp_path / "a.vhdr"
        return read_averages(
            brainvision(path, text(SMALL), as_text("VECTORIZED"), unit)
        )

    for unit, size in {"μV": 1e-6, "uV": 1e-6, "": 1e-6, "mV": 1e-3}.items():
        assert_allclose(read(unit)[0].data, size * SMALL)
    for unit, message in {"µV/m²": "no voltage", "fT": "are MEG"}.items():
        with pytest.raises(ValueError, match=message):
            read(unit)


def test_runs_of_one_average_each_are_joined(tmp_path):
    rng, settings = np.random.default_rng(0), as_text("VECTORIZED")
    files = [
        brainvision(
            tmp_path / f"sub-{p}_run-{r}.vhdr", text(rng.normal(SMALL)), settings
        )
        for p in (1, 2)
        for r in (1, 2)
    ]
    picks = [name for name in SOME if name != "left ear"]
    group = fit_group(files, n_sources=1, picks=picks, verbose="error")
    assert [fit.residual.nave for fit in group.fits.values()] == [60, 60]


def test_besas_continuous_export(tmp_path):
    top = (
        "TimePoints= 2 Channels= 2 BeginSweep[ms]= 0 SamplingInterval[ms]= 4 Bins/uV= 1"
    )
    (tmp_path / "a.mul").write_text(f"{top} Time=10:02:33\nFz Cz\n1 2\n3 4")
    with pytest.raises(ValueError, match="continuous recording"):
        read_averages(tmp_path / "a.mul")


@pytest.mark.parametrize(
    ("reader", "name", "message"),
    [
        (read_recording, "a.edf", "raw recording.*mne.Epochs"),
        (read_averages, "a.BDF", "raw recording.*mne.Epochs"),
        (read_recording, "a.mff/", "raw recording"),
        (read_recording, "a.fdt", "belongs to a.set"),
        (read_recording, "a.csv", "of no format that can be fitted"),
        (read_recording, "a.set", "no EEGLAB dataset"),
        (read_recording, "a.mat", "lacks 'time'.*layout"),
        (read_recording, "a-cov.fif", "It holds a covariance"),
        (read_forward, "a-cov.fif", "It holds a covariance"),
        (read_forward, "a.edf", "no FIF file"),
        (read_covariance, "a-ave.fif", "It holds averages"),
    ],
)
def test_a_sound_file_is_not_called_damaged(reader, name, message, tmp_path):
    info = mne.create_info(3, 100.0, "eeg")
    mne.make_ad_hoc_cov(info).save(tmp_path / "a-cov.fif")
    mne.EvokedArray(DATA[:3], info).save(tmp_path / "a-ave.fif")
    for each in ("a.set", "a.mat"):
        savemat(tmp_path / each, {"x": {"label": "a", "avg": 1}}, appendmat=False)
    for each in ("a.edf", "a.BDF", "a.fdt", "a.csv"):
        (tmp_path / each).write_text("0       some text")
    (tmp_path / "a.mff").mkdir()
    with pytest.raises(ValueError, match=message) as caught:
        reader(tmp_path / name)
    assert "is whole" not in str(caught.value)


def derivatives(root, *names):
    (folder := root / "sub-1" / "meg").mkdir(parents=True)
    info = mne.create_info(3, 100.0, ["mag", "mag", "eeg"])
    for name in names:
        own = mne.pick_info(info, [0, 1]) if "noise" in name else info
        made = (
            mne.make_ad_hoc_cov(own)
            if "cov" in name
            else mne.EvokedArray(DATA[:3], own)
        )
        made.save(folder / f"sub-1_{name}.fif")
    return root


@pytest.mark.parametrize("tasks", [["rest"], ["noise", "rest"], ["rest", "tones"]])
def test_the_pipelines_covariances(tasks, tmp_path):
    names = [f"task-{task}_proc-clean_cov" for task in tasks]
    found = find_study(derivatives(tmp_path, "task-tones_ave", *names), {})[2]
    assert found["sub-1"].name == f"sub-1_{names[-1]}.fif"


def test_an_empty_room_has_no_eeg(tmp_path):
    root = derivatives(tmp_path, "task-tones_ave", "task-noise_proc-clean_cov")
    with pytest.warns(RuntimeWarning, match="is not used.* lacks 2"):
        assert find_study(root, {})[2] == {"sub-1": None}


def test_every_choice_that_is_offered_can_be_made(tmp_path):
    names = ["task-a_ave", "task-a_proc-ica+eog_ave", "task-a_acq-b_ave"]
    root = derivatives(tmp_path, *names)
    with pytest.raises(ValueError, match="acquisition may be b or none"):
        find_study(root, {})
    for choice, name in (("none", names[0]), ("b", names[2])):
        (path,) = find_study(root, {"acquisition": choice})[0]["sub-1"]
        assert path.name == f"sub-1_{name}.fif"
