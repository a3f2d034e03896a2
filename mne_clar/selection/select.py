"""One whole fit on arrays: the solver, then relocation, then the amplitudes."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._types import Array
from ..noise import Weighting
from ..solver.driver import Solver
from ..solver.methods import Settings
from ..solver.solution import Solution
from ..solver.statistics import Statistics
from .amplitudes import Regression, fit_regression
from .dichotomy import SMALLEST_RATIO, Search, search_lambda
from .pairs import PairScanner
from .problem import Problem, Sources
from .relocation import rough_sources, settle_sources
from .scan import Scanner

# How close two values of λ get before the dichotomy gives up telling them apart.
EXACT_RESOLUTION, CANDIDATE_RESOLUTION = 1e-4, 2e-2
CANDIDATES_PER_SOURCE = 4
# Candidates are relocated, so a coarse grid of this many columns will do for them.
CANDIDATE_COLUMNS = 2400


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
        For symmetric sources: the locations that each could take, and their scores.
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

        first = self._first_weighting
        rough = (
            rough_sources(self._first_scanner, sources, count)
            if request.refine
            else sources
        )
        weighting = problem.noise.weigh(rough.topographies(problem.gain), first)
        scanner = Scanner.of(problem, weighting)
        found = Selection(sources, coef, search, weighting, scanner)
        if request.refine:
            found = replace(
                found, sources=settle_sources(scanner, rough, count, problem.positions)
            )
        if problem.mirror is not None:
            paired, profiles = PairScanner(scanner, problem.mirror).place(count)
            profiles = [profiles[i] for i in np.argsort(paired.locations)]
            found = replace(
                found, sources=paired, profiles=profiles, unconstrained=found.sources
            )
        sources = found.sources[np.argsort(found.sources.locations)]
        regression = fit_regression(problem, sources, weighting)
        if request.debias:
            coef = regression.coef(problem.responses)
        elif request.refine:
            coef = self._shrunk_coef(sources, search.solution)
        return replace(found, sources=sources, coef=coef, regression=regression)

    @cached_property
    def _first_weighting(self) -> Weighting:
        return self.problem.noise.weigh_blindly(self.problem.probes)

    @cached_property
    def _first_scanner(self) -> Scanner:
        return Scanner.of(self.problem, self._first_weighting)

    @cached_property
    def _papers_solver(self) -> Solver:
        return self.problem.make_solver(self._settings)

    @cached_property
    def _whitened_solver(self) -> tuple[Solver, Array]:
        """Pose the penalised problem under the first weights, on a coarse grid."""
        problem, weighting = self.problem, self._first_weighting
        seen = np.flatnonzero(np.isfinite(problem.norms))
        locations = seen[:: -(-len(seen) * problem.n_orient // CANDIDATE_COLUMNS)]
        rows = problem.gain.T.reshape(len(problem.norms), problem.n_orient, -1)[
            locations
        ]
        rows *= (weighting.weights / weighting.weights.max()).astype(rows.dtype)
        rows /= np.sqrt(np.einsum("jai,jai->j", rows, rows))[:, None, None]
        n_trials = max(round(problem.noise.trials.weights.sum()), 1)
        stats = Statistics(
            weighting.data, n_trials * np.eye(len(weighting.data)), n_trials
        )
        gain = rows.reshape(-1, len(problem.gain)).T
        return Solver(gain, stats, problem.n_orient, self._settings), locations

    def _candidates(self, request: Request) -> tuple[Search, Sources]:
        count = request.n_sources
        solver, locations = (
            self._whitened_solver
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
        sources = Sources.from_solution(search.solution)
        return search, Sources(locations[sources.locations], sources.orientations)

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
