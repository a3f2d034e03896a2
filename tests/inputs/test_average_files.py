"""Each program's file of the same average gives that average."""

import re

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from planting import plant
from scipy.io import savemat

from mne_clar import fit_clar, read_averages
from mne_clar.cli import main
from recordings import eeg
from recordings.folder import data_file

NAMES = ["Fp1", "F8", "T7", "C4", "Pz", "O2", "PO7", "Cz", "VEOG"]
TIMES = np.arange(-10, 30) / 250
MICROVOLTS = np.random.default_rng(0).normal(1, 3, (len(NAMES), len(TIMES))).round(3)
RIGHT, FRONT, UP = np.transpose(
    [eeg.standard_montage().get_positions()["ch_pos"][name] for name in NAMES[:-1]]
)
LAPLACIAN = {
    "version": {"name": "/opt/fieldtrip/ft_timelockanalysis.m"},
    "previous": {"version": {"name": "/opt/fieldtrip/ft_scalpcurrentdensity.m"}},
}
PER_AREA = {
    "label": np.array(NAMES, object),
    "chanunit": np.array(["V/m^2"] * 9, object),
}


def chanlocs():
    rows = [*zip(NAMES, 1e3 * FRONT, -1e3 * RIGHT, 1e3 * UP, strict=False)]
    fields = [(name, object) for name in ("labels", "X", "Y", "Z")]
    return np.array([*rows, ("VEOG", *[np.empty(0)] * 3)], fields)


def erplab(path, **changes):
    bins = np.dstack([MICROVOLTS, 0 * MICROVOLTS])
    erp = {"bindata": bins, "nchan": 9, "pnts": 40, "srate": 250, "xmin": -0.04}
    erp |= {"bindescr": np.array(["rare ", "none"], object), "chanlocs": chanlocs()}
    erp |= {"ntrials": {"accepted": np.array([37, 0])}}
    savemat(path, {"ERP": erp | changes}, appendmat=False)


def erplab_of_one_bin(path):
    one = {"bindescr": "rare", "ntrials": {"accepted": 37}, "times": 1e3 * TIMES}
    erplab(path, bindata=MICROVOLTS, xmin=-40.0, **one)


def eeglab(path, **changes):
    MICROVOLTS.T.astype("<f4").tofile(path.with_suffix(".fdt"))
    dataset = {"data": "renamed.fdt", "nbchan": 9, "pnts": 40, "srate": 250.0}
    dataset |= {"trials": 1, "xmin": -0.04, "setname": "rare", "chanlocs": chanlocs()}
    savemat(path, dataset | changes, appendmat=False)


def fieldtrip(path, unit=1.0, **changes):
    cap = {"label": np.array(NAMES[:-1], object), "unit": "cm", "coordsys": "ctf"}
    cap["elecpos"] = 100 * np.c_[FRONT, -RIGHT, UP]
    timelock = {"avg": unit * MICROVOLTS, "time": TIMES, "dof": np.full((9, 40), 37)}
    timelock |= {"label": np.array(NAMES, object), "elec": cap}
    savemat(path, {"other": 3, "rare": timelock | changes})


def besa(path, encoding="ascii", point=".", counted=True):
    if path.suffix == ".avr":
        top, rows = "Npts= 40 TSB= -40.000 DI= 4.0 SB= 2.0 SC= 50 Nchan= 9", MICROVOLTS
    else:
        top = "TimePoints= 40 Channels= 9 BeginSweep[ms]= -40.00 "
        top, rows = top + "SamplingInterval[ms]= 4.000 Bins/uV= 2.000", MICROVOLTS.T
    top = top if counted else re.sub("(Nchan|Channels)= 9", "", top)
    lines = [f"{top} SegmentName=rare", " ".join(NAMES)]
    lines += [" ".join(f"{2 * x:.3f}" for x in row) for row in rows]
    path.write_text("\r\n".join(lines).replace(".", point), encoding)


@pytest.mark.parametrize(
    ("name", "write", "nave"),
    [
        ("a.erp", erplab, 37),
        ("a.ERP", erplab_of_one_bin, 37),
        ("a.set", eeglab, 1),
        ("a.mat", fieldtrip, 37),
        ("a.mat", lambda path: fieldtrip(path, 1e-6), 37),
        ("a.avr", besa, 1),
        ("a.avr", lambda path: besa(path, counted=False), 1),
        ("a.mul", lambda path: besa(path, counted=False), 1),
        ("a.mul", lambda path: besa(path, "utf-16", ","), 1),
    ],
)
def test_units_times_counts_names_and_positions(name, write, nave, tmp_path):
    write(tmp_path / name)
    (average,) = read_averages(tmp_path / name)
    assert (average.comment, average.nave, average.ch_names) == ("rare", nave, NAMES)
    assert_allclose(average.data, 1e-6 * MICROVOLTS, rtol=1e-6)
    assert_allclose(average.times, TIMES, atol=1e-9)
    assert average.get_channel_types() == ["eeg"] * 8 + ["eog"]
    if name[-3:] not in ("avr", "mul"):
        points = [channel["loc"][:3] for channel in average.info["chs"][:-1]]
        assert_allclose(points, np.c_[RIGHT, FRONT, UP], atol=1e-6)


