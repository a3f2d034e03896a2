"""Which trials belong to which condition."""

import re

import mne
import numpy as np

from ..._utils.messages import list_names, warn
from ..._utils.types import Array
from ...design.layout import Layout, empty_condition
from ...design.model import LinearModel
from ...design.order import describe_confound
from ...design.question import Design
from ...design.regressors import lay_out_formula


def lay_out(epochs: mne.BaseEpochs, design: Design) -> Layout:
    """Give each epoch its row of a design."""
    if isinstance(design, LinearModel):
        return lay_out_formula(design, epochs.metadata)
    if not (names := design.conditions):
        return Layout.of_conditions(design, np.zeros(len(epochs.events), int))
    groups = np.full(len(epochs.events), -1)
    for number, name in enumerate(names):
        members = select(epochs, name)
        if (taken := groups[members][groups[members] >= 0]).size:
            raise ValueError(
                f"The conditions {names[taken[0]]!r} and {name!r} share "
                f"{np.sum(taken == taken[0])} epochs. Each epoch can be in one "
                "condition only: use names or queries that exclude each other."
            )
        groups[members] = number
    return Layout.of_conditions(design, groups)


def warn_about_layout(epochs: mne.BaseEpochs, layout: Layout) -> None:
    """Warn of epochs that lack a value, and of an effect that follows the time."""
    if count := layout.design.n_missing:
        warn(
            f"{count} of {count + layout.counts.sum()} epochs have a missing value in "
            "a column of the design, and were left out."
        )
    if confound := describe_confound(layout, epochs.events[:, 0]):
        warn(confound)


def select(epochs: mne.BaseEpochs, name: str) -> Array:
    """Find the epochs that ``epochs[name]`` would give, or those of an event code."""
    # A stand-in with the same events spares a copy of the data.
    with mne.use_log_level("error"):
        stand_in = mne.EpochsArray(
            np.zeros((len(epochs.events), 1, 1)),
            mne.create_info(1, 1.0),
            np.c_[np.arange(len(epochs.events)), epochs.events[:, 1:]],
            event_id=epochs.event_id,
            metadata=epochs.metadata,
            selection=epochs.selection,  # which a query on the index sees
            drop_log=epochs.drop_log,
            on_missing="ignore",
        )
        tags = {tag for label in epochs.event_id for tag in label.split("/")}
        is_number = name.isdecimal() and name not in tags
        if is_number and (code := _code_of(int(name), epochs.event_id)) is not None:
            members = np.flatnonzero(epochs.events[:, 2] == code)
        else:
            try:
                members = stand_in[name].events[:, 0]
            except Exception:  # a query can fail in any way
                _check_query(epochs, name)
                known = list_names(map(repr, epochs.event_id))
                if epochs.metadata is not None:
                    known += (
                        f", and metadata on {list_names(map(repr, epochs.metadata))}"
                    )
                raise ValueError(
                    f"There is no condition {name!r}. The epochs have: {known}."
                ) from None
            _check_query(epochs, name)
    if len(members) == 0:
        raise ValueError(empty_condition(name))
    return members


def _check_query(epochs: mne.BaseEpochs, name: str) -> None:
    """Refuse a query that gives numbers, which MNE would take for epochs' indices."""
    tags = {tag for label in epochs.event_id for tag in label.split("/")}
    if epochs.metadata is None or set(name.split("/")) <= tags:
        return
    try:
        values = epochs.metadata.reset_index().eval(name, engine="python")
    except Exception:  # it is no query at all
        return
    if np.ndim(values) and values.infer_objects().dtype.kind != "b":
        raise ValueError(
            f"The condition {name!r} is a column or query that is not true or false "
            f'for each epoch. Write a comparison, such as "{name} == 1", or use design.'
        )


def trigger_of(label: str) -> int | None:
    """Read the number in a trigger's name, such as ``Stimulus/S  2``."""
    match = re.fullmatch(r"(?:\w+/)?[A-Za-z]{0,3}\s*(\d+)", label.strip())
    return int(match[1]) if match else None


def _code_of(number: int, event_id: dict[str, int]) -> int | None:
    """Find the event with that code or trigger. They differ in imported files."""
    labels = [
        label for label, code in event_id.items() if number in (code, trigger_of(label))
    ]
    if len({event_id[label] for label in labels}) > 1:
        raise ValueError(
            f"The condition {number} may be any of {list_names(map(repr, labels))}, by "
            "its code or by its trigger. Give the name."
        )
    return event_id[labels[0]] if labels else None
