"""One whole fit on arrays: the solver, then relocation, then the amplitudes."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._utils.types import Array
from ..noise import Weighting
from ..solver.driver import Solver
from ..solver.methods import Settings
from ..solver.solution import Solution
from .amplitudes import Regression, fit_regression
from .candidates import CoarseGrid
from .criterion import Criterion, Scale
from .dichotomy import SMALLEST_RATIO, Search, search_lambda
from .ladder import Ladder
from .moves import Mover
from .problem import Model, Problem, Sources
from .scan import Whitened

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
    model : Model
        The sources, in the order of the grid, and the eyes.
    coef : ndarray, shape (n_sources, n_orient, n_responses * n_times)
        Their time courses, in the problem's units.
    search : Search
        The solver's part.
    mover : Mover | None
        The moves and the criterion that chose them; None without sources, or with more
        than the rank.
    regression : Regression | None
        Their least-squares model; None in the same cases.
    rivals : list of Model
        The other models of as many sources that the search came to.
    pvalues : ndarray, shape (n_sources,) | None
        If their number was tested, and at places that were given.
    responds : ndarray of bool, shape (n_sources,) | None
        If places were given: whether each of those holds a response.
    """

    model: Model
    coef: Array
    search: Search
    mover: Mover | None = None
    regression: Regression | None = None
    rivals: list[Model] = field(default_factory=list)
    pvalues: Array | None = None
    responds: Array | None = None

    @property
    def sources(self) -> Sources:
        """The dipoles in the brain."""
        return self.model.sources

    @property
    def criterion(self) -> Criterion | None:
        """What the sources were chosen by."""
        return None if self.mover is None else self.mover.criterion

    @property
    def weighting(self) -> Weighting | None:
        """The weights of the criterion."""
        return None if self.criterion is None else self.criterion.whitened.weighting

    @property
    def partners(self) -> Array:
        """The index of each source's mirror partner, or -1."""
        if self.criterion is None:
            return np.full(len(self.sources), -1)
        return self.criterion.named_partners(self.sources.locations)


class Selector:
    """Fits one problem for any count; no result depends on the fits before it."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self._settings = problem, settings
        self._searches: dict[tuple[int | None, bool], tuple[Search, Sources]] = {}
        self._ladders: dict[int, Ladder] = {}

    def ladder(self, request: Request) -> Ladder:
        """Prepare to compare models, under the weights for the count requested."""
        candidates = self._candidates(request)[1]
        count = request.n_sources or len(candidates)
        if count not in self._ladders:
            rough = self._coarse.rough_sources(candidates, count)
            criterion = self._criterion(rough, count)
            self._ladders[count] = Ladder(Mover(criterion), rough)
        return self._ladders[count]

    def _criterion(self, rough: Sources, count: int) -> Criterion:
        problem, fields = self.problem, rough.topographies(self.problem.gain)
        weighting = problem.noise.weigh(fields, self._coarse.weighting, count)
        whitened = Whitened(problem, weighting)
        return Criterion(whitened, Scale.measure(whitened, rough), problem.mirror)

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
        model, rivals = Model(sources, problem.eyes[:, :0]), list[Model]()
        if not count or count > len(problem.gain):
            return Selection(model, coef, search)
        if request.refine:
            ladder = self.ladder(request)
            mover, (model, *rivals) = ladder.mover, ladder.finish(count)
        else:
            mover = Mover(self._criterion(sources, count))
        order = np.argsort(model.sources.locations)
        if problem.in_given_order:
            order = order[np.argsort(np.argsort(problem.given))]
        model = replace(model, sources=model.sources[order])
        regression = fit_regression(problem, model, mover.criterion.whitened.weighting)
        if request.debias:
            coef = regression.coef(problem.responses)
        elif request.refine:
            coef = self._shrunk_coef(model.sources, search.solution)
        return Selection(model, coef, search, mover, regression, rivals)

    @cached_property
    def _coarse(self) -> CoarseGrid:
        return CoarseGrid(self.problem, self._settings)

    @cached_property
    def _papers_solver(self) -> Solver:
        return self.problem.make_solver(self._settings)

    def _candidates(self, request: Request) -> tuple[Search, Sources]:
        if (key := (request.n_sources, request.refine)) not in self._searches:
            self._searches[key] = self._solve(request)
        return self._searches[key]

    def _solve(self, request: Request) -> tuple[Search, Sources]:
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
