"""Several people as one problem, so that the single fit's search serves a group.

They share the locations. A model has their orientations side by side, and their
fields of the eyes one under another.
"""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from .._utils.types import Array
from ..noise import Noise, draw_noise
from ..solver.groups import correlate
from ..solver.methods import Settings
from .candidates import CoarseGrid
from .criterion import PRICE, Criterion, Scale
from .moves import Mover, eye_span, fit_eyes
from .problem import Model, Problem, Sources
from .scan import Given, Scanner, Whitened

# Beyond this many directions a gain holds little that would tell two places apart.
MAX_RANK = 80
N_ROUGH = 2  # sources of their own, from which a person's weights are learnt
# What a source must take off the mean cost, beyond what any place does in noise. The
# test over people judges the noise, so this is for errors that all heads share.
GROUP_PRICE = 0.1
# It grows by this share of what the strongest source gains.
SHARED_ERROR = 0.08


@dataclass(frozen=True, eq=False)
class Person:
    """What a group keeps of one person: a few MB.

    Attributes
    ----------
    whitened : Whitened
        The responses and the gain on the shared locations, whitened already.
    scale : Scale
        What their misfit is measured against.
    draws : ndarray, shape (n_draws, rank, n_components)
        Noise, as the responses have it.
    """

    whitened: Whitened
    scale: Scale
    draws: Array

    @classmethod
    def of(cls, problem: Problem, locations: Array) -> "Person":
        """Reduce a problem; ``locations`` are its own for each of the group's."""
        coarse, none = CoarseGrid(problem, Settings()), Sources.none(problem.n_orient)
        rough = coarse.rough_sources(none, N_ROUGH).topographies(problem.gain)
        weighting = problem.noise.weigh(rough, coarse.weighting, N_ROUGH)
        probes = weighting.weights[:, None] * problem.probes
        basis = np.linalg.eigh(probes @ probes.T)[1][:, -MAX_RANK:]
        matrix = basis.T * weighting.weights / weighting.weights.max()
        rows = problem.gain.T.reshape(len(problem.norms), -1, len(basis))[locations]
        ones, nothing = np.ones(len(matrix)), np.empty(0)
        reduced = replace(
            problem,
            gain=(rows.reshape(-1, len(basis)) @ matrix.T.astype(rows.dtype)).T,
            norms=problem.norms[locations],
            eyes=matrix @ eye_span(problem),
            allowed=np.arange(len(locations)),
            noise=cast(Noise, None),
            mirror=None,
            positions=nothing,
            probes=nothing,
            axes=nothing,
            responses=nothing,
        )
        data, draws = (
            basis.T @ weighting.data,
            basis.T @ draw_noise(problem.noise, weighting),
        )
        whitened = Whitened(reduced, replace(weighting, weights=ones, data=data))
        return cls(whitened, Scale.of(whitened, none, draws, basis.T @ probes), draws)


@dataclass(frozen=True, eq=False)
class _AllGiven:
    each: list[Given]
    taken: Array


class _AllScanners:
    """Scans each person, and gives the mean of what a source would gain."""

    def __init__(self, people: "People", locations: Array) -> None:
        self._people, self.locations = people, locations
        self.each = [own.whitened.scanner(locations) for own in people.criteria]

    def gains(self, given: _AllGiven, in_pairs: bool = False) -> tuple[Array, Sources]:
        """Return the gains of each person, shape (n_people, n_tried)."""
        gains, axes = [], []
        for own, scanner, held in zip(
            self._people.criteria, self.each, given.each, strict=True
        ):
            scores, options = (scanner.scan_pairs if in_pairs else scanner.scan)(held)
            best = (1 + in_pairs) * int(scores.argmax())
            slope = own.slope(held, options[best : best + 1 + in_pairs])[0]
            # Two time courses can add up to more than the whole of one.
            shares = np.minimum(scores / (1 + in_pairs), 0.999)
            gains.append(-slope * np.log1p(-shares))
            axes.append(options.orientations)
        return np.array(gains), Sources(self.locations, np.hstack(axes))

    def scan(self, given: _AllGiven) -> tuple[Array, Sources]:
        gains, options = self.gains(given)
        return self._people.weights @ gains, options

    def scan_pairs(self, given: _AllGiven) -> tuple[Array, Sources]:
        gains, options = self.gains(given, True)
        return self._people.weights @ gains, options


