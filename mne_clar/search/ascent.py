"""Move the sources of a configuration, for as long as that makes it more probable."""

from collections.abc import Iterator
from itertools import product

from .model.posterior import Posterior, Unit
from .model.space import Configuration, Kind


def ascend(posterior: Posterior, current: Configuration) -> Configuration:
    """Try ever wider moves, going back to the small ones after each success.

    Sources move alone and then as pairs; to a neighbour, and then anywhere.
    """
    while True:
        before = current = share(posterior, current)
        for choose, is_near in product((_alone, _paired), (True, False)):
            for unit in choose(posterior, current):
                around = unit[0] if is_near else None
                trial = posterior.add(current - unit, current.kind(unit), around)
                gain = posterior.log_joint(trial) - posterior.log_joint(current)
                if len(trial) == len(current) and gain > 0:
                    current = trial
            if current != before:
                break
        else:
            return current


def share(posterior: Posterior, current: Configuration) -> Configuration:
    """Let each source or pair join or leave components, where that is more probable."""
    for unit, component in product(posterior.all_units(current), posterior.components):
        kind = current.kind(unit)
        silent = tuple(sorted({*kind.silent} ^ {component}))
        if len(silent) < len(posterior.components):
            trial = (current - unit).joined(unit, Kind(kind.size, kind.tie, silent))
            current = max(current, trial, key=posterior.log_joint)
    return current


def prune(posterior: Posterior, current: Configuration, count: int) -> Configuration:
    """Drop the least needed source until ``count`` are left."""
    while len(current) > count:
        fewer = (current - unit for unit in _alone(posterior, current))
        current = max(fewer, key=posterior.log_joint)
    return current


def _alone(posterior: Posterior, current: Configuration) -> Iterator[Unit]:
    for unit in posterior.units(current):
        if len(unit) == 1 or posterior.splits(current.kind(unit)):
            yield from zip(unit)


def _paired(posterior: Posterior, current: Configuration) -> Iterator[Unit]:
    return (unit for unit in posterior.units(current) if len(unit) == 2)
