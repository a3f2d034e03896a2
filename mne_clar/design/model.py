"""`LinearModel`: the design that a formula over the metadata gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from .._utils.types import Array
from .question import WHOLE, Design

INTERCEPT = "Intercept"
STORED = ("name", "term", "label", "slopes")  # of a coefficient, in a file


class Coefficient(NamedTuple):
    """One column of a model."""

    name: str  # its key in ``stcs``
    term: str
    label: str  # which says what levels it compares
    slopes: str  # the columns per unit of which it is; empty for a difference


@dataclass(frozen=True)
class LinearModel(Design):
    """A formula, and perhaps one of its terms whose sources are wanted.

    All but the first two attributes are known once the metadata have been read.

    Attributes
    ----------
    formula : str
        As the user wrote it. It is evaluated only on epochs, never from a file.
    effect : str | None
        Likewise; None for the whole response.
    coefficients : list of Coefficient
        The intercept, and then those of the terms.
    term : str
        The effect's term; empty for the whole response.
    spread : list of list of float
        The covariance of the effect's columns over its levels.
    n_missing : int
        The epochs that were left out for a missing value.
    """

    formula: str = ""
    effect: str | None = None
    coefficients: list[Coefficient] = field(default_factory=list)
    term: str = ""
    spread: list[list[float]] = field(default_factory=list)
    n_missing: int = 0
    names_units = True

    @property
    @override
    def parts(self) -> list[str]:
        return [each.name for each in self.coefficients]

    @property
    @override
    def responses(self) -> list[str]:
        return [each.name for each in self.coefficients if self.term in ("", each.term)]

    @property
    @override
    def matrix(self) -> Array:
        return np.eye(len(self.parts))[np.isin(self.parts, self.responses)]

    @property
    @override
    def compares(self) -> bool:
        return self.effect is not None

    @property
    @override
    def exchanges(self) -> bool:
        return not self.compares

    @property
    @override
    def side_by_side(self) -> bool:
        return False

    @property
    @override
    def is_signed(self) -> bool:
        return not self.compares or len(self.responses) == 1

    @override
    def shares(self, weights: Array) -> Array:
        count = len(weights)
        return np.full(count, 1 / count) if self.compares else np.eye(count)[0]

    def whole(self, responses: Array, weights: Array) -> Array:
        """Give the intercept, the effect, or its standard deviation over the levels."""
        if self.is_signed:
            return responses[0]
        return np.sqrt(np.sum(responses * np.tensordot(self.spread, responses, 1), 0))

    def effect_of(self, parts: Array) -> Array:
        """Give the `whole` from all the coefficients."""
        responses = np.tensordot(self.matrix, parts, 1)
        return self.whole(responses, np.ones(len(responses)))

    @override
    def check_averages(self) -> None:
        raise TypeError(
            "design needs the single trials and their metadata, which an average has "
            "lost. Pass the epochs. To combine averages, give contrast with a weight "
            'for each, such as {"a": 1, "b": -1}.'
        )

    @override
    def describe_shortage(self, counts: Array, n_units: int, needed: int) -> str:
        if not self.compares:
            return super().describe_shortage(counts, n_units, needed)
        return (
            f"at least {needed} blocks of epochs that each show {self.term!r} beside "
            f"the other terms, and the {counts.sum()} epochs give {n_units}. A block "
            f"takes about {len(self.parts)} epochs, with every level of the effect, so "
            "there are too few trials for these terms"
        )

    @override
    def describe_mismatch(self, own: list[str], usual: list[str]) -> str:
        return (
            f"The design has {own[1:]}, where others have {usual[1:]}. Give everybody "
            "the same levels, in the same order."
        )

    # ---- How it is shown

    def _coefficient(self, name: str) -> Coefficient:
        return self.coefficients[self.parts.index(name or self.responses[0])]

    @property
    @override
    def title(self) -> str:
        if self.is_signed:
            return self._coefficient(WHOLE).label
        return f"{self.term}: standard deviation over its levels"

    @override
    def label(self, name: str) -> str:
        return self._coefficient(name).label if name else self.title

    @override
    def per(self, name: str) -> str:
        slopes = self._coefficient(name).slopes
        return f" per unit of {slopes}" if slopes else ""

    @override
    def is_change(self, name: str) -> bool:
        return name not in (WHOLE, INTERCEPT)

    @property
    @override
    def shown(self) -> list[str]:
        return self.responses if self.is_signed else [WHOLE, *self.responses]

    @property
    @override
    def summarised(self) -> list[str]:
        return self.responses if self.compares else [WHOLE]

    @property
    @override
    def data_title(self) -> str:
        return f"Effect of {self.term}" if self.compares else "Average"

    @override
    def compared(self) -> tuple[str, str]:
        return self.title, "the mean of all trials"

    @override
    def facts(self, counts: Mapping[str, int], events: Sequence[str]) -> dict[str, str]:
        facts = self.group_facts()
        if self.n_missing:
            facts["Left out"] = f"{self.n_missing} epochs with a missing value"
        return facts

    @override
    def group_facts(self) -> dict[str, str]:
        fitted = self.title if self.compares else "all the terms"
        if self.per(WHOLE):
            fitted += f", as a slope{self.per(WHOLE)}"
        return {"Design": self.formula, "Sources of": fitted}

    @override
    def sentence(self, events: Sequence[str]) -> str:
        text = (
            "The trials were modelled by least squares with the formula "
            f"{self.formula!r}, with covariates centred and the levels of each factor "
            "weighted equally"
        )
        if not self.compares:
            return f"{text}. All the terms shared their sources"
        slope = f", as a slope{self.per(WHOLE)}" if self.per(WHOLE) else ""
        return (
            f"{text}. The sources of the term {self.term} were fitted{slope}. For "
            "tests, the other terms were taken out within blocks of trials that each "
            "spanned the design"
        )

    # ---- How it is stored

    @override
    def arguments(self) -> dict[str, Any]:
        return {"design": self.formula, "effect": self.effect}

    @override
    def stored(self) -> dict[str, Any]:
        return {
            "coefficients": [
                dict(zip(STORED, each, strict=True)) for each in self.coefficients
            ],
            "term": self.term,
            "spread": self.spread,
            "n_missing": self.n_missing,
        }

    def restored(self, stored: Mapping[str, Any]) -> "LinearModel":
        """Undo `stored`."""
        rows = [[str(each[key]) for key in STORED] for each in stored["coefficients"]]
        return replace(
            self,
            coefficients=[Coefficient(*row) for row in rows],
            term=str(stored["term"]),
            spread=np.array(stored["spread"], float).tolist(),
            n_missing=int(stored["n_missing"]),
        )
