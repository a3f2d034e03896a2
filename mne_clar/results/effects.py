"""From a question about a group to its test, and to what its figure shows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import find_objects, label

from .._utils.checks import check_count, check_rng
from .._utils.extras import require
from .._utils.messages import list_names, warn
from .._utils.types import ROUNDING, Array, Seed
from ..design.arguments import design_of
from ..design.formula import read_formula
from ..design.model import LinearModel
from ..design.question import WHOLE, Contrast
from ..design.regressors import FormulaLayout, lay_out_formula
from ..trust.effects import corrected_pvalues, mean_and_reach
from ..trust.sign_flip import draw_signs
from .kinds import kind_of
from .records.group import Study
from .records.measures import check_window

COLUMNS = (
    "source",
    "tmin",
    "tmax",
    "estimate",
    "p_value",
    "p_approximate",
    "effect",
    "unit",
)
# A design over trials is read by the same code, and its messages are about those.
FOR_PEOPLE = {
    "The metadata": "The participants",
    "the metadata": "the table of participants",
    "Every epoch": "Every person",
    "epochs": "people",
    "trials": "people",
}
CIRCULAR = (
    "These sources were chosen for this same effect, so testing it on these measures "
    "is circular. Fit with conditions= instead of contrast=, with design= and no "
    "effect=, or at= locations that come from other data."
)


@dataclass(frozen=True, eq=False)
class Effect:
    """A contrast within people, a term over people, or their interaction.

    Attributes
    ----------
    study : Study
        The group.
    contrast : Contrast | None
        Of the parts of its design; None for the whole.
    layout : FormulaLayout | None
        The design over its people; None for their mean.
    """

    study: Study
    contrast: Contrast | None
    layout: FormulaLayout | None

    @classmethod
    def of(cls, study: Study, contrast: Any, design: Any, effect: Any) -> "Effect":
        """Check the arguments of `ClarGroup.test`."""
        within = None if contrast is None else _read_contrast(study, contrast)
        model = design_of({"design": design, "effect": effect})
        if isinstance(model, LinearModel):
            return cls(study, within, _lay_out(study, model))
        if within is None:
            raise ValueError(
                'Say what to test: contrast=("a", "b") within people, design="group" '
                "over them, or both. The response itself chose the sources, and its "
                "test is in the table of sources."
            )
        if (asked := cls(study, within, None)).is_circular:
            raise ValueError(CIRCULAR)
        return asked

    @property
    def weights(self) -> Array:
        """Those of the whole, and then of each part."""
        own = {WHOLE: 1.0}
        if self.contrast:
            own = dict(
                zip(self.contrast.conditions, self.contrast.weights, strict=True)
            )
        return np.array([own.get(name, 0) for name in (WHOLE, *self.study.conditions)])

    @property
    def is_circular(self) -> bool:
        """Whether the mean of the contrast holds some of what chose the sources."""
        design = self.study.design
        chosen = design.matrix
        if not design.compares:
            chosen = design.shares(np.ones(len(chosen))) @ chosen
        overlap = np.abs(chosen @ self.weights[1:]).max() / np.abs(chosen).max()
        return (
            self.study.was_searched and overlap > ROUNDING * np.abs(self.weights).max()
        )

    @property
    def title(self) -> str:
        """What is estimated."""
        parts = [self.contrast.title] if self.contrast else []
        return " by ".join(parts + ([self.layout.design.title] if self.layout else []))

    @property
    def per(self) -> str:
        """What follows the unit of each person's value, if that is a slope."""
        return self.study.design.per(
            self.contrast.conditions[0] if self.contrast else WHOLE
        )

    def test(
        self, tmin: Any, tmax: Any, n_permutations: int, rng: Seed
    ) -> dict[str, list[Any]]:
        """List each source's runs of significant times, or else its best time."""
        study, kind = self.study, kind_of(self.study)
        times, courses = study.each_person()
        default = times if kind.tests_each_time else study.activity.times[study.fitted]
        window = check_window(study, tmin, tmax, default)
        # A gap in anybody's data is left out.
        inside = study.within(times, *window) & np.isfinite(courses).all(axis=(0, 1, 2))
        both = zip(study.people.values(), courses[..., inside], strict=True)
        values = np.einsum(
            "r,prkt->pkt", self.weights, [kind.tested(*each, window) for each in both]
        )
        estimates, pvalues = self._compare(values, n_permutations, rng)
        starts = stops = times[inside]
        if not kind.tests_each_time:
            starts, stops = starts[:1], stops[-1:]
        unit = kind.tested_unit + self.per
        if self.layout:
            unit += self.layout.design.per(WHOLE)
        rows = []
        for index, (own, p) in enumerate(zip(estimates, pvalues, strict=True)):
            for run in _runs(own, p, study.setting("alpha")):
                found = starts[run][0], stops[run][-1], own[run].mean(), p[run].min()
                rows.append((index + 1, *found, bool(self.layout), self.title, unit))
        return {name: [row[i] for row in rows] for i, name in enumerate(COLUMNS)}

    def _compare(self, values: Array, count: int, rng: Seed) -> tuple[Array, Array]:
        """Give the effect and its p-value, for each source and time."""
        regressors = np.ones((len(values), 1))
        tested: Any = np.ones(1, bool)
        if layout := self.layout:
            values, regressors = values[layout.used], layout.regressors[layout.used]
            tested = layout.design.matrix.any(axis=0)
        estimates = np.tensordot(np.linalg.pinv(regressors), values, 1)
        estimates = (
            layout.design.effect_of((estimates.T * layout.scales).T)
            if layout
            else estimates[0]
        )
        count = check_count(count, "n_permutations")
        people = np.ones((1, len(values)), bool)
        flips = draw_signs(people, count, check_rng(rng))[:, 0]
        if len(flips) * (alpha := self.study.setting("alpha")) < 1:
            warn(
                f"{len(flips)} permutations of {len(values)} people cannot give a "
                f"p-value as low as alpha={alpha:g}. Use more of both."
            )
        if not values.size:
            return estimates, estimates
        flat = values.reshape(len(values), -1)
        pvalues = corrected_pvalues(flat, regressors, tested, flips)
        return estimates, pvalues.reshape(estimates.shape)

    def curves(self) -> dict[str, tuple[Array, Array]]:
        """Give the means to overlay, each with the half width of its interval."""
        courses, names = self.study.each_person()[1], [WHOLE, *self.study.conditions]
        if self.layout is None:
            assert self.contrast is not None
            label_of = self.study.design.label
            return {
                label_of(name): mean_and_reach(courses[:, names.index(name)])
                for name in self.contrast.conditions
            }
        values = np.einsum("r,prkt->pkt", self.weights, courses)
        used, cells, curves = values[self.layout.used], _cells(self.layout), {}
        for cell in np.unique(cells):
            own = used[cells == cell]
            curves[f"{cell} (n = {len(own)})"] = mean_and_reach(own)
        return curves


