"""The test of an average, whose noise is known only roughly.

Flips of drawn trials find a focal response in noise that keeps its shape. They take a
smooth, widespread one for noise, and that one rises far above the baseline.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtr

from .._utils.types import Array
from ..search.problem import Problem
from .flips import FlipTest

# Some dipole always has more noise than was drawn. So the flips get more power, by how
# much of the noise has the shape of a given covariance.
SHARES, MARGINS, PLACE_MARGINS = (0.5, 1.0), (2.9, 1.7), (3.2, 1.7)
MARGIN_GROWTH = 0.17  # a power of the window's length: more samples show finer faults
DRIFT = 2 / 3  # noise grows with this power of the distance from a baseline
STRETCH = 0.03  # s, over which the power is averaged: about a peak's width
# In averages of real EEG noise, the logarithm of the largest rise has about this mean
# and deviation. The mean grows with the logarithm of the number of stretches.
USUAL_RISE, RISE_SPREAD, RISE_GROWTH = 0.6, 0.62, 0.15


class AverageTest(FlipTest):
    """A `FlipTest` with a margin, beside a comparison with the baseline."""

    def __init__(
        self, problem: Problem, alpha: float, rng: np.random.Generator
    ) -> None:
        super().__init__(problem, alpha, rng)
        self._draws[1:] *= np.sqrt(_margin(problem, MARGINS))
        self._problem = problem

    def pvalue(self, explained: Array) -> float:
        """Take the smaller p-value; their constants allow for there being two."""
        rise = max(rise_pvalue(self._problem, explained), 1 / self._n_wanted)
        if rise == 1 / self._n_wanted:
            return rise
        return min(rise, super().pvalue(explained))


def _margin(problem: Problem, margins: tuple[float, float]) -> float:
    known, share = problem.noise.known, problem.noise.agreement.share
    assert known is not None
    stretches = max(len(known.delays) / (STRETCH * known.sfreq), 1)
    return float(np.interp(share, SHARES, margins) * stretches**MARGIN_GROWTH)


def prepare_for_places(
    problem: Problem, alpha: float, rng: np.random.Generator
) -> FlipTest:
    """Prepare to test given places, where the flips are the only test.

    Larger flips would enlarge the response in them too, so that no strong one passed.
    An average is made smaller instead.
    """
    if (noise := problem.noise).known is not None:
        means = noise.spectra.means / np.sqrt(_margin(problem, PLACE_MARGINS))
        noise = replace(noise, spectra=replace(noise.spectra, means=means))
    return FlipTest(replace(problem, noise=noise), alpha, rng)


def choose_test(problem: Problem, alpha: float, rng: np.random.Generator) -> FlipTest:
    """Prepare the test of trials, or that of averages."""
    kind = FlipTest if problem.noise.known is None else AverageTest
    return kind(problem, alpha, rng)


def largest_rise(problem: Problem, explained: Array) -> float:
    """Compare the window's power with the baseline's, outside some fields."""
    known, trials = problem.noise.known, problem.noise.trials
    if known is None or not known.quiet.size or explained.shape[1] >= len(explained):
        return np.nan
    quiet = np.tensordot(trials.design / np.sqrt(trials.totals), known.quiet, 1)
    responses = np.array(np.split(problem.responses, len(quiet), axis=1))
    both = np.concatenate([quiet, responses], axis=2) - quiet.mean(2, keepdims=True)
    basis = np.linalg.qr(explained)[0]
    powers = trials.precisions**2 @ ((both - basis @ (basis.T @ both)) ** 2).sum(axis=1)
    before, after = np.split(powers, [quiet.shape[2]])
    after /= (1 + known.delays) ** DRIFT
    width = min(max(round(STRETCH * known.sfreq), 1), len(after))
    return float(uniform_filter1d(after, width).max() / (before.mean() or np.inf))


def rise_pvalue(problem: Problem, explained: Array) -> float:
    """Tell how often real noise rises that far."""
    if not (rise := largest_rise(problem, explained)) > 0:
        return 1.0
    known = problem.noise.known
    assert known is not None
    n_stretches = max(np.count_nonzero(known.delays) / (STRETCH * known.sfreq), 1)
    usual = USUAL_RISE + RISE_GROWTH * np.log(n_stretches)
    return float(ndtr((usual - np.log(rise)) / RISE_SPREAD))
