"""One whole fit on arrays: the solver, then relocation, then the amplitudes."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from .._utils.algebra import outside
from .._utils.types import Array
from ..noise import Weighting, weigh
from ..solver.driver import Solver
from ..solver.solution import Solution
from .amplitudes import Regression, fit_regression
from .by_count import CountSearch
from .gain import Gain
from .locations import Sources, locate
from .model.likelihood import main_directions
from .model.posterior import Posterior
from .model.space import Configuration
from .model.topographies import Model
from .problem import Problem
from .request import CANDIDATE_RESOLUTION, EXACT_RESOLUTION, Request
from .start.dichotomy import SMALLEST_RATIO, Steps, search_lambda
from .start.first import Start, main_orientations

# A source that explains less than this fraction fits only rounding errors.
NEGLIGIBLE = 1e-8


@dataclass(frozen=True)
class Selection:
    """The fit of a problem.

    Attributes
    ----------
    sources : Sources
        In the order of the grid.
    fields : ndarray, shape (rank, n_sources + n_eye_fields)
        The main field of each, then those of the eyes; not whitened.
    coef : ndarray, shape (n_sources, n_orient, n_responses * n_times)
        The sources' time courses, in the problem's units.
    solution : Solution | None
        The solver's, at the last λ of the ``steps``; None if the test found nothing.
    steps : list of tuple
        Each λ / λ_max tried, with its number of sources.
    weighting : Weighting | None
        The weights of the responses. This and the next two are None without sources,
        or with more than the rank.
    search : CountSearch | None
        Their posterior, and the configurations that were met.
    regression : Regression | None
        Their least-squares model.
    edges : ndarray of int, shape (n_components + 1,) | None
        The samples at which the components begin and the last ends, if any was sought.
    """

    sources: Sources
    fields: Array
    coef: Array
    solution: Solution | None
    steps: Steps
    weighting: Weighting | None = None
    search: CountSearch | None = None
    regression: Regression | None = None
    edges: Array | None = None

    @property
    def converged(self) -> bool:
        """Whether the solver reached its tolerance, if it was needed."""
        return self.solution is None or bool(self.solution.converged)

    @property
    def n_eyes(self) -> int:
        """The number of fields of the eyes that were fitted."""
        return self.fields.shape[1] - len(self.sources)


def open_search(
    problem: Problem, start: Start, model: Model, edges: Array
) -> CountSearch:
    """Model the weighted responses, for a search that starts from CLaR's sources."""
    posterior = Posterior([model.components(edges)], problem.space)
    return CountSearch(posterior, start.locations.tolist())


def no_sources(problem: Problem) -> Selection:
    """Give the fit of responses that hold nothing, which needs no solver."""
    none = replace(Sources.at(problem.allowed[:0]), pvalues=np.empty(0))
    coef = np.empty((0, problem.n_orient, problem.responses.shape[1]))
    return Selection(none, problem.eyes[:, :0], coef, None, [(1.0, 0)])


