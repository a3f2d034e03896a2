"""An average's noise across sensors: the mixture of shapes that predicts it best."""

import numpy as np
from scipy.fft import dct

from .._utils.types import ROUNDING, Array

N_STEPS = 15  # of the fit; the shares are then good to a few per cent


def halved_scatter(samples: Array) -> Array:
    """Give the scatters of the odd and the even cosines, which are uncorrelated.

    ``samples`` has the shape (n_conditions, rank, n_samples). Both have a trace of 1.
    """
    cosines = dct(samples, norm="ortho")[..., 1:]
    halves = [half @ half.T for half in (np.hstack(cosines[..., i::2]) for i in (0, 1))]
    return np.array([half / (np.trace(half) or 1.0) for half in halves])


def fit_mixture(halves: Array, shapes: list[Array], own: bool) -> tuple[Array, Array]:
    """Mix ``shapes``, of which the first is white, for the likelihood of ``halves``.

    With ``own``, each half is one more shape for the other. Returns the covariance, and
    each shape's share of its trace.
    """
    parts = np.array([*(shape / np.trace(shape) for shape in shapes), 0 * shapes[0]])
    scatter, amounts = halves.mean(axis=0), np.full(len(parts), 1 / len(parts))
    folds = [halves, halves[::-1]] if own else [np.array([0 * scatter, scatter])]
    for _ in range(N_STEPS):
        seen, expected = np.zeros((2, len(parts)))
        for parts[-1], other in folds:
            inverse = np.linalg.inv(np.tensordot(amounts, parts, 1))
            seen += np.tensordot(parts, inverse @ other @ inverse)
            expected += np.tensordot(parts, inverse)
        # The two are equal where the likelihood is highest.
        amounts *= np.maximum(seen, 0) / np.maximum(expected, np.finfo(float).tiny)
        amounts[0] = max(amounts[0], ROUNDING)  # so that it can be inverted
    shares = amounts[:-1] / amounts.sum()
    # The whole scatter has twice the samples, and needs half as much beside it.
    parts[-1] = 2 * scatter
    return np.tensordot(amounts, parts, 1), shares
