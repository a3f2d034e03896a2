"""ERPLAB's ``.erp``, and an average in EEGLAB's ``.set``: both in µV."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...._utils.types import Array
from ....head.electrodes.files.digitised import Digitised, stated_axes
from .channels import DENSITY, MICROVOLT, OtherContentError
from .stored import LONGEST, Stored, read_matlab, texts

# The directions of x, y and z, by the axis that ``nosedir`` names. It is +X by default.
DIRECTIONS = {"+X": "als", "-X": "prs", "+Y": "ras", "-Y": "lps"}


def read_erp(path: Path) -> list[Stored]:
    """Read each bin. Old versions lack the type of the data, and may lack the times."""
    variables = read_matlab(path)
    if "bindata" not in (erp := variables.get("ERP", variables)):
        raise OtherContentError(f"{path} has no ERPLAB bins. Save an ERPset.")
    _refuse_derived(erp, path)
    n_channels, n_times = int(erp["nchan"]), int(erp["pnts"])
    bins = np.reshape(erp["bindata"], (n_channels, n_times, -1)).transpose(2, 0, 1)
    times = np.ravel(erp.get("times", [])) / 1e3
    counts = erp.get("ntrials", [])
    counts = np.ravel(
        counts.get("accepted", []) if isinstance(counts, dict) else counts
    )
    names = texts(erp.get("bindescr", []))
    return [
        Stored(
            data=MICROVOLT * data.astype(float),
            times=times if len(times) == n_times else _times(erp),
            comment="".join(names[index : index + 1]) or f"bin {index + 1}",
            nave=int(counts[index : index + 1].sum()),
            **read_channels(erp, n_channels),
        )
        for index, data in enumerate(bins)
        if data.any()  # a bin that no trial fell into
    ]


def _refuse_derived(dataset: dict[str, Any], path: Path) -> None:
    """Refuse what ERPLAB has marked as no voltage, in an ERPset or in a dataset."""
    kind = "".join(texts(dataset.get("datatype", ""))).upper()
    if kind == "CSD":
        raise OtherContentError(f"{path} {DENSITY}")
    if kind.endswith("FFT") or ("bindata" in dataset and kind not in ("", "ERP")):
        raise OtherContentError(
            f"{path} holds spectra ({kind}). Give the ERPset it came from."
        )


def holds_trials(path: Path) -> bool:
    """Tell whether a ``.set`` has several epochs."""
    return int(read_dataset(path, ["trials"])["trials"]) > 1


def read_dataset(path: Path, fields: list[str] | None = None) -> dict[str, Any]:
    """Read a ``.set``; or at least these ``fields``, of which it needs the first."""
    variables = read_matlab(path, fields and ["EEG", "datatype", *fields])
    if (fields or ["trials"])[0] not in (dataset := variables.get("EEG", variables)):
        read_matlab(path)  # which fails if the rest was cut off
        raise OtherContentError(f"{path} holds no EEGLAB dataset. Save it from EEGLAB.")
    _refuse_derived(dataset, path)
    return dataset


def read_set(path: Path) -> list[Stored]:
    """Read a dataset of one epoch, which does not say how many trials it averages."""
    dataset = read_dataset(path)
    times, n_channels, data = _times(dataset), int(dataset["nbchan"]), dataset["data"]
    if int(dataset["trials"]) > 1:
        raise OtherContentError(
            f"{path} holds single trials, which give better fits than their average. "
            "Pass it to mne-clar fit as it is, or read it with mne.read_epochs_eeglab."
        )
    if times[0] >= 0 and times[-1] > LONGEST:
        raise OtherContentError(
            f"{path} holds a raw recording of {times[-1]:.0f} s. Cut it into epochs, "
            "and give those or their average."
        )
    if isinstance(data, str):  # the name of a file, which a renamed pair keeps
        named = path.with_name(Path(data).name)
        samples = np.fromfile(
            named if named.exists() else path.with_suffix(".fdt"), "<f4"
        )
        if samples.size != len(times) * n_channels:
            raise EOFError(f"its data should have {len(times)} samples")
        data = samples.reshape(len(times), n_channels).T
    return [
        Stored(
            data=MICROVOLT * np.reshape(data, (n_channels, len(times))).astype(float),
            times=times,
            comment="".join(texts(dataset.get("setname", ""))) or path.stem,
            **read_channels(dataset, n_channels),
        )
    ]


def _times(dataset: dict[str, Any]) -> Array:
    return float(dataset["xmin"]) + np.arange(int(dataset["pnts"])) / dataset["srate"]


def read_channels(dataset: dict[str, Any], count: int) -> dict[str, Any]:
    """Read the names, types and positions, as the fields of `Stored`."""
    channels, stated = dataset.get("chanlocs"), dataset.get("chaninfo")
    if not isinstance(channels, dict) or "labels" not in channels:
        return {"names": [f"E{number + 1}" for number in range(count)]}
    stated = stated if isinstance(stated, dict) else {}
    nose = "".join(texts(stated.get("nosedir", ""))).upper() or "+X"
    found = Digitised(_places(channels), fiducials=_places(stated.get("nodatchans")))
    if nose == "+X":  # which many a file only has by default, so names may overrule it
        found = replace(found, axes="nose first")
    else:
        found = stated_axes(found, DIRECTIONS.get(nose, ""))
    names = texts(channels["labels"])
    return {
        "names": names,
        "types": dict(zip(names, texts(channels.get("type", [])), strict=False)),
        "electrodes": found,
    }


def _places(channels: Any) -> dict[str, Array]:
    if not isinstance(channels, dict) or "labels" not in channels:
        return {}
    count = len(names := texts(channels["labels"]))
    cells = (channels.get(axis, [[]] * count) for axis in "XYZ")
    points = [
        [np.append(cell, np.nan)[0] for cell in (each if count > 1 else [each])]
        for each in cells
    ]
    return dict(zip(names, np.array(points, float).T, strict=True))
