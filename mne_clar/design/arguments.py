"""From the arguments of a fit, or from its stored settings, to its `Design`."""

from collections.abc import Iterable, Mapping
from typing import Any

from .question import Contrast, Design

QUESTIONS = ("conditions", "contrast")


def design_of(
    arguments: Mapping[str, Any], stored: Mapping[str, Any] | None = None
) -> Design:
    """Validate the arguments that ask the question; a file has ``stored`` more."""
    given = [key for key in QUESTIONS if arguments.get(key) is not None]
    if len(given) > 1:
        raise ValueError(f"Give {given[0]} or {given[1]}, not both.")
    if given == ["contrast"]:
        return _contrast(arguments["contrast"])
    return Design(_names(arguments["conditions"], "conditions") if given else [])


def _contrast(given: Any) -> Contrast:
    if len(names := _names(given, "contrast")) != 2:
        raise ValueError(f"contrast needs two names, got {names!r}.")
    return Contrast(names)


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
