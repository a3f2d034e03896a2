"""One whole fit on arrays: the solver, then relocation, then the amplitudes."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._types import Array
from ..noise import Weighting
from ..solver.driver import Solver
from ..solver.methods import Settings
from ..solver.solution import Solution
from .amplitudes import Regression, fit_regression
from .candidates import CoarseGrid
from .dichotomy import SMALLEST_RATIO, Search, search_lambda
from .moves import prune
from .pairs import PairScanner
from .problem import Problem, Sources
from .relocation import settle_sources
from .scan import Scanner

# How close two values of λ get before the dichotomy gives up telling them apart.
EXACT_RESOLUTION, CANDIDATE_RESOLUTION = 1e-4, 2e-2
CANDIDATES_PER_SOURCE = 4


@dataclass(frozen=True)
class Request:
    """What to fit: ``n_sources`` sources, or those at ``lambda_ratio``."""

    settings: Settings
    n_sources: int | None
    lambda_ratio: float | None
    refine: bool
    debias: bool

    @property
    def automatic(self) -> bool:
        """Whether the count is to be tested."""
        return self.n_sources is None and self.lambda_ratio is None

    @property
    def whitened(self) -> bool:
        """Whether the candidates come from the whitened problem, not the paper's."""
        return self.refine and not self.lambda_ratio and self.settings.method == "clar"

    @property
    def needs_scatter(self) -> bool:
        """Whether the paper's problem is solved at all."""
        return not (self.whitened and self.debias)


@dataclass(frozen=True)
class Selection:
    """The sources of a problem.

    Attributes
    ----------
    sources : Sources
        In the order of the grid.
    coef : ndarray, shape (n_sources, n_orient, n_responses * n_times)
        Their time courses, in the problem's units.
    search : Search
        The solver's part.
    weighting : Weighting | None
        The weights under which they were chosen; None without sources.
    scanner : Scanner | None
        Scans the grid under those weights.
    regression : Regression | None
        Their least-squares model; None without sources, or with more than the rank.
    pvalues : ndarray, shape (n_sources,) | None
        If their number was tested.
    profiles : list of tuple
        If they are at hand: the locations that each could take, and their scores.
    unconstrained : Sources | None
        For symmetric sources: as many without the constraint.
    """

    sources: Sources
    coef: Array
    search: Search
    weighting: Weighting | None = None
    scanner: Scanner | None = None
    regression: Regression | None = None
    pvalues: Array | None = None
    profiles: list[tuple[Array, Array]] = field(default_factory=list)
    unconstrained: Sources | None = None


class Selector:
    """Fits one problem for any count; no result depends on the fits before it."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self._settings = problem, settings

    def select(self, request: Request) -> Selection:
        """Run the solver, relocate its sources, and estimate their amplitudes."""
        problem = self.problem
        search, sources = self._candidates(request)
        count = (
            len(sources)
            if request.lambda_ratio or not request.refine
            else request.n_sources
        )
        coef = np.empty((0, problem.n_orient, problem.responses.shape[1]))
        if not request.refine or request.lambda_ratio:
            coef = self._unweighted(search.solution.active_coef)
        if not count or count > len(problem.gain):
            return Selection(sources, coef, search)

        rough = (
            self._coarse.rough_sources(sources, count) if request.refine else sources
        )
        weighting = problem.noise.weigh(
            rough.topographies(problem.gain), self._coarse.weighting, count
        )
        scanner, free = Scanner.of(problem, weighting), None
        profiles: list[tuple[Array, Array]] = []
        if problem.mirror is not None:
            free = prune(scanner, rough, count)
            sources, profiles = PairScanner(scanner, problem.mirror).place(count)
        elif request.refine:
            sources, scores = settle_sources(scanner, rough, count, problem.positions)
            profiles = [(np.arange(len(each)), each) for each in scores]
        order = np.argsort(sources.locations)
        sources, profiles = sources[order], profiles and [profiles[i] for i in order]
        regression = fit_regression(problem, sources, weighting)
        if request.debias:
            coef = regression.coef(problem.responses)
        elif request.refine:
            coef = self._shrunk_coef(sources, search.solution)
        return Selection(
            sources, coef, search, weighting, scanner, regression, None, profiles, free
        )

    @cached_property
    def _coarse(self) -> CoarseGrid:
        return CoarseGrid(self.problem, self._settings)

    @cached_property
    def _papers_solver(self) -> Solver:
        return self.problem.make_solver(self._settings)

    def _candidates(self, request: Request) -> tuple[Search, Sources]:
        count = request.n_sources
        solver, locations = (
            (self._coarse.solver, self._coarse.locations)
            if request.whitened
            else (self._papers_solver, np.arange(len(self.problem.norms)))
        )
        solver.restart()
        if not count:
            solution = solver.solve(request.lambda_ratio or 1.0)
            search = Search(solution, [(solution.lambda_ratio, len(solution.support))])
        elif request.refine:
            most = CANDIDATES_PER_SOURCE * (count + 1)
            search = search_lambda(solver, count, most, CANDIDATE_RESOLUTION)
        else:
            search = search_lambda(solver, count, count, EXACT_RESOLUTION)
        return search, Sources.from_solution(search.solution).among(locations)

    def _unweighted(self, coef: Array) -> Array:
        """Undo the weights that the paper's problem gives the responses."""
        coef = coef / self.problem.noise.trials.emphasis
        return coef.reshape(-1, self.problem.n_orient, coef.shape[1])

    def _shrunk_coef(self, sources: Sources, found: Solution) -> Array:
        """Solve on the relocated sources, halving λ until none of them is zero."""
        problem, own = self.problem, sources.locations
        solver = replace(
            problem, gain=problem.columns(own), norms=problem.norms[own]
        ).make_solver(self._settings)
        ratio = min(
            found.lambda_ratio * self._papers_solver.lambda_max / solver.lambda_max, 1.0
        )
        solution = solver.solve(ratio)
        while len(solution.support) < len(sources) and ratio > SMALLEST_RATIO:
            ratio /= 2
            solution = solver.solve(ratio)
        return self._unweighted(solution.coef)
