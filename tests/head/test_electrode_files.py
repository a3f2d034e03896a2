"""An electrode file reads the same however it was saved."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_clar import read_electrodes
from mne_clar.head.electrodes.montage import set_montage

PLACES = {
    "Fp1": (-30.5, 85.25, 30),
    "Cz": (0, 10.5, 140),
    "O2": (30.5, -80, 45.5),
    "T8": (80, 15, 35),
}


def read(content, tmp_path, name="cap.csv"):
    (tmp_path / name).write_bytes(content)
    epochs = mne.EpochsArray(
        np.zeros((1, 4, 1)), mne.create_info(list(PLACES), 100.0, "eeg")
    )
    set_montage(epochs, str(tmp_path / name))
    return [1e3 * channel["loc"][:3] for channel in epochs.info["chs"]]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]
)
@pytest.mark.parametrize(
    ("head", "row", "end"),
    [
        ("name,x,y,z", "{0},{1},{2},{3}", "\n"),
        ("Électrodes\r\n\r\nZ (mm);Label;X (mm);Y (mm)", "{3};{0};{1};{2}", "\r\n"),
        ("# no header", "  {0}   {1} {2}  {3}", "\r"),
        ("", '"{0}"\t{1}\t{2}\t{3}\t', "\n\n"),
        ("", "7 {1} {2} {3} {0}", "\n"),
        (",,x,y,z", ",{0},{1},{2},{3}", "\n"),
    ],
)
def test_layouts(head, row, end, encoding, tmp_path):
    text = end.join(
        [head, *(row.format(name.upper(), *place) for name, place in PLACES.items())]
    )
    text = text.replace(".", ",") if ";" in row else text
    assert_allclose(read(text.encode(encoding), tmp_path), list(PLACES.values()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x,y,z\nCz,0,1,2\nO2,1,two,3", "Line 3 .* not a name and 3 numbers"),
        ("Cz,0,1,2\ncz,0,1,3", "Line 2 .* second position"),
        ("just words", "no electrode positions"),
        ("A1,0,1,2\nCz,0,1,3", "has 1 of the 4"),
    ],
)
def test_refusals(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(text.encode(), tmp_path)


ROWS = {
    "Fpz": (0, 88, 2),
    "Cz": (1, 3, 96),
    "T7": (-83, -2, -4),
    "T8": (84, 1, -3),
    "Oz": (-2, -101, 9),
    "Pz": (0, -62, 71),
}


def table_with(tmp_path, last, encoding="utf-8"):
    lines = [f"{name};{x};{y};{z}" for name, (x, y, z) in ROWS.items()]
    path = tmp_path / "cap.csv"
    path.write_text("\n".join(["name;x;y;z", *lines, last]), encoding)
    return path


@pytest.mark.parametrize("last", ["Total;1;2;3", "Итого;0;-73;171", "Ø;0;-12.2;28.5"])
def test_a_spreadsheets_summary_is_no_electrode(tmp_path, last):
    assert read_electrodes(table_with(tmp_path, last)).ch_names == list(ROWS)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Т3", "cp1251"), ("電極", "cp932"), ("Czoło", "cp1250")]
)
def test_names_in_other_code_pages_are_not_guessed(tmp_path, name, encoding):
    with pytest.raises(ValueError, match="line 8 reads as .* as UTF-8"):
        read_electrodes(table_with(tmp_path, f"{name};50;0;70", encoding))
    assert read_electrodes(table_with(tmp_path, f"{name};50;0;70")).ch_names[-1] == name


def test_missing_numbers_are_said(tmp_path):
    with pytest.raises(ValueError, match="Line 8 .* lacks a number .* 'C4'"):
        read_electrodes(table_with(tmp_path, "C4;50;;70"))
    with pytest.warns(RuntimeWarning, match="no position for C4"):
        read_electrodes(table_with(tmp_path, "C4;n/a;n/a;n/a"))


@pytest.mark.parametrize("name", ["C3−C4", "20℃", "Réf", "№1", "γ"])
def test_a_single_odd_character_of_utf_8_stays_itself(name, tmp_path):
    rows = [f"{n},{x},{y},{z}" for n, (x, y, z) in PLACES.items()]
    text = "\n".join(["name,x,y,z", *rows, f"{name},-80,15,35"])
    (tmp_path / "cap.csv").write_text(text, "utf-8")
    assert read_electrodes(tmp_path / "cap.csv").ch_names == [*PLACES, name]