class People(Whitened):
    """Stands in for one whitened problem.

    Parameters
    ----------
    persons : list of Person
        Their reduced problems.
    **shared : object
        The fields of a `Problem` that describe the locations.
    """

    def __init__(self, persons: list[Person], **shared: Any) -> None:
        self.persons, problems = persons, [each.whitened.problem for each in persons]
        self.criteria = [Criterion(each.whitened, each.scale, None) for each in persons]
        self._widths = np.cumsum([problem.n_orient for problem in problems])
        self._heights = np.cumsum([len(problem.gain) for problem in problems])
        self.data = np.ones(1)  # the energies are in units of cost
        eyes = np.ones((self._heights[-1], min(p.eyes.shape[1] for p in problems)))
        self.problem = replace(
            min(problems, key=lambda p: len(p.gain)), eyes=eyes, **shared
        )
        self.empty = Model(Sources.none(self._widths[-1]), eyes[:, :0])
        self.weights = np.full(len(persons), 1 / len(persons))
        self.ridges = np.empty(len(self.problem.norms))

    def parts(self, model: Model) -> list[Model]:
        """Split a model into those of the people."""
        axes = np.hsplit(model.sources.orientations, self._widths[:-1])
        eyes = np.vsplit(model.eyes, self._heights[:-1])
        return [
            Model(Sources(model.sources.locations, own), fields)
            for own, fields in zip(axes, eyes, strict=True)
        ]

    def scanner(self, locations: Array, exact: bool = False) -> Scanner:
        """Prepare to scan some locations, in everybody."""
        return cast(Scanner, _AllScanners(self, locations))

    def normal_equations(
        self, sources: Sources, eyes: Array | None = None
    ) -> tuple[Array, Array]:
        """Give the first person's, which show well enough which fields are alike."""
        first = self.parts(replace(self.empty, sources=sources))[0]
        return self.criteria[0].whitened.normal_equations(first.sources)

    def contributions(self, sources: Sources, eyes: Array | None = None) -> Array:
        """Compute the mean energy lost without each source, in units of cost."""
        parts = self.parts(Model(sources, self.empty.eyes if eyes is None else eyes))
        return self.weights @ [
            own.whitened.contributions(part.sources, part.eyes) / own.scale.unit
            for own, part in zip(self.criteria, parts, strict=True)
        ]


class GroupCriterion(Criterion):
    """The mean of the people's misfits, plus the same prices and refunds."""

    whitened: People

    def __init__(self, people: People, price: float) -> None:
        scale = Scale(
            unit=1.0, edge=0.0, freedom=1.0, price=price, least=price, most_refund=price
        )
        self._begin(people, scale, people.problem.mirror)

    def misfits(self, model: Model) -> Array:
        """Price what a model leaves of each person."""
        pairs = zip(self.whitened.criteria, self.whitened.parts(model), strict=True)
        return np.array([own.price_left(part) for own, part in pairs])

    def price_left(self, model: Model) -> float:
        """Price what a model leaves of the group."""
        return float(self.whitened.weights @ self.misfits(model))

    def hold(self, model: Model) -> Any:
        """Hold a model in place, in everybody."""
        pairs = zip(self.whitened.criteria, self.whitened.parts(model), strict=True)
        return _AllGiven(
            [own.hold(part) for own, part in pairs], model.sources.locations
        )

    def gains(self, scores: Array, options: Sources, given: Given) -> Array:
        """Add the refunds; the scans give gains already."""
        rates = self.closeness(options.locations, self.unpaired(given.taken))
        return scores + rates.max(axis=1, initial=0) * self.refund(
            np.maximum(scores, 0)
        )


class GroupMover(Mover):
    """The moves of a group's model."""

    criterion: GroupCriterion
    coarse: Any
    KEPT = 2  # scanners of neighbourhoods; each holds a part of everybody's gain

    def __init__(self, people: People) -> None:
        super().__init__(GroupCriterion(people, PRICE))
        self._people = people
        gains = self.coarse.gains(self.criterion.hold(people.empty))[0].max(axis=1)
        # Nobody counts for more than the median person does.
        people.weights *= np.minimum(np.median(gains) / np.maximum(gains, 1e-12), 1)
        given = self.criterion.hold(people.empty).each
        chances = [
            noise_scores(person, scanner, held).mean() / person.scale.unit
            for person, scanner, held in zip(
                people.persons, self.coarse.each, given, strict=True
            )
        ]
        price = people.weights @ chances + GROUP_PRICE + SHARED_ERROR * np.median(gains)
        self.criterion = GroupCriterion(people, float(price))

    def least(self) -> Model:
        """Return the model of the given places alone; without any, the empty one."""
        model = self._people.empty
        for location in self._problem.given:
            model = self.add_at(model, location)
        return model

    def add_eyes(self, others: Model) -> Model:
        """Add the field of the eyes that explains most, in each person."""
        pairs = zip(self._people.criteria, self._people.parts(others), strict=True)
        fields = [fit_eyes(own, own.problem.eyes, part) for own, part in pairs]
        return replace(others, eyes=np.c_[others.eyes, np.concatenate(fields)])

    def move_both(self, model: Model, first: int, second: int) -> Model:
        """Try partners as an exact pair close by; other couples move one at a time."""
        locations = model.sources.locations
        if self.criterion.partners(locations)[0][first] != second:
            return model
        return self.add_pair(model.without(first, second), locations[first])


def noise_scores(person: Person, scanner: Scanner, given: Given) -> Array:
    """Scan each draw of a person's noise, shape (n_draws, n_locations)."""
    return np.array(
        [
            replace(
                scanner, data=draw, correlations=correlate(scanner.gain, draw)
            ).scan(replace(given, products=given.basis.T @ draw, retiming=None))[0]
            for draw in person.draws
        ]
    )
