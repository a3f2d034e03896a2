"""Warnings that go through MNE's logger and point at the user's line."""

from collections.abc import Iterable

import mne


def warn(message: str) -> None:
    """Emit a RuntimeWarning, as MNE does."""
    mne.utils.warn(message, module="mne_clar", ignore_namespaces=("mne", "mne_clar"))


def list_names(names: Iterable[str], most: int = 20) -> str:
    """Join names for a message, shortening a long list."""
    listed = list(names)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more
