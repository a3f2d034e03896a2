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
