"""What the names of electrodes say, and how a forward remembers their given places."""

import re
from functools import cache
from typing import Any

import mne
import numpy as np

from ._types import Array

NOT_SCALP = re.compile(
    r".*(eog|ecg|ekg|emg|eye).*|[hv]eo[a-z]?|[lr]oc|(io|so|lo)[12lr]?"
)
# Unused numbers in an electrode's ``loc``, which FIF files keep: where the data had
# it, and a flag that it was moved from there to the template's scalp.
GIVEN, FLAG, MOVED = slice(6, 9), 11, -1.0


def plain_name(name: str) -> str:
    """Drop the letter case, padding and recording system's affixes, as in ``Fc5.``."""
    name = re.sub(r"^eeg[\s_-]+(?=\D)|-(ref|le|avg)$", "", name.strip(" .").casefold())
    return re.sub(r"[\s._]", "", name)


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


def move_electrode(channel: dict[str, Any], position: Array) -> None:
    """Put an electrode somewhere else, and remember where it was."""
    loc = channel["loc"] = np.nan_to_num(channel["loc"])
    loc[GIVEN], loc[:3], loc[FLAG] = loc[:3].copy(), position, MOVED


def given_position(channel: dict[str, Any]) -> Array:
    """Return where the data had an electrode that `move_electrode` may have moved."""
    return channel["loc"][GIVEN if channel["loc"][FLAG] == MOVED else slice(3)]
