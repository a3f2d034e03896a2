"""An average that BrainVision Analyzer has exported, by way of MNE's raw reader."""

import re
from pathlib import Path

import mne

from ...._utils.files import read_text
from ....head.electrodes.files.digitised import Digitised
from .stored import OtherContentError, Stored

VOLTS = ("", "V", "mV", "µV", "μV", "uV", "nV")  # none means µV


def read_vhdr(path: Path) -> list[Stored]:
    """Read the average, whose time zero is the marker ``Time 0``."""
    lines = re.findall(r"^\s*(\w+)\s*=(.*)$", text := read_text(path), re.MULTILINE)
    header = {key.casefold(): value.strip().upper() for key, value in lines}
    if "FREQUENCY" in header.get("datatype", ""):
        raise OtherContentError(f"{path} holds spectra. Export the average in time.")
    if "datafile" in header and header.get("averaged") != "YES":
        cut = header.get("segmentationtype", "NOTSEGMENTED") != "NOTSEGMENTED"
        raise OtherContentError(
            f"{path} holds {'single trials' if cut else 'a raw recording'}. Export an "
            "average, or make epochs with mne.io.read_raw_brainvision and mne.Epochs."
        )
    raw = mne.io.read_raw_brainvision(path, preload=True)
    marks = raw.annotations
    zeros = marks.onset[[each.startswith("Time 0") for each in marks.description]]
    if len(zeros) != 1:
        raise OtherContentError(
            f"{path} has {len(zeros)} markers Time 0, so its time zero is unknown. "
            "Export one average, with its marker file."
        )
    if raw.n_times != int(header.get("datapoints", raw.n_times)):
        raise EOFError("its data file is truncated")
    places = {channel["ch_name"]: channel["loc"][:3] for channel in raw.info["chs"]}
    # MNE takes a channel without a position for no electrode; here the unit decides.
    units = dict(
        re.findall(r"^\s*Ch\d+=([^,\n]*),[^,\n]*,[^,\n]*,?([^,\s]*)", text, re.M)
    )
    types = {
        name: "eeg" if kind == "misc" and units.get(name, "?") in VOLTS else kind
        for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
    }
    return [
        Stored(
            names=raw.ch_names,
            data=raw.get_data(),
            times=raw.times - zeros[0],
            comment=path.stem,
            nave=int(header.get("averagedsegments", 0)),
            types=types,
            electrodes=Digitised(places, "head", 1.0),
        )
    ]
