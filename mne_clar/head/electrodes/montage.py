"""Give a recording the positions of a cap, whatever it calls the channels."""

import os
import re
from pathlib import Path

import mne

from ..._utils.messages import list_names
from .files.digitised import FIDUCIALS
from .files.reader import read_electrodes
from .names import (
    is_not_scalp,
    number_of,
    plain_name,
    plain_names,
    refuse_derived_cap,
    standard_name,
)

BANK = 32  # BioSemi names its inputs A1 to A32, B1 to B32, and so on
# What EGI's software calls the electrode at the vertex, against which it records.
VERTEX = ("cz", "vref", "vertexreference", "vertex", "ref")


def set_montage(
    inst: mne.BaseEpochs | mne.Evoked, montage: str | os.PathLike[str]
) -> None:
    """Set one of MNE's montages by its name, or a file of electrodes."""
    refuse_derived_cap(inst.info)
    found = _load(os.fspath(montage)).get_positions()
    names = [inst.ch_names[i] for i in mne.pick_types(inst.info, eeg=True, exclude=())]
    scalp = [name for name in names if not is_not_scalp(name)]
    known = _match(scalp, list(found["ch_pos"]), os.fspath(montage))
    if re.fullmatch("biosemi(16|32|64)", os.fspath(montage).casefold()):
        found = _load(standard_name()).get_positions()  # of a head, not of a sphere
    if 2 * len(known) <= len(scalp):
        raise ValueError(
            f"The montage {montage} has {len(known)} of the {len(scalp)} EEG channels. "
            f"It names {list_names(found['ch_pos'], 4)}, and the data "
            f"{list_names(scalp, 4)}. Use the montage of this cap."
        )
    made = mne.channels.make_dig_montage(
        {name: found["ch_pos"][own] for name, own in known.items()},
        coord_frame=found["coord_frame"],
        **{key: found[key] for key in FIDUCIALS},
    )
    inst.set_montage(made, on_missing="ignore", verbose="error")


def _load(montage: str) -> mne.channels.DigMontage:
    if Path(montage).expanduser().is_file():
        return read_electrodes(montage)
    builtin = {name.casefold(): name for name in mne.channels.get_builtin_montages()}
    try:
        return mne.channels.make_standard_montage(
            builtin.get(montage.casefold(), montage)
        )
    except ValueError:
        raise ValueError(
            f"{montage} is neither a file nor one of MNE's montages, which are: "
            f"{', '.join(builtin.values())}."
        ) from None


def _match(channels: list[str], electrodes: list[str], montage: str) -> dict[str, str]:
    """Find the electrode of each channel that has one."""
    # Several of BioSemi's boxes put their number first, as in 1-A1.
    own = [re.sub(r"^\d-(?=[a-z])", "", name) for name in plain_names(channels)]
    inputs = [f"{bank}{n + 1}" for bank in "abcdefgh" for n in range(BANK)]
    if (
        (cap := re.fullmatch(r"biosemi(\d+)", montage.casefold()))
        and (used := [inputs.index(name) + 1 for name in own if name in inputs])
        and 2 * len(used) > len(own)
    ):
        size = next(n for n in (16, 32, 64, 128, 160, 256) if n >= max(used))
        if size != int(cap[1]):
            raise ValueError(
                f"The channels end at {inputs[max(used) - 1].upper()}, so the cap is "
                f"biosemi{size}, not {montage}. Use that montage."
            )
        by_name = dict(zip(inputs, electrodes, strict=False))
    else:
        by_name = {number_of(plain_name(name)): name for name in electrodes}
        numbers = [int(key) for key in by_name if key.isdecimal()]
        if 2 * len(numbers) > len(by_name):
            last = [str(max(numbers))] if max(numbers) % BANK == 1 else []
            if vertex := [by_name[key] for key in (*VERTEX, *last) if key in by_name]:
                aliases = (*VERTEX, str(max(numbers) // BANK * BANK + 1))
                by_name = dict.fromkeys(aliases, vertex[0]) | by_name
    keys = zip(channels, map(number_of, own), strict=True)
    return {name: by_name[key] for name, key in keys if key in by_name}
