"""From a formula and the metadata to a row of regressors for each epoch.

Covariates are centred, and the levels of a factor count equally. So the intercept is
the mean response, and a main effect is the mean over the terms that it interacts with.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from .._utils.messages import list_names
from .._utils.types import Array
from .blocks import pair_opposites
from .formula import Factor, Values, evaluate, is_missing, read_formula
from .layout import Layout
from .model import INTERCEPT, Coefficient, LinearModel
from .question import Design

# A column that the others give to within this fraction differs only by the rounding of
# a table, and its effect would have a million times the variance.
COLLINEAR = 1e-3


class _Coded(NamedTuple):
    """The columns of a factor or a term, each of about unit size."""

    matrix: Array
    scales: Array  # from their coefficients to those in the metadata's units
    labels: list[str]
    slopes: list[str]
    spread: Array


@dataclass(frozen=True, eq=False)
class FormulaLayout(Layout):
    """A `LinearModel` on the epochs, which are all of one group.

    Attributes
    ----------
    metadata : pandas.DataFrame
        Those of all the epochs, which must not be modified.
    offered : ndarray of bool, shape (n_events,)
        The epochs that would be used if they lacked no value.
    """

    design: LinearModel
    metadata: Any
    offered: Array

    has_averages = False

    @override
    def only(self, kept: Array) -> "FormulaLayout":
        if kept[self.used].all():
            return self
        return lay_out_formula(
            self.design, self.metadata, self.offered & (kept | ~self.used)
        )

    @property
    @override
    def strata(self) -> Array:
        """The combination of levels of each epoch that is used."""
        own = self.regressors[self.used]
        two_valued = [len(np.unique(column.round(9))) <= 2 for column in own.T]
        cells = np.unique(own[:, two_valued].round(9), axis=0, return_inverse=True)
        return cells[1].ravel()

    @override
    def averages(self) -> Layout:
        return Layout.of_conditions(Design(), np.where(self.used, 0, -1))

    @override
    def balanced(self, clusters: Array | None) -> tuple[Layout, Array | None]:
        # Large clusters are sums of many, with little skew; and copies make no pair.
        if not self.design.compares or clusters is not None:
            return self, clusters
        own, partners = np.flatnonzero(self.used), np.arange(len(self.used))
        partners[own] = own[pair_opposites(self.regressors[own], self.matrix)]
        regressors = self.regressors.copy()
        regressors[:, 1:] = (regressors - regressors[partners])[:, 1:] / 2
        pairs = np.minimum(partners, partners[partners])
        return replace(self, regressors=regressors), pairs


def lay_out_formula(
    model: LinearModel, metadata: Any, offered: Array | None = None
) -> FormulaLayout:
    """Evaluate the formula on the epochs that are ``offered``; by default, on all."""
    if metadata is None:
        raise ValueError(
            "design reads the columns of epochs.metadata, and these epochs have no "
            "metadata. Set it to a pandas.DataFrame with a row for each epoch. To "
            "compare events, use conditions or contrast."
        )
    terms = _read_terms(model.formula, list(metadata.columns))
    effect = _find_effect(model, terms, list(metadata.columns))
    offered = np.ones(len(metadata), bool) if offered is None else offered
    used, values = _evaluate_all(terms, metadata, offered)
    _check_count(terms, values, int(used.sum()))
    factors = {name: _code(name, own) for name, own in values.items()}
    coded = {_name(t): reduce(_crossed, [factors[f.name] for f in t]) for t in terms}
    coefficients = [Coefficient(INTERCEPT, INTERCEPT, INTERCEPT, "")]
    for term, own in coded.items():
        names = own.labels if len(own.labels) > 1 else [term]
        coefficients += [
            Coefficient(name, term, label, " × ".join(own.slopes))
            for name, label in zip(names, own.labels, strict=True)
        ]
    regressors = np.zeros((len(used), len(coefficients)))
    regressors[used, 0] = 1
    regressors[used, 1:] = np.hstack([own.matrix for own in coded.values()])
    _check_independent(regressors[used], coefficients)
    model = replace(
        model,
        coefficients=coefficients,
        term=effect,
        spread=coded[effect].spread.tolist() if effect else [],
        n_missing=int(offered.sum() - used.sum()),
    )
    scales = np.hstack([1.0, *(own.scales for own in coded.values())])
    groups = np.where(used, 0, -1)
    return FormulaLayout(model, groups, regressors, scales, metadata, offered)


def _name(term: list[Factor]) -> str:
    return ":".join(factor.name for factor in term)


def _read_terms(formula: str, columns: list[Any]) -> list[list[Factor]]:
    """List the terms but the intercept; refuse a model that centring would change."""
    terms = read_formula(formula, columns, "design")
    if len(terms) < 2 or terms.pop(0):
        raise ValueError(
            f"design={formula!r} needs the intercept and at least one more term. For "
            "the response in each condition, use conditions."
        )
    present = {frozenset(factor.name for factor in term) for term in terms}
    for term in terms:
        names = [factor.name for factor in term]
        for lower in combinations(names, len(names) - 1):
            if lower and frozenset(lower) not in present:
                raise ValueError(
                    f"The design has the interaction {_name(term)!r}, but not "
                    f"{':'.join(lower)!r}, which would leak into it. Write "
                    f"{' * '.join(names)!r}, and name the interaction as effect."
                )
    if twice := [name for name, n in Counter(columns).items() if n > 1]:
        raise ValueError(f"The metadata have two columns {twice[0]!r}. Rename one.")
    return terms


def _find_effect(model: LinearModel, terms: list[list[Factor]], columns: Any) -> str:
    """Find the term with the effect's factors, or else the only one of its columns."""
    if model.effect is None:
        return ""
    asked = [term for term in read_formula(model.effect, columns, "effect") if term]
    for part in ("name", "columns") if len(asked) == 1 else ():
        wanted = {getattr(factor, part) for factor in asked[0]}
        found = [t for t in terms if {getattr(factor, part) for factor in t} == wanted]
        if len(found) == 1:
            return _name(found[0])
    raise ValueError(
        f"effect={model.effect!r} is not one term of the design. Its terms are: "
        f"{list_names(repr(_name(term)) for term in terms)}."
    )


