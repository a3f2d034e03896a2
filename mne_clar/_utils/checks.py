"""Validation of the arguments that several entry points share."""

import math
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path

import numpy as np
import psutil

from .types import Seed

CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# For each version: its folder, its limit, its usage, and the cache within that.
CGROUP_FILES = (
    ("", "memory.max", "memory.current", "inactive_file"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def check_count(value: object, name: str, minimum: int = 1) -> int:
    """Return ``value`` as an int, if it is a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise (ValueError if isinstance(value, Real) else TypeError)(
            f"{name} must be a whole number (an int), got {value!r}."
        )
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}.")
    return int(value)


def check_number(value: object, name: str) -> float:
    """Return ``value`` as a float, if it is a finite number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}.")
    return float(value)


def check_positive(value: object, name: str) -> float:
    """Return ``value`` as a float, if it is above zero."""
    number = check_number(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, got {value}.")
    return number


def check_lambda_ratio(value: object) -> float:
    """Return ``value`` as a float, if it is in (0, 1]."""
    ratio = check_number(value, "lambda_ratio")
    if not 0 < ratio <= 1:
        hint = ""
        if 1 < ratio <= 100:
            hint = f" mixed_norm's alpha={ratio:g} is {ratio / 100:g} here."
        raise ValueError(
            f"lambda_ratio is a fraction of lambda_max in (0, 1], got {value}.{hint}"
        )
    return ratio


def check_rng(rng: Seed) -> np.random.Generator:
    """Make a generator. None means a fixed seed, so that calls repeat."""
    if isinstance(rng, np.random.RandomState):
        return np.random.default_rng(rng.randint(2**31 - 1, size=4))
    if rng is None or isinstance(rng, np.random.Generator):
        return np.random.default_rng(0 if rng is None else rng)
    return np.random.default_rng(check_count(rng, "rng", minimum=0))


def check_memory(n_floats: int, cure: str) -> None:
    """Refuse work that needs more double-precision numbers than memory holds."""
    needed = 8 * n_floats
    if needed < 1e8:  # not worth a system call
        return
    available = available_memory()
    if needed > available:
        raise MemoryError(
            f"This problem needs about {needed / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:,.1f} GB is available. {cure}"
        )


def available_memory() -> float:
    """Count the bytes that the machine, the process's limits and its cgroups allow."""
    process, left = psutil.Process(), [psutil.virtual_memory().available]
    usage = process.memory_info()
    for name, field in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):
        if hasattr(psutil, name) and hasattr(usage, field):
            limit = process.rlimit(getattr(psutil, name))[0]
            if limit != psutil.RLIM_INFINITY:
                left.append(limit - getattr(usage, field))
    return max(min(left + _left_in_cgroups()), 0)


def _left_in_cgroups() -> list[int]:
    lines = OWN_CGROUPS.read_text().splitlines() if OWN_CGROUPS.exists() else []
    own = [Path(line.split(":", 2)[-1].lstrip("/")) for line in lines]
    left = []
    for group in {parent for path in own for parent in (path, *path.parents)}:
        for version, limit, usage, cache in CGROUP_FILES:
            folder = CGROUPS / version / group
            with suppress(OSError, ValueError):  # no such group, or "max"
                left.append(
                    int((folder / limit).read_text())
                    - int((folder / usage).read_text())
                )
                stats = dict(
                    map(str.split, (folder / "memory.stat").read_text().splitlines())
                )
                left[-1] += int(stats.get(cache, 0))
    return left
