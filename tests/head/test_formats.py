"""Each format, with a cap that shows when it is turned or its sides are swapped."""

import json

import mne
import numpy as np
import pytest
from mne.transforms import apply_trans, rotation
from numpy.testing import assert_allclose

from mne_clar import read_electrodes
from mne_clar.head.template.subject import mne_file

RNG = np.random.default_rng(0)
#: From the vertex, and from the right ear towards the nose, in degrees.
THETA, PHI = RNG.uniform(10, 100, 24), RNG.uniform(-150, 120, 24)
RAYS = np.c_[
    np.sin(np.radians(THETA)) * np.cos(np.radians(PHI)),
    np.sin(np.radians(THETA)) * np.sin(np.radians(PHI)),
    np.cos(np.radians(THETA)),
]
CAP = RAYS * (0.08, 0.1, 0.09) + (0.003, 0.01, 0.04)
MARKS = np.array([(-0.075, 0, 0), (0, 0.105, 0), (0.08, 0, 0)])  # left, nose, right
NAMES = [f"Ch{number}" for number in range(1, 25)]
SCANNER = rotation(0.4, -0.2, 2.0) @ mne.transforms.translation(0.02, -0.03, 0.05)


def nose_first(points):
    return points[:, [1, 0, 2]] * (1, -1, 1)


def rows(layout, names, points, scale=1.0):
    return "".join(
        layout.format(*scale * np.asarray(point), name=name, n=n) + "\n"
        for n, (name, point) in enumerate(zip(names, points, strict=True), 1)
    )


def digitised(layout, marks, scale):
    points = apply_trans(SCANNER, np.r_[MARKS, CAP])
    return rows(layout, [*marks, *NAMES], points, scale)


XYZ = "{0:.6f}\t{1:.6f}\t{2:.6f}"
ANGLES = np.c_[THETA, PHI]
# BESA and BrainVision keep phi within ±90°, and give theta the sign of the side.
SIGNED = np.where(np.abs(PHI)[:, None] > 90, np.c_[-THETA, PHI % 360 - 180], ANGLES)
POLAR = np.c_[90 - PHI, THETA / 180]  # EEGLAB: from the nose towards the right ear
CED = "Number\tlabels\ttheta\tradius\tX\tY\tZ\tsph_theta\n"
ELC = "NumberPositions= 24\nUnitPosition\t{}\nPositions\n{}Labels\n{}\n"
BVEF = "<Electrode><Name>{name}</Name><Theta>{0}</Theta><Phi>{1}</Phi><Radius>1</Radius></Electrode>"  # noqa: E501
SPHERES = {
    "besa.elp": rows("EEG {name} {0} {1}", NAMES, SIGNED),
    "counted.elp": "25\n" + rows("{name}\t{0}\t{1}\t85", NAMES, SIGNED) + "POL EOG 0 0",
    "angles.txt": "Site Theta Phi\n" + rows("{name} {0} {1}", NAMES, SIGNED),
    "cap.bvef": f"<Electrodes>{rows(BVEF, NAMES, SIGNED)}</Electrodes>",
    "cap.locs": rows("{n}\t{0}\t{1}\t{name}", NAMES, POLAR),
    "polar.ced": CED + rows("{n}\t{name}\t{0}\t{1}\t\t\t\t0", NAMES, POLAR),
}
HEADS = {
    "cap.ced": CED
    + rows("{n}\t{name}\t0\t0\t" + XYZ + "\t0", NAMES, nose_first(CAP), 1e3)
    + "25\tVEOG\t\t\t\t\t\t\n",
    "ant.elc": ELC.format(
        "cm", rows("{name} :\t" + XYZ, NAMES, nose_first(CAP), 100), "\t".join(NAMES)
    ),
    "asa.elc": ELC.replace("24", "27").format(
        "mm", digitised(XYZ, "abc", 1e3), "\n".join(["LPA", "Nz", "RPA", *NAMES])
    ),
    "polhemus.elp": "3\t2\n//Probe file\n%N\tcap\n1\t24\n"
    + rows("%F\t" + XYZ, "abc", nose_first(MARKS[[1, 0, 2]]))
    + rows("%S\t400\n//Sensor\n%N\t{name}\n" + XYZ, NAMES, nose_first(CAP)),
    "eeglab.xyz": rows("{n}\t" + XYZ + "\t{name}", NAMES, CAP, 1e3),
    "cartool.xyz": "24\t95.0\n" + rows(XYZ + "\t{n}", NAMES, CAP, 1e3),
    "egi.sfp": digitised("{name}\t" + XYZ, ["FidT9", "FidNz", "FidT10"], 100),
    "cap.csv": "name,x,y,z\n"
    + digitised("{name},{0},{1},{2}", ["LPA", "NAS", "RPA"], 1),
    "cap.hpts": rows("cardinal {n} " + XYZ, "abc", apply_trans(SCANNER, MARKS), 1e3)
    + rows("eeg {name} " + XYZ, NAMES, apply_trans(SCANNER, CAP), 1e3),
}


