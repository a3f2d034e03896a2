"""Warnings and progress bars, which obey MNE's logger."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import mne
from tqdm.auto import tqdm

# So many epochs are read several times, and no single pass need last a second.
MANY = 1000
OURS = ("mne", "mne_clar")  # a warning points to the line that called these

_COLLECTORS: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())
_QUIET = ContextVar("quiet", default=False)
_BARS = ContextVar("bars", default=False)


def _keep(message: str) -> bool:
    """Add it to the lists that collect, and tell whether the user is to see it."""
    for collected in _COLLECTORS.get():
        collected.append(message)
    return not _QUIET.get()


def warn(message: str) -> None:
    """Emit a RuntimeWarning, as MNE does."""
    if _keep(message):
        mne.utils.warn(message, module="mne_clar", ignore_namespaces=OURS)


def explain(message: str) -> None:
    """Log why a result is as it is, and keep that with its warnings."""
    if _keep(message):
        mne.utils.logger.warning(message)


@contextmanager
def collect_warnings(quietly: bool = False) -> Iterator[list[str]]:
    """List what `warn` is given, whatever the filters and the logging level.

    ``quietly`` keeps it from the user, and from any list further out.
    """
    collected: list[str] = []
    token = _COLLECTORS.set((*(() if quietly else _COLLECTORS.get()), collected))
    quiet = _QUIET.set(quietly or _QUIET.get())
    try:
        yield collected
    finally:
        _QUIET.reset(quiet)
        _COLLECTORS.reset(token)


@contextmanager
def only_own_warnings() -> Iterator[None]:
    """Keep MNE quiet, and give what `warn` was told afterwards, once each."""
    with collect_warnings(quietly=True) as collected, mne.use_log_level("error"):
        yield
    for message in dict.fromkeys(collected):
        warn(message)


def list_names(names: Iterable[str], most: int = 20) -> str:
    """Join names for a message, shortening a long list."""
    listed = list(names)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def counted(count: int, noun: str) -> str:
    """Write a number with its noun."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def progress_bar(total: int, label: str, unit: str) -> tqdm:
    """Make a bar that shows after a second, or at once for `MANY` steps.

    It shows only in a terminal or a notebook, and so stays out of logs and pipes.
    """
    informing = logging.getLogger("mne").isEnabledFor(logging.INFO)
    quiet = _QUIET.get() or not (informing or _BARS.get())
    delay = 0.0 if total >= MANY else 1.0
    return tqdm(total=total, desc=label, unit=unit, delay=delay, disable=quiet or None)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the bars although the log is quiet, as the command has it."""
    token = _BARS.set(True)
    try:
        yield
    finally:
        _BARS.reset(token)
