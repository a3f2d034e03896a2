"""The one criterion for "another source?", "a pair?" and "the eyes?".

A model costs what it leaves unexplained, plus a price for each of its parts. What is
left along one time course counts in full while noise could give it. Beyond that it is
the head's error or unmodelled brain, which no number of trials averages out, and it
counts by its logarithm: a part must then remove a share of it, not an amount.

docs/method.md says how the constants were measured.
"""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial.distance import cdist

from .._utils.types import Array
from ..noise import N_DRAWS, draw_noise, measure_chance
from .problem import Mirror, Model, Sources
from .scan import Given, Whitened, inverse_root

# What a source, or a field of the eyes, must take off the cost.
PRICE = 0.9
# A mirror partner is refunded its price, as far as this share of what the weaker of the
# two explains would earn it. So an empty mirror image never beats a weak source.
REFUND = 0.65
# This far (m) from the mirror image, nothing is refunded.
REACH = 0.025
# Two dipoles either side of one source near the midline also mirror each other. So the
# refund begins at `REACH` apart, and rises over this distance (m). Over twice that, it
# drove true pairs apart.
RISE = 0.0125
# The least share of the energy of a time course that any head model leaves.
HEAD_ERROR = 0.01
# The share of the strongest time course that the rest of the brain adds to any other,
# at most: no more than a fit leaves beyond the noise. MEG sees less of it, and tells it
# apart better.
EEG_BACKGROUND, MEG_BACKGROUND = 0.03, 0.015
# A cost of 1 is this many times what the best dipole explains in noise.
MARGIN = 1.55
# What is left counts in full up to this share of the noise's strongest time course.
EDGE = 0.7
# With this many directions, the logarithm counts once; with more, by the root of that.
USUAL_RANK = 60


@dataclass(frozen=True)
class Scale:
    """What the energy that is left along a time course is measured against.

    Attributes
    ----------
    unit : float
        The energy that costs 1, while noise could give it.
    edge : float
        The energy beyond which the logarithm takes over.
    freedom : float
        The factor on that logarithm.
    price : float
        `PRICE`, and what a dipole could gain from the rest of the brain and the head.
    least : float
        The energy with which a source of its own time course earns that price.
    most_refund : float
        What a pair can gain over two single sources. All of a large ``price`` would
        pull unrelated ones to each other's mirror image.
    """

    unit: float
    edge: float
    freedom: float
    price: float
    least: float
    most_refund: float = PRICE

    @classmethod
    def measure(
        cls, whitened: Whitened, rough: Sources, n_draws: int = N_DRAWS
    ) -> "Scale":
        """Measure the noise on flipped trials, and the rest in what ``rough`` leave."""
        problem = whitened.problem
        draws = draw_noise(problem.noise, whitened.weighting, n_draws)
        return cls.of(
            whitened, rough, draws, whitened.weights[:, None] * problem.probes
        )

    @classmethod
    def of(
        cls, whitened: Whitened, rough: Sources, draws: Array, probes: Array
    ) -> "Scale":
        """Do so with ``draws`` of the noise and ``probes``, both whitened already."""
        problem, data = whitened.problem, whitened.data
        chance, edge = measure_chance(draws, probes)
        total, fitted = data.T @ data, whitened.hold(rough).products
        left = np.linalg.eigvalsh(total - fitted.T @ fitted)
        share = MEG_BACKGROUND if problem.has_meg else EEG_BACKGROUND
        background = min(
            np.maximum(left - EDGE * edge, 0).sum(),
            share * np.linalg.eigvalsh(total)[-1],
        )
        unit, freedom = MARGIN * chance, np.sqrt(len(data) / USUAL_RANK)
        price = PRICE + freedom * np.log1p(PRICE * background / (unit * freedom))
        return cls(unit, EDGE * edge, freedom, price, PRICE * (unit + background))