def read(tmp_path, name, text, encoding="utf-8"):
    (tmp_path / name).write_text(text, encoding)
    return positions(read_electrodes(tmp_path / name))


def positions(montage):
    """Set it as a user would, and see where the last 24 electrodes went."""
    info = mne.create_info(montage.ch_names[-24:], 100.0, "eeg").set_montage(montage)
    return np.array([channel["loc"][:3] for channel in info["chs"]])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", SPHERES)
def test_angles(name, encoding, tmp_path):
    found = read(tmp_path, name, SPHERES[name], encoding)
    assert_allclose(found / np.linalg.norm(found, axis=1)[:, None], RAYS, atol=1e-5)
    assert_allclose(np.linalg.norm(found, axis=1), 0.09, atol=0.006)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", HEADS)
def test_points(name, encoding, tmp_path):
    assert_allclose(read(tmp_path, name, HEADS[name], encoding), CAP, atol=1e-5)


def test_besa_agrees_with_mne(tmp_path):
    ours = read(tmp_path, "a.elp", rows("EEG {name} {0} {1} 85", NAMES, SIGNED))
    theirs = mne.channels.read_custom_montage(tmp_path / "a.elp", 0.09)
    assert_allclose(ours, list(theirs.get_positions()["ch_pos"].values()), atol=1e-6)


@pytest.mark.parametrize("ending", ["-dig.fif", "-ave.fif"])
def test_fif(ending, tmp_path):
    places = dict(zip(NAMES, CAP, strict=True))
    montage = mne.channels.make_dig_montage(
        places, *MARKS[[1, 0, 2]], coord_frame="head"
    )
    info = mne.create_info(NAMES, 100.0, "eeg").set_montage(montage)
    saved = montage if ending == "-dig.fif" else mne.EvokedArray(CAP, info)
    saved.save(tmp_path / f"a{ending}")
    assert_allclose(positions(read_electrodes(tmp_path / f"a{ending}")), CAP, atol=1e-6)


@pytest.mark.parametrize(
    ("system", "move", "with_marks"),
    [
        ("CapTrak", lambda points: points, False),
        ("CTF", nose_first, False),
        ("EEGLAB", nose_first, True),
        ("Other", lambda points: apply_trans(SCANNER, points), True),
        (
            "fsaverage",
            lambda p: apply_trans(mne.read_trans(mne_file("trans")), p),
            False,
        ),
    ],
)
@pytest.mark.parametrize("unit", ["mm", "m"])  # the second is wrong, as can happen
def test_bids(system, move, with_marks, unit, tmp_path):
    sidecar = {"EEGCoordinateSystem": system, "EEGCoordinateUnits": unit}
    marks = dict(zip(("LPA", "NAS", "RPA"), (1e3 * move(MARKS)).tolist(), strict=True))
    sidecar["AnatomicalLandmarkCoordinates"] = marks
    sidecar["AnatomicalLandmarkCoordinateSystem"] = system if with_marks else "ACPC"
    (tmp_path / "sub-01_space-a_coordsystem.json").write_text(json.dumps(sidecar))
    (tmp_path / "sub-01_space-b_coordsystem.json").write_text("{}")
    text = "name\tx\ty\tz\n" + rows("{name}\t" + XYZ, NAMES, move(CAP), 1e3)
    found = read(tmp_path, "sub-01_space-a_electrodes.tsv", text + "EOG\tn/a\tn/a\tn/a")
    assert_allclose(found, CAP, atol=1e-5)


def test_standard_names_tell_the_axes(tmp_path):
    cap = mne.channels.make_standard_montage("biosemi32").get_positions()["ch_pos"]
    points = np.array(list(cap.values()))
    text = rows("{name} " + XYZ, cap, points[:, [2, 0, 1]])
    assert_allclose(read(tmp_path, "cap.txt", text), points[-24:], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", digitised("{name},{0},{1},{2}", ["RPA", "NAS", "LPA"], 1), "swapped"),
        ("a.elc", HEADS["ant.elc"][:400].rpartition("\n")[0], "states 24"),
        ("a.elp", "EEG Cz zero 0", "Line 1 .* two angles"),
        ("a.bvef", "<Electrodes>", "not a whole .bvef file"),
        ("a.locs", "1 2", "not a whole .locs file"),
        ("a.fif", "text", "not a whole .fif file"),
    ],
)
def test_refusals_are_in_our_words(name, text, message, tmp_path):
    with pytest.raises(ValueError, match=message) as error:
        read(tmp_path, name, text)
    assert name in str(error.value)


def test_a_cap_that_is_one_point_is_refused(tmp_path):
    path = tmp_path / "cap.csv"
    path.write_text("".join(f"E{i} 0 0 85\n" for i in range(12)))
    with pytest.raises(ValueError, match="at the same place"):
        read_electrodes(path)
