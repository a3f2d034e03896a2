"""What the names of electrodes say."""

import re
from functools import cache

import mne
import numpy as np

from .._utils.types import Array

NOT_SCALP = re.compile(
    r".*(eog|ecg|ekg|emg|eye).*|[hv]eo[a-z]?|[lr]oc|(io|so|lo)[12lr]?"
)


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
