"""From the arguments of a fit, or from its stored settings, to its `Design`."""

from collections.abc import Iterable, Mapping
from typing import Any

from .._utils.checks import check_number
from .model import LinearModel
from .question import Contrast, Design

QUESTIONS = ("conditions", "contrast", "design")


def design_of(
    arguments: Mapping[str, Any], stored: Mapping[str, Any] | None = None
) -> Design:
    """Validate the arguments that ask the question; a file has ``stored`` more."""
    given = [key for key in QUESTIONS if arguments.get(key) is not None]
    if len(given) > 1:
        raise ValueError(f"Give {given[0]} or {given[1]}, not both.")
    if given == ["design"]:
        model = _model(arguments["design"], arguments.get("effect"))
        return model if stored is None else model.restored(stored)
    if arguments.get("effect") is not None:
        raise ValueError(
            'effect names a term of design, so it needs design, such as design="rt + '
            'length", effect="rt".'
        )
    if given == ["contrast"]:
        return _contrast(arguments["contrast"])
    return Design(_names(arguments["conditions"], "conditions") if given else [])


def _model(formula: Any, effect: Any) -> LinearModel:
    if not isinstance(formula, str) or not formula.strip():
        raise TypeError(
            "design must be a formula over the columns of epochs.metadata, such as "
            f'"rt + length"; got {type(formula).__name__} {formula!r:.40}.'
        )
    if not isinstance(effect, str | None):
        raise TypeError(
            f'effect must name one term of the design, such as "rt"; got {effect!r}.'
        )
    return LinearModel(formula=formula.strip(), effect=effect)


def _contrast(given: Any) -> Contrast:
    names = _names(given, "contrast")
    if not isinstance(given, Mapping):
        if len(names) != 2:
            raise ValueError(
                f"contrast needs two names, got {names!r}. For more, give a weight for "
                'each, such as {"a": 2, "b": -1, "c": -1}.'
            )
        return Contrast(names)
    weights = {
        name: check_number(given[name], f"The weight of {name!r}") for name in names
    }
    # A condition without weight is not used, as one that is not named.
    if not (weights := {name: weight for name, weight in weights.items() if weight}):
        raise ValueError("All the weights of contrast are 0. Give some others.")
    return Contrast(list(weights), list(weights.values()))


def _names(given: Any, key: str) -> list[str]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(
            f'{key} must be a list of names, such as ["a", "b"], got {given!r}.'
        )
    names = list(given)
    if not all(isinstance(name, str) for name in names):
        raise TypeError(f"{key} must hold names as in epochs[name], got {names!r}.")
    if not names:
        raise ValueError(f"{key} needs at least one name, got {given!r}.")
    if len(set(names)) < len(names):
        raise ValueError(
            f"{key} has a name twice, so two would share their epochs: {names!r}."
        )
    return list(map(str, names))