class Selector:
    """Takes the sources that a request asks for from a search, and fits them."""

    def __init__(
        self, problem: Problem, request: Request, start: Start, search: CountSearch
    ) -> None:
        self.problem, self.search = problem, search
        self._request, self._start = request, start

    def fields(self, configuration: Configuration) -> Array:
        """Give the main field of each of its sources, then those of the eyes."""
        if not len(configuration) and not configuration.eyes:
            return self.problem.eyes[:, :0]
        orientations, eyes = self._directions(configuration)
        locations = np.array(configuration.locations, int)
        return np.c_[self.problem.fields(locations, orientations), eyes]

    def _directions(self, configuration: Configuration) -> tuple[Array, Array]:
        (components,) = self.search.posterior.people
        return main_directions(components, configuration)

    def select(self, chosen: Configuration | None = None) -> Selection:
        """Run the solver, relocate its sources, and estimate their amplitudes.

        If the count was tested, it is that of the configuration that was ``chosen``.
        """
        problem, request = self.problem, self._request
        count = request.n_sources if chosen is None else len(chosen)
        solution, steps, locations = self._solve(count)
        coef = np.empty((0, problem.n_orient, problem.responses.shape[1]))
        if count == 0:
            none = Sources.at(locations[:0], chosen is not None and chosen.eyes)
            fields = self.fields(none.configuration)
            return Selection(none, fields, coef, solution, steps)
        orientations, eyes = main_orientations(solution), problem.eyes[:, :0]
        if not request.refine or request.lambda_ratio:
            count, coef = len(locations), self._unweighted(solution.active_coef)
        if not count or count > problem.rank:
            fields = problem.fields(locations, orientations)
            return Selection(Sources.at(locations), fields, coef, solution, steps)
        search, configuration = self.search, Configuration() + locations
        if request.whitened and chosen is not None:
            configuration = chosen
        elif request.refine:
            if not request.whitened:
                search = CountSearch(search.posterior, locations.tolist())
            configuration = self._without_idle(search, count)
        sources = locate(search.posterior, configuration, move=request.refine)
        if problem.active is not None:
            sources = sources.ordered(np.argsort(np.argsort(problem.given)))
            sources = replace(sources, active=problem.active)
        if request.refine:
            locations = sources.locations
            orientations, eyes = self._directions(sources.reported)
        # Amplitudes allow for what these sources leave, not what rough ones did.
        fields = problem.fields(locations, orientations)
        weights = self._start.weighting.weights
        weighting = weigh(problem.noise, fields, weights, problem.field_error)
        (parts,), own = search.posterior.people, None
        if len(parts) > 1:
            own = [
                np.hstack([part.fields for part in compress(parts, active)])
                for active in sources.active
            ]
        regression = fit_regression(
            problem, locations, orientations, eyes, weighting, own
        )
        if request.debias:
            coef = regression.coef(problem.responses)
        elif request.refine:
            coef = self._shrunk_coef(locations, solution)
        fields = np.c_[fields, eyes]
        return Selection(
            sources, fields, coef, solution, steps, weighting, search, regression
        )

    def _without_idle(self, search: CountSearch, count: int) -> Configuration:
        """Choose ``count`` sources, or fewer if those leave nothing at all."""
        best, data = search.best(count), self._start.weighting.data
        for fewer in search.met:
            if 0 < len(fewer) < len(best):
                columns = self.problem.columns(np.array(fewer.locations))
                left = outside(data, self._start.weighting.weights[:, None] * columns)
                exact = np.sum(left**2) < NEGLIGIBLE * np.sum(data**2)
                if exact and columns.shape[1] < len(columns):
                    return fewer
        return best

    @cached_property
    def _papers_solver(self) -> Solver:
        return self.problem.make_solver(self._request.settings)

    def _solve(self, count: int | None) -> tuple[Solution, Steps, Array]:
        request = self._request
        if request.whitened:
            return self._start[:3]
        if count:
            resolution = CANDIDATE_RESOLUTION if request.refine else EXACT_RESOLUTION
            solution, steps = search_lambda(self._papers_solver, count, resolution)
        else:
            solution = self._papers_solver.solve(request.lambda_ratio or 1.0)
            steps = [(solution.lambda_ratio, len(solution.support))]
        return solution, steps, solution.support

    def _unweighted(self, coef: Array) -> Array:
        """Undo the weights that the paper's problem gives the responses."""
        coef = coef / self.problem.noise.trials.emphasis
        return coef.reshape(-1, self.problem.n_orient, coef.shape[1])

    def _shrunk_coef(self, locations: Array, found: Solution) -> Array:
        """Solve on the relocated sources, halving λ until none of them is zero."""
        problem = self.problem
        chosen = replace(problem, gain=Gain(problem.gain.at(locations)))
        solver = chosen.make_solver(self._request.settings)
        ratio = min(
            found.lambda_ratio * self._papers_solver.lambda_max / solver.lambda_max, 1.0
        )
        solution = solver.solve(ratio)
        while len(solution.support) < len(locations) and ratio > SMALLEST_RATIO:
            ratio /= 2
            solution = solver.solve(ratio)
        return self._unweighted(solution.coef)
