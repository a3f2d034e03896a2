"""From the weighted responses to a few topographies, and the covariance of each."""

import numpy as np
from scipy.linalg import eigh

from ... import tuning
from ..._utils.types import ROUNDING, Array
from ...noise import Noise, Weighting
from ...noise.weighting import whitener
from ..problem import Problem
from .likelihood import Likelihood

LEAST_POWER = 0.1  # of a topography, against its noise
# Beyond this many directions a gain holds little that would tell two locations apart.
MAX_RANK = 80
N_SAMPLED = 1024  # columns that stand for the brain


def likelihood_of(
    problem: Problem,
    weighting: Weighting,
    locations: Array | slice = slice(None),
    shared: bool = False,
) -> Likelihood:
    """Model one person's responses, with sources at some of their ``locations``.

    Those are ``shared`` in a group.
    """
    rank, weights, eyes = problem.rank, weighting.weights, _eye_columns(problem)
    sample = problem.space.spread(N_SAMPLED // problem.n_orient)
    fields = problem.columns(sample) * problem.norms[sample].repeat(problem.n_orient)
    usual = (fields**2).sum(axis=1) / np.sum(fields**2)
    fields *= weights[:, None] / np.linalg.norm(fields)
    # The eyes are kept too, at about the weight of one direction of the brain.
    both = np.c_[fields, weights[:, None] * eyes / np.sqrt(MAX_RANK)]
    axes = np.linalg.eigh(both @ both.T)[1][:, -MAX_RANK:]
    basis, fields = weights[:, None] * axes, axes.T @ fields
    noise, brain = (basis.T * problem.noise.variances) @ basis, fields @ fields.T

    plain, energies = _topographies(weighting, axes, noise.diagonal())
    topographies, powers = plain @ basis, energies / np.trace(brain)
    true = _uncancelled(problem.noise, weighting, plain, usual)
    powers = np.maximum(powers, true - tuning.MOST_HIDDEN * powers)
    top, powers = powers.max(), powers[:, None] / powers.max()
    # A few candidate locations are not the whole brain, and hold less of a background.
    brain *= min(len(problem.allowed) / MAX_RANK, 1)
    error = problem.noise.head_error(tuning.HEAD_ERROR)
    # Not so in EEG, where halves of real trials would then agree less.
    size = max(top, true.max()) if problem.has_meg else top
    noise += (white := size * error / rank * basis.T @ basis)
    # One rotation makes the covariance diagonal, whatever the size of the background.
    of_noise, turn = eigh(noise, noise + top * brain)
    of_noise = np.clip(of_noise, np.finfo(float).eps, 1)
    backgrounds, sources = np.array(tuning.BACKGROUNDS).T[..., None, None]
    # A very weak topography has less of the head's error, which would drown it.
    spared = np.diag(turn.T @ white @ turn) * (1 - powers / tuning.VERY_WEAK).clip(0)
    of_brain = backgrounds * (powers + tuning.SPILL) * (1 - of_noise)
    precisions = 1 / (of_noise - spared + of_brain)
    topographies, matrix = topographies @ turn, np.sqrt(top) * basis @ turn
    # A location that is everybody's is nobody's own, and leaves more.
    misfit = tuning.LEAST_MISFIT * (2 if shared else 1)
    floors = tuning.TAILS + misfit * (topographies**2 * precisions[0]).sum(axis=1)
    misfits = topographies**2 @ (1 / of_noise) + floors
    alone = (len(turn) + tuning.TAILS) * np.log(misfits)

    directions = problem.directions[locations]
    grams = directions @ directions.transpose(0, 2, 1)
    grams += ROUNDING**2 * np.eye(problem.n_orient)
    return Likelihood(
        topographies=np.tile(topographies, (len(precisions), 1)),
        precisions=np.concatenate(precisions),
        sizes=np.sqrt(sources * powers).ravel(),
        floors=np.tile(floors, len(precisions)),
        gain=_equally_visible(problem, matrix, locations),
        to_head=np.linalg.solve(grams, directions).astype(np.float32).swapaxes(1, 2),
        eyes=eyes.T @ matrix,
        eye_fields=eyes,
        turn=matrix,
        noise_alone=-np.sum(alone + np.log(of_noise).sum()) / 2,
    )


def _equally_visible(
    problem: Problem, matrix: Array, locations: Array | slice
) -> Array:
    """Map the gain by ``matrix``, and give every location the median norm.

    Whitening weakens a deep source most. It would then need so large an amplitude that
    two shallower sources explained it better.
    """
    gain = problem.gain.times(matrix, locations).astype(np.float32, copy=False)
    norms = np.sqrt(np.einsum("jai,jai->j", gain, gain))
    gain *= (np.median(norms[norms > 0]) / np.where(norms > 0, norms, 1))[:, None, None]
    return gain


def _eye_columns(problem: Problem) -> Array:
    """List the modelled fields of the eyes, and the same as the noise bends them.

    Real eyes move in most trials, so the noise leans towards their true fields.
    """
    eyes = problem.eyes[:, problem.eyes.any(axis=0)]
    learnt = problem.noise.bend(eyes)
    sizes = np.linalg.norm(eyes, axis=0) / np.linalg.norm(learnt, axis=0)
    return np.c_[eyes, sizes * learnt] / np.sqrt(3)


def _topographies(
    weighting: Weighting, axes: Array, noise: Array
) -> tuple[Array, Array]:
    """Take the fields of the principal time courses, each in the units of its noise.

    ``noise`` has the variances on the whitened ``axes``. Returns the topographies as
    rows, not whitened, and each one's energy on those axes, beyond its noise.
    """
    data, count = weighting.data / weighting.taper.max(), tuning.N_TOPOGRAPHIES
    white = axes.T @ data
    courses = np.linalg.eigh(white.T @ white)[1][:, ::-1][:, : 2 * count]
    excess = ((white @ courses) ** 2).sum(axis=0) - noise.sum()
    kept = max(count, np.sum(excess > max(LEAST_POWER * excess[0], 3 * noise.sum())))
    plain = (data @ courses[:, :kept]).T / weighting.weights
    return plain, np.maximum(excess[:kept], LEAST_POWER * noise.sum())


def _uncancelled(
    noise: Noise, weighting: Weighting, topographies: Array, usual: Array
) -> Array:
    """Measure the powers against the ``usual`` one, and whiten only louder noise.

    A source that varies between trials is in the noise too, and whitening hides it. But
    the head's error, and the background, go with its true size.
    """
    metric = whitener(noise, 1.0, weighting.taper / weighting.taper.max()) ** 2
    return (topographies**2 - noise.variances) @ metric / (usual @ metric)
