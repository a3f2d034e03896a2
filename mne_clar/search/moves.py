"""Single moves of the search: place a source, a pair or the eyes, given the rest."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from .._utils.types import Array
from ..solver.groups import largest
from .criterion import Criterion
from .problem import Mirror, Model, Problem, Sources
from .scan import SINGLE_ROUNDING, Given, Scanner, Whitened

COARSE_COLUMNS = 2400
N_NEIGHBOURS = 64  # locations of the fine grid around a coarse one
SHORTLIST = 32  # of those, for each of two sources that move together


class Mover:
    """Scans a coarse grid, and then the fine one around what it finds."""

    KEPT = 64  # scanners of neighbourhoods

    def __init__(self, criterion: Criterion) -> None:
        self.criterion, self._whitened = criterion, criterion.whitened
        self._problem = problem = criterion.problem
        self._size = COARSE_COLUMNS // problem.n_orient
        self.coarse = self._whitened.scanner(problem.spread(self._size))
        self._near: dict[int, Scanner] = {}
        self._near_pairs: dict[int, Scanner] = {}

    def near(self, location: int) -> Scanner:
        """Return the scanner of the neighbours of a location."""
        if location not in self._near:
            point = self._problem.positions[location]
            listed = self._problem.nearest(point, N_NEIGHBOURS)
            self._keep(self._near, location, listed)
        return self._near[location]

    def _keep(self, kept: dict[int, Scanner], location: int, listed: Array) -> None:
        if len(kept) == self.KEPT:
            del kept[next(iter(kept))]
        kept[location] = self._whitened.scanner(listed, exact=True)

    def _best(self, scanner: Scanner, given: Given) -> Sources:
        scores, options = scanner.scan(given)
        if len(self.criterion.unpaired(given.taken)):
            scores = self.criterion.gains(scores, options, given)
        return options[[int(scores.argmax())]]

    def add_source(self, others: Model, around: int | None = None) -> Model:
        """Add the best source anywhere, or that ``around`` a location."""
        given = self.criterion.hold(others)
        if around is None:
            around = self._best(self.coarse, given).locations[0]
        return others + self._best(self.near(around), given)

    def add_at(self, others: Model, location: int) -> Model:
        """Add a source at that very location."""
        scanner = self.near(location)
        options = scanner.scan(self.criterion.hold(others))[1]
        return others + options[scanner.locations == location]

    def least(self) -> Model:
        """Return the model of the given places alone; without any, the empty one."""
        problem = self._problem
        model = Model(Sources.none(problem.n_orient), problem.eyes[:, :0])
        for location in problem.given:
            model = self.add_at(model, location)
        return model

    def add_elsewhere(self, others: Model, location: int) -> Model | None:
        """Add the best source, unless it is around that ``location``."""
        given = self.criterion.hold(others)
        far = self._best(self.coarse, given).locations[0]
        if far in self.near(location).locations:
            return None
        return others + self._best(self.near(far), given)

    @property
    def _mirror(self) -> Mirror:
        assert self.criterion.mirror is not None
        return self.criterion.mirror

    @cached_property
    def _midline(self) -> Scanner:
        """The scanner of the locations on the midline."""
        return self._whitened.scanner(self._mirror.midline)

    def add_on_midline(self, others: Model) -> Model:
        """Add the best source that is its own mirror image."""
        scores, options = self._midline.scan(self.criterion.hold(others))
        return others + options[[int(scores.argmax())]]

    @cached_property
    def coarse_pairs(self) -> Scanner:
        """The scanner of some mirror pairs from all over the grid."""
        pairs = self._mirror.pairs
        return self._whitened.scanner(
            pairs[:: -(-2 * len(pairs) // self._size)].ravel()
        )

    def pairs_near(self, location: int) -> Scanner:
        """Return the scanner of the mirror pairs with a member close to a location."""
        if location not in self._near_pairs:
            pairs = self._mirror.pairs
            distances = self._problem.distances(location)[pairs.T].min(axis=0)
            listed = pairs[largest(-distances, N_NEIGHBOURS)].ravel()
            self._keep(self._near_pairs, location, listed)
        return self._near_pairs[location]

    def add_pair(self, others: Model, around: int | None = None) -> Model:
        """Add the best exact pair anywhere, or ``around`` a location, if any."""
        given = self.criterion.hold(others)
        if around is None:
            scores, options = self.coarse_pairs.scan_pairs(given)
            around = options.locations[2 * scores.argmax()]
        scores, options = self.pairs_near(around).scan_pairs(given)
        best = int(scores.argmax())
        return others + options[2 * best : 2 * best + 2 * np.isfinite(scores[best])]

    def add_eyes(self, others: Model) -> Model:
        """Add the field of the eyes that explains most."""
        field = fit_eyes(self.criterion, eye_span(self._problem), others)
        return replace(others, eyes=np.c_[others.eyes, field])

    def move_both(self, model: Model, first: int, second: int) -> Model:
        """Move two sources at once, for those that hold each other in place."""
        criterion, lists = self.criterion, []
        for index in (first, second):
            scanner = self.near(model.sources.locations[index])
            scores, options = scanner.scan(criterion.hold(model.without(index)))
            top = largest(scores, SHORTLIST)
            lists.append(model.sources[[index]] + options[top[scores[top] > -np.inf]])
        rest, pool = model.without(first, second), lists[0] + lists[1]
        given, split = criterion.hold(rest), len(lists[0])
        gram, products = _beyond(
            self._whitened, *self._whitened.normal_equations(pool), given
        )
        # The share that two fields leave is a ratio of two determinants.
        left, whole = (
            np.outer(m.diagonal()[:split], m.diagonal()[split:])
            - m[:split, split:] ** 2
            for m in (gram - products @ products.T, gram)
        )
        usable = (lists[0].locations[:, None] != lists[1].locations) & (left > 0)
        costs = np.full(left.shape, np.inf)
        slope = criterion.slope(given, pool[[0, split]])[0]
        costs[usable] = slope * np.log(left[usable] / whole[usable])
        energies = self._whitened.contributions(model.sources, model.eyes)
        costs -= criterion.refund(
            energies[[first, second]].min()
        ) * criterion.closeness(lists[0].locations, lists[1].locations)
        a, b = divmod(int(costs.argmin()), costs.shape[1])
        return rest + pool[[a, split + b]]


def eye_span(problem: Problem) -> Array:
    """List the modelled fields of the eyes, and what varies with them over the trials.

    Real eyes move in most trials, so the noise knows their true fields.
    """
    learnt = problem.noise.evidence.variances[:, None] * problem.eyes
    fields = np.hstack([problem.eyes, learnt])
    return fields[:, fields.any(axis=0)]


def fit_eyes(criterion: Criterion, span: Array, others: Model) -> Array:
    """Find the mix of the fields in ``span`` that adds most to a model."""
    whitened = criterion.whitened
    span = span / np.linalg.norm(whitened.weights[:, None] * span, axis=0)
    block = whitened.weights[:, None] * span
    gram, left = _beyond(whitened, block, block.T @ block, criterion.hold(others))
    gram += SINGLE_ROUNDING * np.eye(len(gram))
    field = span @ eigh(left @ left.T, gram)[1][:, -1]
    return field / np.linalg.norm(field)


def _beyond(
    whitened: Whitened, fields: Array, gram: Array, given: Given
) -> tuple[Array, Array]:
    """Take what is ``given`` out of a Gram matrix and the products with the data."""
    cross = fields.T @ given.basis
    left = fields.T @ whitened.data - cross @ given.products
    return gram - cross @ cross.T, left @ given.retiming
