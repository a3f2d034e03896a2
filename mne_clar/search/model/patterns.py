"""From the weighted responses to a few patterns, and the covariance of each."""

import numpy as np
from scipy.linalg import eigh

from ..._utils.types import Array
from ...noise import Weighting, draw_noise
from ..problem import Problem
from .likelihood import LEAST_MISFIT, Likelihood

# docs/method.md says how these were set. Variances, as shares of a pattern's own power:
# of one source, of the rest of the brain, and of the head model's error.
SOURCE, BACKGROUND, HEAD_ERROR = 0.3, 0.03, 0.007
# What the rest of the brain adds to every pattern, as a share of the strongest.
CROWD = 0.005
# The head's error, and the least misfit, where the noise's shape was learnt from an
# average alone. With less, what a strong source leaves becomes its mirror partner.
AVERAGE_ERROR, AVERAGE_MISFIT = 0.05, 0.3
N_PATTERNS = 6
LEAST_POWER = 0.1  # of a pattern, against its noise
# A principal course has more noise than one that was chosen blindly, and less than the
# one that noise alone would choose. This is the former's weight in a geometric mean.
BLIND = 1 / 3
# Beyond this many directions a gain holds little that would tell two places apart.
MAX_RANK = 80
# Of those, one counts in full from this share of the brain's mean power.
FOCUS = 0.3
N_SAMPLED = 1024  # columns that stand for the brain


def likelihood_of(
    problem: Problem, weighting: Weighting, locations: Array | slice = slice(None)
) -> Likelihood:
    """Model one person's responses, with sources at some of their ``locations``."""
    rank, weights = len(problem.gain), weighting.weights
    variances, eyes = problem.noise.evidence.variances, _eye_columns(problem)
    sample = problem.space.spread(N_SAMPLED // problem.n_orient)
    fields = problem.columns(sample) * problem.norms[sample].repeat(problem.n_orient)
    fields *= weights[:, None] / np.linalg.norm(fields)
    # The eyes are kept in view, at about the weight of one direction of the brain.
    both = np.c_[fields, weights[:, None] * eyes / np.sqrt(MAX_RANK)]
    spans, axes = (each[..., -MAX_RANK:] for each in np.linalg.eigh(both @ both.T))
    basis, fields = weights[:, None] * axes, axes.T @ fields

    brain = fields @ fields.T
    noise = (basis.T * (variances if variances.any() else weights**-2.0)) @ basis
    patterns, powers = _patterns(problem, weighting, axes, spans, noise.diagonal())
    noise += CROWD * powers.max() * brain
    guessed = (problem.noise.known is not None) * (1 - problem.noise.agreement.share)
    misfit = HEAD_ERROR + guessed * (AVERAGE_ERROR - HEAD_ERROR)
    error = BACKGROUND * brain + misfit / rank * basis.T @ basis
    # One rotation makes noise + power * error diagonal, whatever the power.
    shares, turn = eigh(noise, noise + powers.max() * error)
    shares, relative = np.clip(shares, 1e-12, 1), powers / powers.max()
    matrix = np.sqrt(powers.max()) * basis @ turn

    rows = problem.gain.T.reshape(len(problem.norms), -1, rank)[locations]
    gain = rows.reshape(-1, rank) @ matrix.astype(rows.dtype)
    gain = gain.astype(np.float32, copy=False).reshape(*rows.shape[:2], -1)
    directions = problem.directions[locations]
    grams = directions @ directions.transpose(0, 2, 1) + 1e-6 * np.eye(problem.n_orient)
    return Likelihood(
        patterns=patterns[0] @ turn,
        precisions=1 / (shares + relative[:, None] * (1 - shares)),
        sizes=np.sqrt(SOURCE * relative),
        gain=gain,
        to_head=np.linalg.solve(grams, directions).astype(np.float32).swapaxes(1, 2),
        eyes=eyes.T @ matrix,
        eye_fields=eyes,
        draws=patterns[1:] @ turn,
        turn=matrix,
        least_misfit=LEAST_MISFIT + guessed * (AVERAGE_MISFIT - LEAST_MISFIT),
    )


def _eye_columns(problem: Problem) -> Array:
    """List the modelled fields of the eyes, and the same as the noise bends them.

    Real eyes move in most trials, so the noise leans towards their true fields.
    """
    variances = problem.noise.evidence.variances
    eyes = problem.eyes[:, problem.eyes.any(axis=0)]
    learnt = np.sqrt(variances)[:, None] * eyes if variances.any() else eyes
    sizes = np.linalg.norm(eyes, axis=0) / np.linalg.norm(learnt, axis=0)
    return np.c_[eyes, sizes * learnt] / np.sqrt(3)


def _patterns(
    problem: Problem, weighting: Weighting, axes: Array, brain: Array, noise: Array
) -> tuple[Array, Array]:
    """Take the fields of the principal time courses, each in the units of its noise.

    On the whitened ``axes``, the brain and the noise have the variances ``brain`` and
    ``noise``. Returns those patterns, then the ones of each draw of noise alone, shape
    (1 + n_draws, n_patterns, n_axes); and the power of each pattern beyond its noise.
    """
    brain = np.maximum(brain, 0)
    focus = brain / (brain + FOCUS * brain.mean())
    data = axes.T @ np.array([weighting.data, *draw_noise(problem.noise, weighting)])
    energies, turns = np.linalg.eigh(data.transpose(0, 2, 1) * focus @ data)
    turns = turns[..., ::-1][..., :N_PATTERNS]
    usual = np.ones(turns.shape[2])
    if problem.noise.evidence.variances.any():
        usual = ((weighting.courses @ turns[0]) ** 2).sum(axis=0)
    most = energies[1:, -1].mean() / (noise @ focus)
    levels = most * np.maximum(usual / most, 1e-12) ** BLIND
    patterns = (data @ turns / np.sqrt(levels)).transpose(0, 2, 1)
    excess = np.maximum((patterns[0] ** 2 - noise) @ focus, LEAST_POWER * noise @ focus)
    return patterns, excess / (brain @ focus)
