"""Inference over people: whether a source is there in the population, and where."""

from dataclasses import replace
from functools import cache

import numpy as np

from .._utils.types import Array
from ..search.by_count import CountSearch
from ..search.locations import LARGE_RADIUS, Sources, locate
from ..search.model.likelihood import Likelihood
from ..search.model.posterior import Posterior
from ..search.model.space import SINGLE, Configuration, Space
from .assessment import judge
from .count import most_probable, with_pvalues
from .people import Person, prepare_test

N_RESAMPLES = 200


def open_shared_search(models: list[list[Likelihood]], space: Space) -> CountSearch:
    """Weigh the people, of whom ``models`` has each one's components."""
    posterior = Posterior(models, space)
    # Nobody counts for more than the median person does. And what is wrong in all the
    # heads does not average out, so the evidence grows with the root of their number.
    strengths = np.maximum(_best_gains(posterior, Configuration()), 1.0)
    weights = np.minimum(np.median(strengths) / strengths, 1)
    posterior.weights = weights / np.sqrt(len(models))  # nothing so far has used them
    return CountSearch(posterior)


def find_shared(
    people: list[Person],
    search: CountSearch,
    has_meg: bool,
    shift: float,
    count: int | None,
    alpha: float,
    rng: np.random.Generator,
) -> tuple[Sources, Array]:
    """Find ``count`` sources that the people share, or as many as there are.

    ``shift`` is what a template adds to the radius. Also returns who has a clear
    response that lies mostly elsewhere.
    """
    posterior, n_people, pvalues = search.posterior, len(people), None
    models, space, weights = posterior.people, posterior.space, posterior.weights
    if count is None:
        test = cache(
            prepare_test(people, [own[0] for own in models], space.allowed, alpha, rng)
        )
        chosen, pvalues = most_probable(search, test, alpha)
    else:
        chosen = search.best(count)
    drawn = rng.multinomial(n_people, np.full(n_people, 1 / n_people), N_RESAMPLES)
    sources = locate(posterior, chosen, resamples=drawn * weights)
    if pvalues is not None:
        sources = with_pvalues(sources, pvalues)
    explained = posterior.values(chosen) - posterior.values(Configuration())
    clear = np.maximum(explained, -posterior.prior.per_source)
    sources = judge(sources, space, search, has_meg, shift)
    return _with_agreement(sources, space), _best_gains(posterior, chosen) > clear


def _with_agreement(sources: Sources, space: Space) -> Sources:
    """Lower the presence where other samples of people would put a source far away.

    People whose sources all differ give a radius that is sure to hold one of them.
    """
    assert sources.maps is not None
    assert sources.presence is not None
    near = [
        masses[space.distances(location) <= LARGE_RADIUS].sum()
        for location, masses in zip(sources.locations, sources.maps, strict=True)
    ]
    return replace(sources, presence=np.minimum(sources.presence, near))


def _best_gains(posterior: Posterior, configuration: Configuration) -> Array:
    """Compute what each person gains by a source of their own in each component."""
    values = posterior.values(configuration)
    kinds = posterior.each_alone(SINGLE)
    scans = np.array([posterior.likelihoods(configuration, k, None) for k in kinds])
    return (scans.max(axis=2) - values).sum(axis=0)
