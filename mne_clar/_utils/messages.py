"""Warnings and progress bars, which obey MNE's logger."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import mne
from tqdm.auto import tqdm

_COLLECTORS: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


def warn(message: str) -> None:
    """Emit a RuntimeWarning, as MNE does."""
    for collected in _COLLECTORS.get():
        collected.append(message)
    mne.utils.warn(message, module="mne_clar", ignore_namespaces=("mne", "mne_clar"))


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """List what `warn` is given, whatever the filters and the logging level."""
    collected: list[str] = []
    token = _COLLECTORS.set((*_COLLECTORS.get(), collected))
    try:
        yield collected
    finally:
        _COLLECTORS.reset(token)


def list_names(names: Iterable[str], most: int = 20) -> str:
    """Join names for a message, shortening a long list."""
    listed = list(names)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def progress_bar(total: int, label: str, unit: str) -> tqdm:
    """Make a bar that shows once the work has taken a second."""
    quiet = not logging.getLogger("mne").isEnabledFor(logging.INFO)
    return tqdm(total=total, desc=label, unit=unit, delay=1.0, disable=quiet)
