"""Sparse M/EEG source localisation from single trials."""

from importlib.metadata import version

import lazy_loader

from .results.formats import old_paths

old_paths.install()
__version__ = version("mne-clar")
# The public names are in __init__.pyi. As in MNE, each is imported on its first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
