"""`Design`: what is asked of the trials, from the arguments to the stored file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from typing_extensions import override

from .._utils.messages import list_names
from .._utils.types import ROUNDING, Array

WHOLE = ""  # names what ``stc`` holds, beside the names of the parts


@dataclass(frozen=True)
class Design:
    """The mean of all trials, or several conditions at the same locations.

    Every design is a linear model of the trials. Its *parts* are its coefficients,
    which ``stcs`` holds: the conditions' averages, or the terms of a formula. Its
    *responses* are the combinations of them whose sources are searched for.

    Attributes
    ----------
    conditions : list of str
        The names that select epochs or averages; empty if all are used.
    """

    conditions: list[str] = field(default_factory=list)
    #: The number of epochs that lack a value.
    n_missing = 0
    #: Whether the parts can differ in their units, so that tables name them.
    names_units = False

    # ---- The model

    @property
    def parts(self) -> list[str]:
        """The names of the coefficients; the mean of all trials has none."""
        return self.conditions

    @property
    def matrix(self) -> Array:
        """The responses as combinations of the coefficients, one in each row."""
        return np.eye(len(self.parts) or 1)

    @property
    def compares(self) -> bool:
        """Whether only an effect is fitted, so that the rest must cancel."""
        return False

    @property
    def effect_weights(self) -> Array | None:
        """The weights of the coefficients in the effect's first response, if any."""
        return self.matrix[0] if self.compares else None

    @property
    def exchanges(self) -> bool:
        """Whether a unit's opposite is as likely as it is, even in skewed noise."""
        return True

    @property
    def responses(self) -> list[str]:
        """The parts that are responses themselves."""
        return self.parts

    @property
    def side_by_side(self) -> bool:
        """Whether the responses are several conditions, whose peaks all count."""
        return len(self.responses) > 1

    def shares(self, weights: Array) -> Array:
        """Give the share in the whole of responses with these inverse variances."""
        return weights / weights.sum()

    def whole(self, responses: Array, weights: Array) -> Array:
        """Combine the responses, which lie along the first axis."""
        return np.tensordot(self.shares(weights), responses, 1)

    @property
    def is_signed(self) -> bool:
        """Whether the whole is linear in the data."""
        return True

    def nave(self, counts: Array) -> int:
        """Count the trials whose average has as much noise as the whole."""
        return int(counts.sum())

    def check_averages(self) -> None:
        """Refuse averages, if the question needs the single trials."""

    def check_without_baseline(self) -> None:
        """Refuse a band that has no baseline, if the question gives it no meaning."""

    def describe_shortage(self, counts: Array, n_units: int, needed: int) -> str:
        """Say what a test lacks that has ``n_units``, and needs more."""
        # The signs of each condition are flipped apart.
        return self._shortage(counts, 1 - (1 - needed) // len(counts))

    def describe_mismatch(self, own: list[str], usual: list[str]) -> str:
        """Say that a person of a group has other parts than the rest."""
        return (
            f"The averages are {own or 'one'}, where others have {usual or 'one'}. "
            "Choose conditions that everybody has."
        )

    def _shortage(self, counts: Array, needed: int) -> str:
        each = " in each condition" if len(counts) > 1 else ""
        names = [f" of {name!r}" for name in self.conditions] or [""]
        there = " and ".join(f"{n}{of}" for n, of in zip(counts, names, strict=True))
        return f"at least {needed} epochs{each}, and there are {there}"

    # ---- How it is shown

    @property
    def title(self) -> str:
        """The name of the whole, if it is an effect."""
        return ""

    def label(self, name: str) -> str:
        """Say what a part is, or the whole."""
        return name or self.title

    def per(self, name: str) -> str:
        """Give what follows the unit of a part, or of the whole, that is a slope."""
        return ""

    def is_change(self, name: str) -> bool:
        """Tell whether a part is a difference or a slope, and no response itself."""
        return False

    def compared(self) -> tuple[str, str]:
        """Name the two sides of an effect."""
        raise NotImplementedError

    @property
    def shown(self) -> list[str]:
        """The parts whose time courses are drawn, and perhaps the whole."""
        return self.parts or [WHOLE]

    @property
    def summarised(self) -> list[str]:
        """Those that state the answer, all in one unit."""
        return self.parts or [WHOLE]

    @property
    def data_title(self) -> str:
        """What the responses are called at the sensors."""
        return "Average"

    def facts(self, counts: Mapping[str, int], events: Sequence[str]) -> dict[str, str]:
        """Say what was fitted to one person, who has these ``events``."""
        return {"Condition": ", ".join(self._counted(counts) or events)}

    def group_facts(self) -> dict[str, str]:
        """Say what was fitted to a group."""
        return {"Conditions": ", ".join(self.conditions) or "pooled"}

    def _counted(self, counts: Mapping[str, int]) -> list[str]:
        return [f"{name} ({count} epochs)" for name, count in counts.items()]

    def sentence(self, events: Sequence[str]) -> str:
        """Say it for the methods of a paper."""
        if len(self.conditions) > 1:
            listed = list_names(self.conditions, 99)
            return f"The conditions {listed} shared their sources"
        names = self.conditions or events
        if len(names) > 1:
            return f"The events {list_names(names, 99)} were pooled"
        # These are MNE's and our names for what has none.
        named = names and names[0] not in ("1", "average")
        return f"The condition {names[0]} was fitted" if named else ""

    # ---- How it is stored

    def arguments(self) -> dict[str, Any]:
        """Give the arguments that ask this question, as plain values."""
        return {"conditions": self.conditions or None}

    def stored(self) -> dict[str, Any]:
        """Give what a file needs beside the `arguments`."""
        return {}


@dataclass(frozen=True)
class Contrast(Design):
    """A weighted sum of conditions.

    Attributes
    ----------
    weights : list of float
        One for each condition.
    """

    weights: list[float] = field(default_factory=lambda: [1.0, -1.0])

    @property
    def is_difference(self) -> bool:
        """Whether it is the first condition minus the second."""
        return self.weights == [1, -1]

    @property
    @override
    def matrix(self) -> Array:
        return np.array([self.weights], float)

    @property
    @override
    def compares(self) -> bool:
        return True

    @property
    @override
    def responses(self) -> list[str]:
        return []

    @property
    @override
    def exchanges(self) -> bool:
        return len(self.weights) == 2 and not sum(self.weights)

    @override
    def check_without_baseline(self) -> None:
        if abs(sum(self.weights)) > ROUNDING * max(map(abs, self.weights)):
            raise ValueError(
                f"The weights of the contrast sum to {sum(self.weights):g}, so its "
                "power is not 0 even if the conditions are alike. Use weights that sum "
                "to 0, or give baseline."
            )

    @override
    def compared(self) -> tuple[str, str]:
        both = list(zip(self.conditions, self.weights, strict=True))
        first, second = (
            " and ".join(name for name, weight in both if side * weight > 0)
            for side in (1, -1)
        )
        return first, second

    @override
    def nave(self, counts: Array) -> int:
        return round(1 / np.sum(np.square(self.weights) / counts)) or 1

    @override
    def describe_shortage(self, counts: Array, n_units: int, needed: int) -> str:
        return self._shortage(counts, needed)

    def _summed(self, names: Sequence[str]) -> str:
        text = ""
        for name, weight in zip(names, self.weights, strict=True):
            factor = "" if abs(weight) == 1 else f"{abs(weight):.3g} × "
            text += f" {'−' if weight < 0 else '+'} {factor}{name}"
        return text[3:] if self.weights[0] > 0 else f"−{text[3:]}"

    @property
    @override
    def title(self) -> str:
        return self._summed(self.conditions)

    @property
    @override
    def shown(self) -> list[str]:
        return [WHOLE, *self.parts]

    @property
    @override
    def summarised(self) -> list[str]:
        return [WHOLE]

    @property
    @override
    def data_title(self) -> str:
        return "Difference" if self.is_difference else "Contrast"

    @override
    def facts(self, counts: Mapping[str, int], events: Sequence[str]) -> dict[str, str]:
        return {"Contrast": self._summed(self._counted(counts))}

    @override
    def group_facts(self) -> dict[str, str]:
        return {"Contrast": self.title}

    @override
    def sentence(self, events: Sequence[str]) -> str:
        return f"The {self.data_title.lower()} {self.title} was fitted"

    @override
    def arguments(self) -> dict[str, Any]:
        weighted = dict(zip(self.conditions, self.weights, strict=True))
        return {"contrast": self.conditions if self.is_difference else weighted}