def _evaluate_all(
    terms: list[list[Factor]], metadata: Any, offered: Array
) -> tuple[Array, dict[str, Values]]:
    """Find the epochs that have every value, and each factor on those."""
    factors = {factor.name: factor for term in terms for factor in term}
    columns = sorted(frozenset().union(*(each.columns for each in factors.values())))
    used = offered & ~is_missing(metadata[columns])
    while used.any():
        values = {name: evaluate(own, metadata[used]) for name, own in factors.items()}
        whole = np.isfinite(np.hstack([own.matrix for own in values.values()])).all(1)
        if whole.all():
            return used, values
        used[used] = whole
    raise ValueError(
        f"Every epoch has a missing value in {list_names(map(repr, factors))}. Fill "
        "them in, or leave that column out of the design."
    )


def _check_count(
    terms: list[list[Factor]], values: dict[str, Values], count: int
) -> None:
    """Refuse too few trials, before the columns of a huge factor are crossed."""
    widths = {
        name: own.matrix.shape[1] - bool(own.levels) for name, own in values.items()
    }
    needed = 1 + sum(int(np.prod([widths[f.name] for f in term])) for term in terms)
    if count > needed:
        return
    widest = max(widths, key=widths.__getitem__)
    levels = values[widest].levels or []
    cause = f" {widest!r} has {len(levels)} levels." if len(levels) > 2 else ""
    raise ValueError(
        f"There are too few trials for the terms: the design has {needed} "
        f"coefficients, and only {count} epochs have all their values.{cause} Use "
        "fewer terms or levels, or more epochs."
    )


def _code(name: str, values: Values) -> _Coded:
    """Compare each level with the first; or else standardise the numbers."""
    matrix, levels = values
    if not np.ptp(matrix, axis=0).all() or levels is not None and len(levels) < 2:
        raise ValueError(
            f"{name!r} has the same value in all the epochs that are used, so it is "
            "collinear with the intercept. Leave it out of the design."
        )
    if levels is not None:
        count = len(levels) - 1
        labels = [f"{name}[{level} - {levels[0]}]" for level in levels[1:]]
        spread = (np.eye(count) - 1 / len(levels)) / len(levels)
        own = matrix[:, 1:] - 1 / len(levels)
        return _Coded(
            own, np.ones(count), labels, [], spread if count > 1 else np.eye(1)
        )
    sizes, count = matrix.std(axis=0), matrix.shape[1]
    labels = [f"{name}[{n + 1}]" for n in range(count)] if count > 1 else [name]
    own = (matrix - matrix.mean(axis=0)) / sizes
    return _Coded(own, 1 / sizes, labels, [name], np.eye(count))


def _crossed(first: _Coded, second: _Coded) -> _Coded:
    matrix = np.einsum("na,nb->nab", first.matrix, second.matrix)
    return _Coded(
        matrix.reshape(len(matrix), -1),
        np.kron(first.scales, second.scales),
        [":".join(both) for both in product(first.labels, second.labels)],
        first.slopes + second.slopes,
        np.kron(first.spread, second.spread),
    )


def _check_independent(regressors: Array, coefficients: list[Coefficient]) -> None:
    """Refuse the first column that those before it give, and name them."""
    for index in range(1, len(coefficients)):
        own, before = regressors[:, index], regressors[:, :index]
        amounts = np.linalg.lstsq(before, own, None)[0]
        if np.linalg.norm(own - before @ amounts) > COLLINEAR * np.sqrt(len(own)):
            continue
        term, involved = coefficients[index].term, np.abs(amounts) > COLLINEAR**0.5
        others = {coefficients[i].term: None for i in np.flatnonzero(involved)}
        named = [repr(each) for each in others if each not in (term, INTERCEPT)]
        raise ValueError(
            f"The term {term!r} is collinear with {list_names(named or [INTERCEPT])}, "
            "so their effects cannot be told apart. Leave one of them out. In an "
            "interaction, check that every combination of levels has epochs."
        )