def test_the_oldest_besa_file_takes_its_channels_from_the_elp(tmp_path):
    (tmp_path / "a.avr").write_text("Npts= 2 TSB= 0 DI= 2 SB= 1 SC= 9\n1 2\n3 4\n5 6\n")
    (tmp_path / "a.elp").write_text(
        "FID Nz 112 90\nEEG T8 92 0\nPOL X1 0 0\nEEG Fz 46 90"
    )
    (average,) = read_averages(tmp_path / "a.avr")
    assert average.ch_names == ["T8", "X1", "Fz"]
    assert average.get_channel_types() == ["eeg", "misc", "eeg"]
    assert average.info["chs"][0]["loc"][0] > 0.08


def cut(path):
    besa(path)
    path.write_text("\n".join(path.read_text().splitlines()[:-3]))


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("a.erp", lambda path: erplab(path, datatype="TFFT"), "holds spectra"),
        ("a.set", lambda path: eeglab(path, trials=8), "holds single trials"),
        ("a.set", lambda path: eeglab(path, xmin=0, pnts=9000), "a raw recording"),
        ("a.mat", lambda path: savemat(path, {"x": 1}), "no FieldTrip average"),
        ("a.mat", lambda p: savemat(p, {"x": {"label": "a", "trial": 1}}), "trials"),
        ("a.mat", lambda path: fieldtrip(path, grad={"label": "Cz"}), "holds MEG"),
        ("a.mat", lambda path: fieldtrip(path, time=TIMES**3), "not evenly spaced"),
        (
            "a.vhdr",
            lambda p: p.write_text("[Common Infos]\nDataFile=a.eeg"),
            "a raw recording",
        ),
        ("a.erp", lambda path: erplab(path, datatype="CSD"), "source density"),
        ("a.set", lambda path: eeglab(path, datatype="CSD"), "source density"),
        ("a.mat", lambda path: fieldtrip(path, cfg=LAPLACIAN), "source density"),
        ("a.mat", lambda path: fieldtrip(path, hdr=PER_AREA), "source density"),
        ("a.mul", cut, "should have 9 channels of 40 samples"),
        ("a.erp", lambda path: path.write_text("no"), "Check that it is whole"),
        ("a.txt", lambda path: path.write_text("no"), r"\.fif, \.erp"),
    ],
)
def test_other_contents_are_named(name, write, message, tmp_path):
    write(tmp_path / name)
    with pytest.raises(ValueError, match=message):
        read_averages(tmp_path / name)


def test_fif(mags, tmp_path):
    mne.write_evokeds(tmp_path / "a-ave.fif", [mags.standard_error(), mags.average()])
    (average,) = read_averages(tmp_path / "a-ave.fif")
    assert_allclose(average.data, mags.average().data, rtol=1e-5)
    mags.save(tmp_path / "a-epo.fif")
    with pytest.raises(ValueError, match="holds single trials"):
        read_averages(tmp_path / "a-epo.fif")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "place"), [("a - b", 0), ("effect", 2)])
def test_a_difference_wave_is_no_further_condition(mags, fixed, name, place):
    averages = [plant(mags.info, fixed, seed=seed).epochs.average() for seed in (1, 2)]
    averages[0].comment, averages[1].comment = "ab"
    averages.insert(place, mne.combine_evoked(averages, [1, -1]))
    averages[place].comment = name
    fit = fit_clar(averages, fixed, 2, verbose="error")
    assert list(fit.stcs) == ["a", "b"]
    assert "80 epochs" in fit.methods()


@pytest.mark.usefixtures("real_data")
def test_brainvisions_export_is_the_average_that_it_came_from():
    (average,) = read_averages(data_file("formats/binary-avfaces.vhdr"))
    known = mne.read_evokeds(data_file("eeg/faces-ave.fif"), 0)
    assert (average.nave, average.get_channel_types().count("eog")) == (40, 2)
    assert average.get_channel_types(["M1", "M2"]) == ["eeg"] * 2  # with no position
    assert average.tmin == pytest.approx(-0.2)
    ours = average.get_data(known.ch_names)[:, : len(known.times)]
    # The other file has its own reference and baseline.
    assert_allclose(np.diff(np.diff(ours - known.data), axis=0), 0, atol=1e-10)


@pytest.mark.usefixtures("real_data")
def test_fieldtrips_two_file_versions():
    with pytest.warns(RuntimeWarning, match="states no known axes"):
        (old,), (new,) = (
            read_averages(data_file(f"formats/fieldtrip-{each}.mat"))
            for each in ("v7", "v73")
        )
    assert (old.nave, old.data.shape, old.tmin) == (3, (126, 20), -0.01)
    assert old.data[0, 0] == pytest.approx(-8767e-6, rel=1e-5)
    assert_allclose(new.data, old.data)


@pytest.mark.slow
@pytest.mark.usefixtures("real_data")
def test_the_command_fits_erplabs_mismatch_response(tmp_path, capsys):
    path = data_file("formats/mismatch.erp")
    deviants, standards = read_averages(path)
    assert (deviants.nave, standards.nave) == (156, 403)
    assert deviants.get_channel_types().count("eog") == 3
    command = ["fit", str(path), "--out", str(tmp_path), "--n-sources", "2"]
    command += ["--contrast", deviants.comment, standards.comment]
    assert main([*command, "--tmin", "0.125", "--tmax", "0.225"]) == 0
    assert "pair with" in capsys.readouterr().out
