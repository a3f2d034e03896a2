"""Reading a formula, with formulaic, and evaluating its factors on the metadata."""

import ast
import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._utils.extras import require
from .._utils.messages import list_names
from .._utils.types import Array

# Formulaic runs a factor as Python, so it may call nothing else, but NumPy's ufuncs.
FUNCTIONS = ("C", "I", "log", "log2", "log10", "exp", "center", "scale", "poly", "bs")
PLAIN = (ast.Expression, ast.Call, ast.keyword, ast.Constant, ast.List, ast.Tuple)
ARITHMETIC = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop)
QUOTED = re.compile(r"""(`[^`]*`|'[^']*'|"[^"]*")""")
# Text with more different numbers than this is no factor that anybody meant.
MOST_NUMBERED_LEVELS = 10


class Factor(NamedTuple):
    """A column of the metadata, or a function of some."""

    name: str
    columns: frozenset[str]
    parsed: Any


class Values(NamedTuple):
    """A factor on the epochs. A row of NaN is a missing value."""

    matrix: Array  # (n_epochs, n_columns): numbers, or 1 at each epoch's level
    levels: list[str] | None  # None for numbers


def read_formula(text: str, columns: Sequence[Any], key: str) -> list[list[Factor]]:
    """List the terms, each as its factors; the first has none if it is the intercept.

    ``key`` is the argument that held the ``text``.
    """
    formulaic = require("formulaic", "design", "design")
    names = [name for name in columns if isinstance(name, str)]
    try:
        formula = formulaic.Formula(_with_backticks(text, names))
    except Exception as error:  # its parser and Python's can fail in many ways
        reason = str(error).partition("\n")[0].rstrip(".")
        raise ValueError(
            f'{key}={text!r} cannot be read: {reason}. Write it like "rt + length" or '
            '"face * attended", and put an unusual name in backticks.'
        ) from None
    if not isinstance(formula, formulaic.SimpleFormula):
        raise ValueError(
            f"{key}={text!r} has several sides. Give only the right one, such as "
            '"rt + length": the data are the left.'
        )
    return [
        [_factor(each, names) for each in term.factors if str(each) != "1"]
        for term in formula
    ]


def _with_backticks(text: str, columns: list[str]) -> str:
    """Quote names such as ``reaction-time``, which would be read as a difference."""
    odd = [
        re.escape(name)
        for name in sorted(columns, key=len, reverse=True)
        if not name.isidentifier() and re.search(r"[^\W\d]", name)
    ]
    parts = QUOTED.split(text)
    if odd:
        pattern = re.compile(rf"(?<![\w.])({'|'.join(odd)})(?!\w)")
        parts[::2] = [pattern.sub(r"`\1`", part) for part in parts[::2]]
    return "".join(parts)


def _factor(parsed: Any, columns: list[str]) -> Factor:
    is_column = parsed.eval_method.value == "lookup"
    used = {parsed.expr} if is_column else _columns_in(parsed.expr)
    if unknown := sorted(used - set(columns)) or ([] if used else [parsed.expr]):
        raise ValueError(
            f"The metadata have no column {unknown[0]!r}. They have: "
            f"{list_names(map(repr, columns))}."
        )
    return Factor(parsed.expr.replace("`", ""), frozenset(used), parsed)


def _columns_in(code: str) -> set[str]:
    """List the columns that an expression uses, and refuse all but a transform."""
    parts = QUOTED.split(code)
    names = {part[1:-1] for part in parts[1::2] if part[0] == "`"}
    plain = "".join("0" if part.startswith("`") else part for part in parts)
    waiting: list[ast.AST] = [ast.parse(plain, mode="eval")]
    while waiting:
        node = waiting.pop()
        children = list(ast.iter_child_nodes(node))
        allowed = isinstance(node, (*PLAIN, *ARITHMETIC, ast.Load, ast.Name))
        if isinstance(node, ast.Call):
            called = ast.unparse(children.pop(0))
            of_numpy = vars(np).get(called[3:]) if called.startswith("np.") else None
            allowed = called in FUNCTIONS or isinstance(of_numpy, np.ufunc)
        if not allowed:
            raise ValueError(
                f"A design cannot hold {code!r}. It takes columns, arithmetic, "
                f"{', '.join(FUNCTIONS)}, and NumPy's functions of each value, such as "
                "np.sqrt. Put anything else into a column of the metadata."
            )
        if isinstance(node, ast.Name):
            names.add(node.id)
        waiting += children
    return names


def is_missing(table: Any) -> Array:
    """Mark the rows of a table that lack a value."""
    return (table.isna() | table.isin([np.inf, -np.inf])).any(axis=1).to_numpy()


def evaluate(factor: Factor, table: Any) -> Values:
    """Compute a factor on a ``table`` that has no missing value."""
    formulaic = require("formulaic", "design", "design")
    table = table[sorted(factor.columns)].infer_objects()
    table = table.assign(**{name: _typed(table[name], factor) for name in table})
    term = formulaic.parser.types.Term([factor.parsed])
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # of what becomes a missing value here
            found = formulaic.model_matrix(
                formulaic.Formula([term]), table, context={}, na_action="ignore"
            )
        matrix = np.array(found, float)
    except Exception as error:  # a transform can fail in any way
        reason = str(error).partition("\n")[0].rstrip(".")
        raise ValueError(
            f"{factor.name!r} cannot be computed from the metadata: {reason}. A column "
            "must hold numbers, or the names of levels."
        ) from None
    if not (coded := list(found.model_spec.factor_contrasts.values())):
        return Values(np.where(np.isfinite(matrix), matrix, np.nan), None)
    occurs = np.flatnonzero(matrix.any(axis=0))
    matrix[matrix.sum(axis=1) == 0] = np.nan  # a level that C() was not given
    return Values(matrix[:, occurs], [str(coded[0].levels[i]) for i in occurs])


def _typed(column: Any, factor: Factor) -> Any:
    """Take truth values as levels, and refuse numbers that were read as text."""
    pandas = require("pandas", "design", "design")
    if column.name != factor.name:
        return column
    if pandas.api.types.is_bool_dtype(column):
        return column.astype(bool).astype("category")
    if column.dtype.kind in "mM":
        raise ValueError(
            f"The column {factor.name!r} holds dates or durations. Convert it to a "
            "number, such as seconds."
        )
    if column.dtype.kind == "O" and column.dtype != "category":
        texts = pandas.Series(column.unique()).astype(str).str.replace(",", ".")
        if pandas.to_numeric(texts, errors="coerce").count() > MOST_NUMBERED_LEVELS:
            raise ValueError(
                f"The column {factor.name!r} holds numbers as text. For a slope, "
                'convert it with pandas.to_numeric(column, errors="coerce"); for a '
                f"factor, write C({factor.name})."
            )
    return column
