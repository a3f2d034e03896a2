"""What a recording may be, and which conditions it has."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import mne

from ..preparing.averages import as_averages, choose_averages
from .conditions import choose_design, select

Data: TypeAlias = mne.BaseEpochs | mne.Evoked | Sequence[mne.Evoked]


def check_data(data: Any) -> None:
    """Refuse anything but Epochs, an Evoked or a list of them."""
    if not (isinstance(data, mne.BaseEpochs) or as_averages(data)):
        hint = " Cut the recording into trials with mne.Epochs(raw, events)."
        raise TypeError(
            "epochs must be mne.Epochs, an mne.Evoked or a list of Evoked, got "
            f"{type(data).__name__}.{hint * isinstance(data, mne.io.BaseRaw)}"
        )


def check_inputs(data: Any, forward: Any) -> None:
    """Refuse anything but a recording and a Forward."""
    check_data(data)
    if not isinstance(forward, mne.Forward):
        raise TypeError(
            f"The forward must be an mne.Forward, got {type(forward).__name__}. See "
            "mne.read_forward_solution and mne.make_forward_solution."
        )


def one_condition(data: Data, name: str) -> Data:
    """Keep the epochs, or the average, of one condition."""
    if isinstance(data, mne.BaseEpochs):
        return data[select(data, name)]
    return choose_averages(as_averages(data), [name])


def check_conditions(data: Data, names: list[str]) -> list[Any]:
    """Refuse unknown conditions; list the objects that hold the data."""
    if averages := as_averages(data):
        return choose_averages(averages, names)
    choose_design(data, names, False)
    return [data]
