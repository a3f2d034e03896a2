"""What noise alone gives under a weighting, measured on flipped trials."""

import numpy as np

from .._utils.types import Array
from .model import N_DRAWS, Noise
from .weighting import Weighting, principal_courses


def draw_noise(noise: Noise, weighting: Weighting, n_draws: int = N_DRAWS) -> Array:
    """Weigh and compress flipped trials as the responses were.

    The result has the shape (n_draws, rank, n_components).
    """
    evidence = noise.evidence
    weights = weighting.weights[:, None] if evidence.variances.any() else 1.0
    draws = noise.flipped[:n_draws] * weights
    # The residual has the variance 1 at most frequencies, whatever the trials promise.
    levels = np.einsum("dnc,dnc->c", draws, draws) / draws[..., 0].size
    levels = levels.reshape(evidence.responses.shape[1:])
    level = np.median(levels[:, evidence.live]) * weighting.taper.max() ** 2
    draws *= weighting.taper / np.sqrt(min(level, 1.0) or 1.0)
    count = weighting.data.shape[1]
    return np.array([draw @ principal_courses(draw, count) for draw in draws])


def measure_chance(draws: Array, fields: Array) -> tuple[float, float]:
    """Find the most energy that noise has along one of ``fields`` and a course."""
    seen = (np.hstack(list(draws)).T @ fields).reshape(len(draws), -1, fields.shape[1])
    along_dipole = (seen**2).sum(axis=1) / np.einsum("nj,nj->j", fields, fields)
    along_course = (draws**2).sum(axis=1)
    return (
        float(along_dipole.max(axis=1).mean()),
        float(along_course.max(axis=1).mean()),
    )
