"""What the names of electrodes say."""

import re
from collections.abc import Iterable
from functools import cache
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..._utils.messages import list_names
from ..._utils.types import Array

NOT_SCALP = re.compile(
    r".*(eog|ecg|ekg|emg|eye).*|[hv]eo[a-z]?|[lr]oc|(io|so|lo)[12lr]?"
)
# The clinic's anterior temporal electrodes are within a centimetre of these.
ALIASES = {"t1": "ft9", "t2": "ft10"}
MOSTLY = 0.75  # of a cap's channels; the rest may be extras, such as EXG1
DERIVED = {
    FIFF.FIFFV_COIL_EEG_CSD: "current source density (CSD)",
    FIFF.FIFFV_COIL_EEG_BIPOLAR: "bipolar",
}


def plain_name(name: str) -> str:
    """Drop the letter case, padding and recording system's affixes, as in ``Fc5.``."""
    name = re.sub(r"^eeg[\s_-]+(?=\D)|-(ref|le|avg)$", "", name.strip(" .").casefold())
    return re.sub(r"[\s._]", "", name)


def _split_reference(name: str) -> tuple[str, str]:
    """Split a name such as ``Fp1-A1`` into the electrode and its reference, if any."""
    electrode, *reference = re.split("[-:/]", plain_name(name), maxsplit=1)
    if reference and (electrode in standard_positions() or electrode in ALIASES):
        return electrode, reference[0]
    return plain_name(name), ""


def plain_names(names: list[str]) -> list[str]:
    """Make the names plain, and drop the reference in which most of them end."""
    parts = [_split_reference(name) for name in names]
    references = [reference for _, reference in parts]
    common = max(references, key=references.count, default="")
    return [
        electrode if reference == common else plain_name(name)
        for name, (electrode, reference) in zip(names, parts, strict=True)
    ]


def number_of(name: str) -> str:
    """Reduce plain names such as e7, ch07 and eeg007 to their number."""
    match = re.fullmatch(r"(?:eeg|e|ch|chan|channel|el|elec)?-?0*(\d+)", name)
    return match[1] if match else name


def look_up(names: list[str], positions: dict[str, Array]) -> Array:
    """Find the place of each name in a montage; NaN where it has none."""
    missing = np.full(3, np.nan)
    found = [
        positions.get(ALIASES.get(name, name), missing) for name in plain_names(names)
    ]
    return np.reshape(found, (-1, 3))


def standard_places(names: list[str]) -> Array:
    """Look the names up in the 10-05 system, if that is what most of them are from."""
    places = look_up(names, standard_positions())
    # A few of BioSemi's names, such as C3, only look standard.
    return (
        places if 2 * np.isfinite(places[:, 0]).sum() > len(names) else places * np.nan
    )


def refuse_derivations(
    info: mne.Info, picks: Iterable[int], share: float = 0.0
) -> None:
    """Refuse EEG of which more than a ``share`` is not against one common reference."""
    channels = [info["chs"][i] for i in picks]
    channels = [
        ch
        for ch in channels
        if ch["kind"] == FIFF.FIFFV_EEG_CH and not is_not_scalp(ch["ch_name"])
    ]
    names = [ch["ch_name"] for ch in channels]
    found = {
        kind: [ch["ch_name"] for ch in channels if ch["coil_type"] == coil]
        for coil, kind in DERIVED.items()
    }
    # Files from outside MNE show it only in their names, as in Fp1-F7, or C3-A1, C4-A2.
    if 2 * sum(bool(re.search("[-:/]", name)) for name in names) > len(names):
        references = [each for _, each in map(_split_reference, names) if each]
        most = max(map(references.count, references), default=0)
        # MNE numbers the names that repeat, as in two people's caps.
        numbered = all(map(str.isdecimal, references))
        if (
            2 * len(references) > len(names)
            and not numbered
            and most < MOSTLY * len(references)
        ):
            found["bipolar"] = names
    for kind, derived in found.items():
        if len(derived) > share * len(names):
            raise ValueError(
                f"These are {kind} channels, which a forward solution does not model: "
                f"{list_names(derived)}. Use the EEG from before that step, with any "
                "one common reference, or leave these channels out with picks."
            )


def refuse_derived_cap(info: mne.Info) -> None:
    """Refuse a recording that is mostly derivations, before anything is placed."""
    refuse_derivations(info, range(info["nchan"]), 0.5)


def unplaceable(channels: list[Any]) -> list[str]:
    """Name the electrodes without a position or a standard name, if they are few."""
    names = [ch["ch_name"] for ch in channels]
    lost = [
        ch["ch_name"]
        for ch, place in zip(channels, standard_places(names), strict=True)
        if not has_position(ch["loc"][:3]) and not has_position(place)
    ]
    return lost if len(lost) <= (1 - MOSTLY) * len(names) else []


def is_not_scalp(name: str) -> bool:
    """Tell whether a name is that of an eye, heart or muscle channel."""
    return bool(NOT_SCALP.fullmatch(plain_name(name)))


def has_position(position: Array) -> bool:
    """Tell a position from the NaN or zeros that stand for none."""
    return bool(np.isfinite(position).all() and position.any())


@cache
def builtin_positions(montage: str) -> dict[str, Array]:
    """Read one of MNE's montages, in the head frame, by plain names."""
    with mne.use_log_level("error"):
        made = mne.channels.make_standard_montage(montage)
        to_head = mne.channels.compute_native_head_t(made)
    positions = made.get_positions()["ch_pos"]
    moved = mne.transforms.apply_trans(to_head, np.array(list(positions.values())))
    return dict(zip(map(plain_name, positions), moved, strict=True))


def standard_name() -> str:
    """Name the 10-05 montage, which depends on the version of MNE."""
    known = mne.channels.get_builtin_montages()
    return "colin27_1005" if "colin27_1005" in known else "standard_1005"


def standard_positions() -> dict[str, Array]:
    """Return the 10-05 positions."""
    return builtin_positions(standard_name())
