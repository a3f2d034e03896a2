"""One whole fit on arrays: the solver, then relocation, then the amplitudes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._utils.types import Array
from ..noise import Weighting
from ..solver.driver import Solver
from ..solver.methods import Settings
from ..solver.solution import Solution
from .amplitudes import Regression, fit_regression
from .ladder import Ladder
from .model.patterns import likelihood_of
from .model.posterior import Posterior
from .model.space import Account
from .places import Places, locate
from .problem import Model, Problem, Sources
from .start.candidates import coarse_solver
from .start.dichotomy import SMALLEST_RATIO, Search, search_lambda

# How close two values of λ get before the dichotomy gives up telling them apart.
EXACT_RESOLUTION, CANDIDATE_RESOLUTION = 1e-4, 2e-2
# Relocation needs the solver's candidates, not its last digits.
CANDIDATE_TOL = 1e-2
CANDIDATES_PER_SOURCE = 4
N_FIRST = 2  # sources that CLaR is asked for, whatever the count
# A source that explains less than this share fits only rounding errors.
NEGLIGIBLE = 1e-8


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
    weighting : Weighting | None
        The weights of the responses. This and the next three are None without
        sources, or with more than the rank.
    ladder : Ladder | None
        Their posterior, and the accounts that the search came to.
    places : Places | None
        Their account, maps and partners.
    regression : Regression | None
        Their least-squares model.
    pvalues : ndarray, shape (n_sources,) | None
        If their number was tested, and at places that were given.
    responds : ndarray of bool, shape (n_sources,) | None
        If places were given: whether each of those holds a response.
    """

    model: Model
    coef: Array
    search: Search
    weighting: Weighting | None = None
    ladder: Ladder | None = None
    places: Places | None = None
    regression: Regression | None = None
    pvalues: Array | None = None
    responds: Array | None = None

    @property
    def sources(self) -> Sources:
        """The dipoles in the brain."""
        return self.model.sources

    @property
    def partners(self) -> Array:
        """The index of each source's mirror partner, or -1."""
        alone = np.full(len(self.sources), -1)
        return alone if self.places is None else self.places.partners


class Selector:
    """Fits one problem for any count; no result depends on the fits before it."""

    def __init__(self, problem: Problem, request: Request | None = None) -> None:
        self.problem, self._ladders = problem, dict[bytes, Ladder]()
        self._for_first = Settings(tol=CANDIDATE_TOL)
        self._settings = self._for_first if request is None else request.settings
        if request is not None and request.whitened:
            self._for_first = request.settings

    @cached_property
    def _first(self) -> tuple[Search, Sources, Weighting]:
        """CLaR's first sources, and the weights, blind to any, that they came from."""
        blind = self.problem.noise.weigh_blindly(self.problem.probes)
        solver, locations = coarse_solver(self.problem, blind, self._for_first)
        search = _search_candidates(solver, N_FIRST)
        return search, Sources.from_solution(search.solution).among(locations), blind

    @cached_property
    def weighting(self) -> Weighting:
        """The weights that those sources call for."""
        (_, first, blind), problem = self._first, self.problem
        fields = first.topographies(problem.gain)
        return problem.noise.weigh(fields, blind) if len(first) else blind

    @cached_property
    def posterior(self) -> Posterior:
        """The model of the weighted responses."""
        likelihood = likelihood_of(self.problem, self.weighting)
        return Posterior([likelihood], self.problem.space)

    def ladder(self, candidates: Sources | None = None) -> Ladder:
        """Prepare to compare accounts, by default from CLaR's first sources on."""
        locations = (self._first[1] if candidates is None else candidates).locations
        if (key := locations.tobytes()) not in self._ladders:
            self._ladders[key] = Ladder(self.posterior, locations.tolist())
        return self._ladders[key]

    def select(self, request: Request, chosen: Account | None = None) -> Selection:
        """Run the solver, relocate its sources, and estimate their amplitudes.

        An account that was ``chosen`` from CLaR's first sources on is not searched for
        again.
        """
        problem = self.problem
        search, sources = self._solve(request)
        count = request.n_sources
        coef = np.empty((0, problem.n_orient, problem.responses.shape[1]))
        if not request.refine or request.lambda_ratio:
            count, coef = len(sources), self._unweighted(search.solution.active_coef)
        model = Model(sources, problem.eyes[:, :0])
        if not count or count > len(problem.gain):
            return Selection(model, coef, search)
        ladder, account = self.ladder(sources), Account() + sources.locations
        if request.whitened and chosen is not None:
            account = chosen
        elif request.refine:
            account = self._without_idle(ladder, count)
        places = locate(self.posterior, account, move=request.refine)
        if problem.in_given_order:
            places = places.ordered(np.argsort(np.argsort(problem.given)))
        if request.refine:
            model = self.posterior.people[0].model(places.locations, account.eyes)
        # Amplitudes allow for what these sources leave, not what rough ones did.
        fields = model.sources.topographies(problem.gain)
        weighting = problem.noise.weigh(fields, self.weighting)
        regression = fit_regression(problem, model, weighting)
        if request.debias:
            coef = regression.coef(problem.responses)
        elif request.refine:
            coef = self._shrunk_coef(model.sources, search.solution)
        return Selection(model, coef, search, weighting, ladder, places, regression)

    def _without_idle(self, ladder: Ladder, count: int) -> Account:
        """Choose ``count`` sources, or fewer if those leave nothing at all."""
        best, data = ladder.best(count), self.weighting.data
        for fewer in ladder.met:
            if 0 < len(fewer) < len(best):
                columns = self.problem.columns(np.array(fewer.locations))
                basis = np.linalg.qr(self.weighting.weights[:, None] * columns)[0]
                left = data - basis @ (basis.T @ data)
                exact = np.sum(left**2) < NEGLIGIBLE * np.sum(data**2)
                if exact and basis.shape[1] < len(basis):
                    return fewer
        return best

    @cached_property
    def _papers_solver(self) -> Solver:
        return self.problem.make_solver(self._settings)

    def _solve(self, request: Request) -> tuple[Search, Sources]:
        count = request.n_sources
        if request.whitened and count:
            return self._first[:2]
        if request.whitened:
            blind = self.problem.noise.weigh_blindly(self.problem.probes)
            solver = coarse_solver(self.problem, blind, self._settings)[0]
        else:
            solver = self._papers_solver
            solver.restart()
        if not count:
            solution = solver.solve(request.lambda_ratio or 1.0)
            search = Search(solution, [(solution.lambda_ratio, len(solution.support))])
        elif request.refine:
            search = _search_candidates(solver, count)
        else:
            search = search_lambda(solver, count, count, EXACT_RESOLUTION)
        return search, Sources.from_solution(search.solution)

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


def _search_candidates(solver: Solver, count: int) -> Search:
    most = CANDIDATES_PER_SOURCE * (count + 1)
    return search_lambda(solver, count, most, CANDIDATE_RESOLUTION)
