"""Sparse M/EEG source localisation from single trials."""

from importlib.metadata import version

from . import datasets
from .api import apply_clar, fit_clar
from .bootstrap import ClarBootstrap, bootstrap_clar
from .result import ClarFit
from .search.path import solve_path
from .solver.arrays import solve
from .solver.solution import Solution
from .stored import read_clar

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
    "solve",
    "solve_path",
]
