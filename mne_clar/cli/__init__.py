"""The ``mne-clar`` command."""

from .main import main

__all__ = ["main"]