def _runs(estimates: Array, pvalues: Array, alpha: float) -> list[slice]:
    """Find the significant stretches of each sign, or else the best sample."""
    runs = [
        run
        for side in (estimates > 0, estimates <= 0)
        for (run,) in find_objects(label(side & (pvalues <= alpha))[0])
    ]
    best = np.lexsort([-np.abs(estimates), pvalues])[0]
    return sorted(runs, key=lambda run: run.start) or [slice(best, best + 1)]


def _read_contrast(study: Study, given: Any) -> Contrast:
    contrast = design_of({"contrast": {given: 1} if isinstance(given, str) else given})
    assert isinstance(contrast, Contrast)
    if unknown := [
        name for name in contrast.conditions if name not in study.conditions
    ]:
        has = list_names(map(repr, study.conditions)) or "none"
        raise ValueError(
            f"The group has no condition or term {unknown[0]!r}; it has {has}. Name "
            "those, or fit again with conditions."
        )
    if len({study.design.per(name) for name in contrast.conditions}) > 1:
        raise ValueError(
            f"The terms of {contrast.title} differ in their units. Test each alone."
        )
    return contrast


def _lay_out(study: Study, model: LinearModel) -> FormulaLayout:
    if not study.participants:
        raise ValueError(
            "design reads the table of participants, and this group has none. Give "
            "participants to fit_group."
        )
    table = require("pandas", "design", "design").DataFrame(study.participants)
    try:
        if model.effect is None:  # which a design of one term needs no more than once
            terms = lay_out_formula(model, table).design.coefficients[1:]
            if len({each.term for each in terms}) > 1:
                raise ValueError(
                    "The design has several terms. Name one, such as "
                    f"effect={terms[0].term!r}."
                )
            model = LinearModel(formula=model.formula, effect=model.formula)
        layout = lay_out_formula(model, table)
    except ValueError as error:
        message, users_own = str(error), f"{model.formula} {model.effect} {[*table]}"
        for words, for_people in FOR_PEOPLE.items():
            if words not in users_own:
                message = message.replace(words, for_people)
        raise ValueError(message) from None
    names = np.array(list(study.people))
    if not layout.used.all():
        warn(
            f"{list_names(names[~layout.used])} lack a value of the design, and were "
            "left out."
        )
    leverages = (np.linalg.qr(layout.regressors[layout.used])[0] ** 2).sum(axis=1)
    if (alone := leverages > 1 - ROUNDING).any():
        raise ValueError(
            f"{list_names(names[layout.used][alone])} alone make up a level of the "
            "design, so nothing shows how much such people vary. Join or leave out "
            "that level."
        )
    return layout


def _cells(layout: FormulaLayout) -> Array:
    """Name each person's level of the effect. A covariate is split at its median."""
    table, names = layout.metadata[layout.used], []
    factors = read_formula(layout.design.effect or "", list(table), "effect")[-1]
    for name in sorted(frozenset().union(*(factor.columns for factor in factors))):
        column = table[name]
        if column.dtype.kind != "f":
            names.append(column.astype(str))
        elif column.nunique() > 2 and layout.design.per(WHOLE):
            middle = column.median()
            above, below = f"{name} > {middle:g}", f"{name} ≤ {middle:g}"
            names.append(np.where(column > middle, above, below))
        else:
            names.append([f"{name} = {value:g}" for value in column])
    return np.array([", ".join(own) for own in zip(*names, strict=True)])
