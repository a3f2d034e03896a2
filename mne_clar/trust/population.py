"""Inference over people: whether a source is there in the population, and where."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .._utils.types import Array
from ..noise.chance import N_DRAWS
from ..search.ladder import Ladder
from ..search.people import GroupMover, People, noise_scores
from ..search.problem import Model
from .count import Significance, climb
from .radius import LEVEL, head_error

N_PICKS = N_RESAMPLES = 1000
N_SUSPECTS = 3  # people, of whom any one might have made a source alone


@dataclass(frozen=True, eq=False)
class Shared:
    """The sources of a group, in the order of their locations.

    Attributes
    ----------
    locations, radius, partners : ndarray, shape (n_sources,)
        As in a fit; the radius lacks the error of a template.
    pvalues : ndarray, shape (n_sources,) | None
        If their number was tested.
    n_eyes : int
        The fields of the eyes that were fitted in everybody.
    elsewhere : ndarray of bool, shape (n_people,)
        Who has a clear response that lies mostly at other places.
    """

    locations: Array
    radius: Array
    partners: Array
    pvalues: Array | None
    n_eyes: int
    elsewhere: Array


def fewest_people(alpha: float) -> int:
    """Count the people whose maps, but for one's, can be well that unlikely."""
    return int(np.ceil(np.log(2 / alpha) / np.log(1 + N_DRAWS))) + 1


def find_shared(
    people: People, count: int | None, alpha: float, rng: np.random.Generator
) -> Shared:
    """Find ``count`` places that the people share, or as many as there are."""
    mover, pvalues = GroupMover(people), None
    ladder, criterion = Ladder(mover, people.empty.sources), mover.criterion
    if count is None:
        shape = (max(N_PICKS, int(10 / alpha)), len(people.persons))
        picks = rng.integers(1 + N_DRAWS, size=shape)
        picks[0] = 0
        significance = Significance(lambda m: _pvalue(mover, m, picks), alpha)
        found = len(people.problem.given) or significance.beyond(people.empty) <= alpha
        model = climb(ladder, significance) if found else people.empty
    else:
        model = ladder.rivals(count)[0]
    model = replace(model, sources=model.sources[np.argsort(model.sources.locations)])
    locations = model.sources.locations
    if count is None:
        given = np.isin(locations, people.problem.given)
        pvalues = np.where(given, np.nan, significance.pvalues(model, people))
    spreads = [_spread(mover, model, index, rng) for index in range(len(locations))]
    further = mover.coarse.gains(criterion.hold(model))[0].max(axis=1)
    explained = criterion.misfits(people.empty) - criterion.misfits(model)
    prices = np.array([person.scale.price for person in people.persons])
    return Shared(
        locations=locations,
        radius=np.hypot(spreads, head_error(people.problem, locations)),
        partners=criterion.named_partners(locations),
        pvalues=pvalues,
        n_eyes=model.eyes.shape[1],
        elsewhere=further > np.maximum(explained, 1.5 * prices),
    )


def _pvalue(mover: GroupMover, model: Model, picks: Array) -> float:
    """Test whether what a model leaves lies at the same place in different people.

    Only the ranks of the places within each person count, so nobody is louder than
    another. Without a shared source, a person's map could as well be any map of their
    noise: ``picks`` chooses one for each person, and its first row the real ones.
    """
    people, given = mover.criterion.whitened, mover.criterion.hold(model)
    maps = []
    for person, scanner, held in zip(
        people.persons, mover.coarse.each, given.each, strict=True
    ):
        own = scanner.scan(replace(held, retiming=None))[0]
        ranks = rankdata([own, *noise_scores(person, scanner, held)], axis=1)
        normal = ndtri((ranks - 0.5) / ranks.shape[1])
        maps.append((normal - normal.mean(axis=0)).astype(np.float32))
    sums = sum(own[chosen] for own, chosen in zip(maps, picks.T, strict=True))
    peak, pvalues = np.asarray(sums)[0].argmax(), []
    for suspect in np.argsort([-own[0, peak] for own in maps])[:N_SUSPECTS]:
        peaks = (sums - maps[suspect][picks[:, suspect]]).max(axis=1)
        pvalues.append(np.mean(peaks >= peaks[0] - 1e-4))
    return float(max(pvalues))


def _spread(
    mover: GroupMover, model: Model, index: int, rng: np.random.Generator
) -> float:
    """Find how far a source moves when the people are drawn with replacement."""
    criterion, location = mover.criterion, model.sources.locations[index]
    people, partner = (
        criterion.whitened,
        criterion.named_partners(model.sources.locations)[index],
    )
    count, distances = len(people.persons), criterion.problem.distances(location)
    weights = (
        rng.multinomial(count, np.full(count, 1 / count), N_RESAMPLES) * people.weights
    )
    # A pair moves as one, and anything else by itself.
    if paired := partner >= 0:
        given = criterion.hold(model.without(index, partner))
        scanners = [mover.coarse_pairs, mover.pairs_near(location)]
    else:
        given, scanners = (
            criterion.hold(model.without(index)),
            [mover.coarse, mover.near(location)],
        )
    gains = np.hstack([each.gains(given, bool(paired))[0] for each in scanners])  # type: ignore[attr-defined]
    tried = np.concatenate([each.locations for each in scanners]).reshape(
        gains.shape[1], -1
    )
    best = (weights @ np.maximum(gains, 0)).argmax(axis=1)
    return float(np.quantile(distances[tried].min(axis=1)[best], LEVEL))
