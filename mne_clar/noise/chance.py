"""What noise alone gives under a weighting, measured on flipped trials."""

import numpy as np

from .._utils.types import Array
from .model import Noise
from .weighting import Weighting, principal_courses

N_DRAWS = 4  # the mean of so many is good to about 5%


def measure_chance(
    noise: Noise, weighting: Weighting, probes: Array
) -> tuple[float, float]:
    """Find the most energy that noise has along a dipole, and along a time course.

    ``probes`` are the dipoles. The draws are always the same, so fits repeat.
    """
    rng, evidence = np.random.default_rng(0), noise.evidence
    deviations, mixes = noise.spectra.deviations, noise.trials.mixes
    if evidence.variances.any():
        signs = rng.choice([-1, 1], (N_DRAWS, 1, mixes.shape[1]))
        flips = (signs * mixes).reshape(-1, mixes.shape[1]).astype(np.float32)
        draws = noise.rotation.T @ (flips @ deviations).reshape(len(deviations), -1)
        draws *= weighting.weights[:, None]
    else:
        draws = rng.standard_normal((len(probes), N_DRAWS * len(weighting.taper)))
    draws = draws.reshape(len(draws), N_DRAWS, -1)
    # The residual has the variance 1 at most frequencies, whatever the trials promise.
    levels = (draws**2).mean(axis=(0, 1)).reshape(evidence.responses.shape[1:])
    level = np.median(levels[:, evidence.live]) * weighting.taper.max() ** 2
    draws *= weighting.taper / np.sqrt(min(level, 1.0) or 1.0)
    fields = probes.T * weighting.weights
    fields /= np.linalg.norm(fields, axis=1, keepdims=True)
    peaks = []
    for draw in draws.transpose(1, 0, 2):
        draw = draw @ principal_courses(draw, weighting.data.shape[1])
        peaks.append([(each**2).sum(axis=1).max() for each in (fields @ draw, draw.T)])
    along_dipole, along_course = np.mean(peaks, axis=0)
    return float(along_dipole), float(along_course)
