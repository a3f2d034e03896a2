"""What noise alone gives under a weighting, measured on flipped trials."""

import numpy as np

from .._utils.types import Array
from .model import Noise
from .weighting import Weighting, principal_courses

N_DRAWS = 4  # the mean of so many is good to about 5%


def draw_noise(noise: Noise, weighting: Weighting) -> Array:
    """Weigh and compress flipped trials as the responses were; always the same ones.

    The result has the shape (n_draws, rank, n_components).
    """
    rng, evidence = np.random.default_rng(0), noise.evidence
    deviations, mixes = noise.spectra.deviations, noise.trials.mixes
    if evidence.variances.any():
        signs = rng.choice([-1, 1], (N_DRAWS, 1, mixes.shape[1]))
        flips = (signs * mixes).reshape(-1, mixes.shape[1]).astype(np.float32)
        draws = noise.rotation.T @ (flips @ deviations).reshape(len(deviations), -1)
        draws *= weighting.weights[:, None]
    else:
        draws = rng.standard_normal((len(deviations), N_DRAWS * len(weighting.taper)))
    draws = draws.reshape(len(draws), N_DRAWS, -1)
    # The residual has the variance 1 at most frequencies, whatever the trials promise.
    levels = (draws**2).mean(axis=(0, 1)).reshape(evidence.responses.shape[1:])
    level = np.median(levels[:, evidence.live]) * weighting.taper.max() ** 2
    draws *= weighting.taper / np.sqrt(min(level, 1.0) or 1.0)
    count = weighting.data.shape[1]
    return np.array([d @ principal_courses(d, count) for d in draws.transpose(1, 0, 2)])


def measure_chance(draws: Array, fields: Array) -> tuple[float, float]:
    """Find the most energy that noise has along one of ``fields`` and a course."""
    units = fields.T / np.linalg.norm(fields, axis=0)[:, None]
    along_dipole, along_course = (
        ((units @ draws) ** 2).sum(axis=2),
        (draws**2).sum(axis=1),
    )
    return float(along_dipole.max(axis=1).mean()), float(
        along_course.max(axis=1).mean()
    )
