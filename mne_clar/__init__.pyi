from . import datasets
from .api import apply_clar, bootstrap_clar, fit_clar
from .group import fit_group
from .head.electrodes.files.reader import read_electrodes
from .inputs.files.averages.reader import read_averages
from .results.bootstrap import ClarBootstrap
from .results.fit import ClarFit
from .results.group import ClarGroup
from .results.reading import read_clar
from .search.start.path import solve_path
from .solver.arrays import solve
from .solver.solution import Solution

__version__: str
__all__ = [
    "ClarBootstrap",
    "ClarFit",
    "ClarGroup",
    "Solution",
    "apply_clar",
    "bootstrap_clar",
    "datasets",
    "fit_clar",
    "fit_group",
    "read_averages",
    "read_clar",
    "read_electrodes",
    "solve",
    "solve_path",
]
