"""Sparse M/EEG source localisation from single trials."""

from importlib.metadata import version

from . import datasets
from .api import apply_clar, bootstrap_clar, fit_clar
from .head.electrode_files.reader import read_electrodes
from .results.bootstrap import ClarBootstrap
from .results.fit import ClarFit
from .results.formats import old_paths
from .results.stored import read_clar
from .search.path import solve_path
from .solver.arrays import solve
from .solver.solution import Solution

old_paths.install()
__version__ = version("mne-clar")
__all__ = [
    "ClarBootstrap",
    "ClarFit",
    "Solution",
    "apply_clar",
    "bootstrap_clar",
    "datasets",
    "fit_clar",
    "read_clar",
    "read_electrodes",
    "solve",
    "solve_path",
]
