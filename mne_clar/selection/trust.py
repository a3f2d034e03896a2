"""How far the sources can be trusted."""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..solver.groups import largest
from .moves import contributions, scan_each
from .problem import Problem
from .scan import chance_energy
from .select import Selection

LEVEL = 0.95
# How far (m) an imperfect head moves even a very strong source, at that level. For
# MEG it is mostly the coregistration; EEG adds the skull and the electrodes' places.
MEG_ERROR, EEG_ERROR = 0.009, 0.014
MAX_GRID_STEP = 0.02  # m; sparser locations are chosen candidates, not a grid


@dataclass(frozen=True, eq=False)
class Trust:
    """What speaks against a fit.

    Attributes
    ----------
    radius : ndarray, shape (n_sources,)
        The distance, in m, that holds the truth with the confidence `LEVEL`.
    floor : ndarray, shape (n_sources,)
        Its part from the head model and the grid, which no resampling shows.
    likeness : ndarray, shape (n_sources, n_sources)
        The absolute cosine between the whitened fields of each two sources.
    synchrony : ndarray, shape (n_sources, n_sources)
        The same between their time courses.
    unexplained : float
        The share of the response, beyond its noise, that the sources leave; 0 unless
        that is significant.
    asymmetry : float
        The share of the explained energy that the symmetry costs; 0 without it, or
        unless that is significant.
    shares : ndarray, shape (n_sources,)
        The share of the explained energy that would be lost without each source.
    """

    radius: Array
    floor: Array
    likeness: Array
    synchrony: Array
    unexplained: float
    asymmetry: float
    shares: Array


def assess(problem: Problem, found: Selection) -> Trust:
    """Measure all that `Trust` holds."""
    sources, scanner = found.sources, found.scanner
    distances = [problem.distances(location) for location in sources.locations]
    steps = np.array([_grid_step(each) for each in distances])
    floor = np.hypot(MEG_ERROR if problem.has_meg else EEG_ERROR, steps)
    if scanner is None:
        count = len(sources)
        return Trust(
            np.full(count, np.inf),
            floor,
            np.eye(count),
            np.eye(count),
            0.0,
            0.0,
            np.ones(count),
        )
    everywhere = np.arange(len(problem.norms))
    profiles = found.profiles or [
        (everywhere, scores) for scores, _ in scan_each(scanner, sources)
    ]
    gram, products = scanner.normal_equations(sources)
    courses, fields = np.linalg.solve(gram, products), scanner.topographies(sources)
    residual = scanner.data - fields @ courses
    # The noise that moves a source is the residual along its own time course.
    units = courses / np.maximum(np.linalg.norm(courses, axis=1, keepdims=True), 1e-300)
    misfits = np.maximum(
        ((residual @ units.T) ** 2).sum(axis=0) / max(len(fields) - len(sources), 1),
        1.0,
    )
    spreads = [
        _credible_distance(apart[locations], scores / misfit * stands)
        for apart, (locations, scores), misfit, stands in zip(
            distances, profiles, misfits, _above_chance(problem, found), strict=True
        )
    ]
    explained, asymmetry = max(scanner.explained(sources), 1e-300), 0.0
    if found.unconstrained is not None:
        lost = scanner.explained(found.unconstrained) - explained
        free = found.unconstrained.locations
        moved = (
            np.min([apart[free] for apart in distances], axis=0).max() > 2 * floor.max()
        )
        if (
            moved
            and lost
            > chance_energy(scanner.data.shape[1], len(everywhere)) * misfits.max()
        ):
            asymmetry = lost / (lost + explained)
    lengths = np.sqrt(gram.diagonal())
    return Trust(
        np.hypot(spreads, floor),
        floor,
        np.abs(gram) / np.outer(lengths, lengths),
        np.abs(units @ units.T),
        _unexplained(problem, found),
        asymmetry,
        contributions(scanner, sources) / explained,
    )


def _above_chance(problem: Problem, found: Selection) -> list[bool]:
    """Tell which sources add more than the best place and band would in noise.

    The weights have adapted to such a place, so its likelihood cannot be believed:
    the truth may be anywhere.
    """
    assert found.scanner is not None
    assert found.weighting is not None
    filters = np.linalg.pinv(found.scanner.topographies(found.sources))
    filters /= np.linalg.norm(filters, axis=1, keepdims=True)
    energies = ((filters @ found.weighting.data) ** 2).sum(axis=1)
    n_tried = len(problem.norms) * len(found.weighting.courses) / (1 - LEVEL)
    # Trials that do not differ leave only the residual to tell the noise.
    left = (
        np.sum(found.weighting.data**2) - found.scanner.explained(found.sources)
    ) / filters.shape[1]
    usual = [
        problem.noise.variation(each, found.weighting) or max(left, 0)
        for each in filters
    ]
    return [
        energy > chance_energy(own, n_tried)
        for energy, own in zip(energies, usual, strict=True)
    ]


def _grid_step(distances: Array) -> float:
    """Measure the spacing around a location: on any mesh it has four neighbours."""
    step = float(distances[largest(-distances, 5)[-1]])
    return step if step <= MAX_GRID_STEP else MAX_GRID_STEP / 2


def _credible_distance(distances: Array, deviances: Array) -> float:
    """Find the distance within which `LEVEL` of the likelihood lies."""
    likely = np.flatnonzero(deviances > deviances.max() - 40)  # the rest weigh 1e-9
    likely = likely[np.argsort(distances[likely])]
    mass = np.cumsum(np.exp((deviances[likely] - deviances.max()) / 2))
    return float(distances[likely[np.searchsorted(mass, LEVEL * mass[-1])]])


def _unexplained(problem: Problem, found: Selection) -> float:
    """Compare what different trials have in common, without and with the sources.

    Products of two different batches are free of noise on average, and their spread
    tells whether what is left is more than chance.
    """
    assert found.regression is not None
    noise, trials, spectra = problem.noise, problem.noise.trials, problem.noise.spectra
    # Whatever the sources' fields can hold counts as explained.
    basis = np.linalg.qr(noise.rotation @ found.regression.plain_fields)[0].astype(
        np.float32
    )
    spreads = spectra.spreads / spectra.spreads.max()
    loud = spreads > spreads.min() if spreads.min() < 1 else spreads > 0
    deviations = np.ascontiguousarray(
        (spectra.deviations[..., loud] * spreads[loud].astype(np.float32)).transpose(
            1, 0, 2
        )
    )
    means = (
        trials.precisions[:, None]
        * trials.design
        @ (spectra.means[..., loud] * spreads[loud])
    )
    n_free, n_responses = len(deviations) - trials.design.shape[1], len(trials.design)
    if n_free < 2:
        return 0.0
    gram, inside = (
        flat @ flat.T
        for flat in (
            part.reshape(len(deviations), -1)
            for part in (deviations, basis.T @ deviations)
        )
    )
    total = np.sum(means**2)
    left = total - np.sum(np.tensordot(basis.T, means, 1) ** 2)
    outside = (gram - inside).astype(float)
    total, left = (
        total - n_responses * np.trace(gram) / n_free,
        left - n_responses * np.trace(outside) / n_free,
    )
    variance = (
        2
        * n_responses
        * (np.sum(outside**2) - np.trace(outside) ** 2 / n_free)
        / (n_free * (n_free - 1))
    )
    return (
        float(min(left / total, 1.0))
        if total > 0 and left > 5 * np.sqrt(max(variance, 0))
        else 0.0
    )