class Criterion:
    """Prices the models of one whitened problem; pairs need a ``mirror``."""

    def __init__(self, whitened: Whitened, scale: Scale, mirror: Mirror | None) -> None:
        self._total = (1 + HEAD_ERROR) * whitened.data.T @ whitened.data
        self._begin(whitened, scale, mirror)

    def _begin(self, whitened: Whitened, scale: Scale, mirror: Mirror | None) -> None:
        self.whitened, self.scale, self.mirror = whitened, scale, mirror
        self.problem = whitened.problem
        # The search asks for the same ones again and again.
        self._misfits: WeakKeyDictionary[Model, float] = WeakKeyDictionary()
        self._costs: WeakKeyDictionary[Model, float] = WeakKeyDictionary()
        self._profiles: dict[tuple[frozenset[int], int], Array] = {}
        self._matches: dict[bytes, tuple[Array, Array]] = {}

    def _left(self, given: Given) -> Array:
        return self._total - given.products.T @ given.products

    def misfit(self, model: Model) -> float:
        """Price what a model leaves unexplained."""
        if model not in self._misfits:
            self._misfits[model] = self.price_left(model)
        return self._misfits[model]

    def price_left(self, model: Model) -> float:
        """Compute the `misfit`, without remembering it."""
        left = self._left(self.whitened.hold(model.sources, model.eyes))
        excess = (np.linalg.eigvalsh(left) - self.scale.edge) / self.scale.unit
        beyond = self.scale.freedom * np.log1p(
            np.maximum(excess, 0) / self.scale.freedom
        )
        return float(np.sum(beyond + np.minimum(excess, 0)))

    def cost(self, model: Model) -> float:
        """Price a model against others of its size: the lower, the better."""
        if model not in self._costs:
            self._costs[model] = self._priced(model, self.scale.most_refund)
        return self._costs[model]

    def cost_to_count(self, model: Model) -> float:
        """Price a model against those of other sizes, where a pair pays only once."""
        return self._priced(model, self.scale.price)

    def _priced(self, model: Model, most_refund: float) -> float:
        price = self.scale.price * (len(model.sources) + model.eyes.shape[1])
        partners, closeness = self.partners(model.sources.locations)
        if closeness.any():
            energies = self.whitened.contributions(model.sources, model.eyes)
            earned = self._earned(np.minimum(energies, energies[partners]))
            price -= closeness @ np.minimum(earned, most_refund) / 2
        return self.misfit(model) + price

    def _earned(self, energies: Array | float) -> Array | float:
        return REFUND * self.scale.price * energies / self.scale.least

    def refund(self, energies: Array | float) -> Array:
        """Compute what an exact pair is refunded, from its weaker member's energy."""
        return np.minimum(self._earned(energies), self.scale.most_refund)

    def closeness(self, locations: Array, others: Array) -> Array:
        """Rate the ``locations`` as mirror images of the ``others``, from 0 to 1."""
        mirror, positions = self.mirror, self.problem.positions
        if mirror is None or not len(others):
            return np.zeros((len(locations), len(others)))
        points = positions[locations]
        offsets = cdist(points, mirror.images[others], "sqeuclidean") / REACH**2
        apart = np.clip((cdist(points, positions[others]) - REACH) / RISE, 0, 1)
        return np.maximum(1 - offsets, 0) * apart

    def partners(self, locations: Array) -> tuple[Array, Array]:
        """Match the pairs; give each source's partner, or -1, and their closeness."""
        if (key := locations.tobytes()) in self._matches:
            return self._matches[key]
        rates = self.closeness(locations, locations)
        # Nor may a refund pay for splitting one source in two.
        points = self.problem.positions[locations]
        crowded = np.sum(cdist(points, points) <= REACH, axis=1) > 1
        rates[crowded], rates[:, crowded] = 0.0, 0.0
        partners, closeness = np.full(len(locations), -1), np.zeros(len(locations))
        while rates.any():
            both = list(np.unravel_index(rates.argmax(), rates.shape))
            partners[both], closeness[both] = both[::-1], rates.max()
            rates[both], rates[:, both] = 0.0, 0.0
        self._matches[key] = partners, closeness
        return partners, closeness

    def named_partners(self, locations: Array) -> Array:
        """Give the index of each one's partner, or -1, as the user is told."""
        if self.mirror is None or not self.mirror.forced:
            return self.partners(locations)[0]
        partners = np.full(len(locations), -1)
        for unit in self.mirror.units(locations):
            if len(both := np.flatnonzero(np.isin(locations, unit))) == 2:
                partners[both] = both[::-1]
        return partners

    def unpaired(self, locations: Array) -> Array:
        """List those that could still take a partner."""
        if self.mirror is None:
            return locations[:0]
        return locations[self.partners(locations)[0] < 0]

    def hold(self, model: Model) -> Given:
        """Hold a model in place, so that a scan gives shares of what it leaves."""
        given = self.whitened.hold(model.sources, model.eyes)
        left = self._left(given)
        retiming = inverse_root(left + self.scale.unit * np.eye(len(left))).T
        return replace(given, retiming=retiming)

    def profile(self, others: Model) -> Array:
        """Compute the `gains` of one more source at every location of the grid."""
        key = (frozenset(others.sources.locations), others.eyes.shape[1])
        if key not in self._profiles:
            given = self.hold(others)
            self._profiles[key] = self.gains(*self.whitened.whole.scan(given), given)
        return self._profiles[key]

    def slope(self, given: Given, added: Sources) -> tuple[float, float]:
        """Give the cost per logarithm of the share left, and the energy of ``added``.

        The logarithm is what a scan can compute exactly at every location; around the
        best one, the cost is proportional to it.
        """
        fields = self.whitened.fields(added)
        basis = np.linalg.qr(fields - given.basis @ (given.basis.T @ fields))[0]
        courses = basis.T @ self.whitened.data
        left, energy = self._left(given) - courses.T @ courses, np.sum(courses**2)
        along = max(np.sum(courses @ left * courses) / (energy or 1.0), 0)
        excess = max(along - self.scale.edge, 0) / self.scale.freedom
        return (along + self.scale.unit) / (excess + self.scale.unit), energy

    def gains(self, scores: Array, options: Sources, given: Given) -> Array:
        """Convert the scores of a scan to what each source would take off the cost."""
        best = int(scores.argmax())
        slope, energy = self.slope(given, options[[best]])
        gains = -slope * np.log1p(-np.minimum(scores, 1 - 1e-12))
        single = self.unpaired(given.taken)
        if len(single) and scores[best] > 0:
            rates = self.closeness(options.locations, single).max(axis=1)
            gains += rates * self.refund(np.maximum(scores, 0) * energy / scores[best])
        return gains
