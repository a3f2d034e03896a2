"""Where a response is cut into components: between peaks whose topographies differ.

Only the products between the fields at different times are needed. They are the same
on any axes, so people with different sensors can be pooled.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .. import tuning
from .._utils.types import Array
from ..noise import Noise, Weighting


class Timing(NamedTuple):
    """The products between the weighted fields of a response, at some times."""

    products: Array  # (n_times, n_times), with a trace of 1
    chance: Array  # what noise alone adds to them
    n_channels: float  # that are independent, in all the responses
    n_samples: float  # that are independent, at the frequencies of the response


def time_response(noise: Noise, weighting: Weighting, samples: Array) -> Timing:
    """Compare the fields at ``samples`` of the window, which need not be whole."""
    weights, cosines = weighting.weights, noise.cosines(samples)
    taper = weighting.taper.reshape(noise.responses.shape[1:]) * noise.live
    sizes = taper * noise.colours(0)
    fields = (weights[:, None, None] * noise.responses * sizes).reshape(
        -1, len(cosines)
    )
    products = cosines.T @ (fields.T @ fields) @ cosines
    variances = weights**2 * noise.variances
    chance = cosines.T * (sizes**2).sum(axis=0) @ cosines * variances.sum()
    total = np.trace(products) or 1.0
    return Timing(
        products / total,
        chance / total,
        len(taper) * variances.sum() ** 2 / np.sum(variances**2),
        np.sum(taper**2) / taper.max() ** 2 / len(taper),
    )


def pool(people: list[Timing]) -> Timing:
    """Take the sensors of all the ``people`` as those of one; all are equally loud."""
    products, chances, n_channels, n_samples = map(np.array, zip(*people, strict=True))
    noises = np.einsum("ptt->p", chances)
    n_pooled = noises.sum() ** 2 / np.sum(noises**2 / n_channels)
    return Timing(
        products.mean(axis=0), chances.mean(axis=0), n_pooled, n_samples.mean()
    )


def find_edges(timing: Timing) -> Array:
    """List the index of the time at which each component begins, and of the end.

    The first and the last leave out the times at which there is only noise.
    """
    courses, noise = _main_courses(timing)
    powers = (courses**2).sum(axis=1)
    # Clean data have their tails and their ripples, which are no components.
    tail = tuning.TAIL * powers.max()
    clear, noise = tuning.CLEAR_PEAK * noise + tail, noise + tail
    if not (powers > noise).any():
        return np.array([0, len(powers)])
    first, last = np.flatnonzero(powers > noise)[[0, -1]]
    rising = np.diff(powers, prepend=0, append=0) > 0
    peaks = np.flatnonzero(rising[:-1] & ~rising[1:] & (powers > clear))
    troughs = [a + powers[a:b].argmin() for a, b in pairwise(peaks)]
    edges = np.array([first, *troughs, last + 1])
    # Only directions count, so a small peak weighs as much as a large wave.
    weights = (powers - noise).clip(0) / np.maximum(powers, noise) ** 2
    weights *= timing.n_samples / len(powers)
    sums = np.cumsum(np.einsum("t,ta,tb->tab", weights, courses, courses), axis=0)
    sums = np.concatenate([0 * sums[:1], sums])[edges]
    return edges[_cheapest_path(_misfits(sums[None] - sums[:, None]) + tuning.CUT_COST)]


def _main_courses(timing: Timing) -> tuple[Array, float]:
    """Give the time courses that exceed chance, and the power that noise has."""
    # The largest eigenvalue that noise leaves, after Marchenko and Pastur.
    loudest, total = np.linalg.eigvalsh(timing.chance)[-1], np.trace(timing.chance)
    ratio = total / loudest / timing.n_channels
    powers, courses = np.linalg.eigh(timing.products - timing.chance)
    powers = powers[-2 * tuning.N_TOPOGRAPHIES :] - loudest * (
        2 * np.sqrt(ratio) + ratio
    )
    courses = courses[:, -len(powers) :][:, powers > 0] * np.sqrt(powers[powers > 0])
    noise = (
        tuning.ABOVE_NOISE * courses.shape[1] * total / timing.n_channels / len(courses)
    )
    return courses, noise


def _misfits(scatters: Array) -> Array:
    """Compute the negative log likelihood of directions, given their own scatter."""
    powers = np.linalg.eigvalsh(scatters).clip(0)
    counts = powers.sum(axis=-1)
    shares = powers / np.where(counts > 0, counts, 1)[..., None]
    return counts / 2 * np.log(shares + tuning.LEAST_MISFIT).sum(axis=-1)


def _cheapest_path(costs: Array) -> list[int]:
    """Go from the first edge to the last; ``costs[a, b]`` is that of one step."""
    totals, paths = [0.0], [[0]]
    for edge in range(1, len(costs)):
        tried = totals + costs[:edge, edge]
        totals.append(tried.min())
        paths.append([*paths[tried.argmin()], edge])
    return paths[-1]


def own_edges(noise: Noise, weighting: Weighting) -> Array:
    """Find the edges of one recording's components, in samples of its window."""
    samples = np.linspace(0, noise.n_times - 1, tuning.N_FREQUENCIES)
    samples = np.unique(samples.round()).astype(int)
    edges = find_edges(time_response(noise, weighting, samples))
    return np.append(samples, noise.n_times)[edges]


def edges_at(times: Array, limits: Array) -> Array:
    """Find the samples of edges that are known in s. Each component keeps a sample."""
    return np.append(
        np.searchsorted(times, limits[:-1]).clip(max=len(times) - 1),
        np.searchsorted(times, limits[-1], "right"),
    )


def stretches_of(edges: Array, n_times: int) -> list[slice]:
    """Divide a whole window among its components; none is left without a sample."""
    ends = [0, *edges[1:-1], n_times]
    return [slice(start, max(stop, start + 1)) for start, stop in pairwise(ends)]
