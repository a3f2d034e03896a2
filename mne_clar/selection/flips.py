"""The sign-flip test of whether the average holds more than some fields explain.

Without an evoked source, flipping the sign of whole trials leaves the distribution
of the data unchanged. Every weight used here is the same for all flips, so the test
is exact whatever the correlations of the noise in space and time.
"""

import math

import numpy as np
from scipy.fft import dct

from .._types import Array
from .problem import Problem

MIN_FLIPS = 200
FLIPS_PER_ALPHA = 10  # flips beyond the threshold, on average
N_PROBES = 1536  # columns of the gain; neighbours are so alike that more add nothing
MIN_SHRINKAGE = 1e-2
MIN_OUTSIDE = 1e-10
CHUNK_SIZE = 2**20


def epochs_needed(alpha: float) -> int:
    """Count the trials that give 1 / alpha distinct flips; all-flipped is not one."""
    return 1 + math.ceil(math.log2(1 / alpha))


class FlipTest:
    """Tests one problem again and again, with the same flips."""

    def __init__(
        self, problem: Problem, alpha: float, rng: np.random.Generator
    ) -> None:
        stats, batches = problem.stats, problem.batches
        rank, n_times = stats.mean.shape
        moment = stats.scatter + stats.mean @ stats.mean.T / n_times
        values, axes = np.linalg.eigh(moment)
        shrinkage = max(MIN_SHRINKAGE, rank / (stats.n_epochs * n_times))
        self._whitener = (axes / np.sqrt(values + shrinkage * values.mean())).T
        spectra = dct(batches.project(self._whitener), norm="ortho")
        self._spectra = spectra.transpose(1, 0, 2).astype(np.float32, order="C")
        visible = np.flatnonzero(problem.gain.any(axis=0))
        chosen = np.sort(rng.permutation(visible)[:N_PROBES])
        self._probes = self._whitener @ problem.gain[:, chosen]
        n_flips = max(MIN_FLIPS, math.ceil(FLIPS_PER_ALPHA / alpha))
        self._signs = _draw_signs(len(spectra), n_flips, rng)
        self._bands = _frequency_bands(n_times)

    def pvalue(self, explained: Array) -> float:
        """Test the data outside the span of ``explained``, shape (rank, n_fields)."""
        rank, n_batches, n_times = self._spectra.shape
        if explained.shape[1] >= rank:
            return 1.0
        basis = np.linalg.qr(self._whitener @ explained)[0]
        probes = self._probes - basis @ (basis.T @ self._probes)
        # What is left of a probe within the span is rounding, which points anywhere.
        outside = (probes**2).sum(axis=0) > MIN_OUTSIDE * (self._probes**2).sum(axis=0)
        if not outside.any():
            return 1.0
        probes = probes.T[outside].astype(np.float32)
        wide = self._spectra.reshape(rank, -1)
        step = max(CHUNK_SIZE // (len(self._signs) * n_times), 1)

        sample = probes[:: max(len(probes) // 64, 1)] @ wide
        spectrum = (sample.reshape(-1, n_times) ** 2).mean(axis=0)
        if not spectrum.any():
            return 1.0
        flatten = 1 / np.maximum(spectrum, 1e-2 * spectrum.mean())
        bands = self._bands * flatten[:, None]
        peaks = np.zeros((len(self._signs), bands.shape[1]), np.float32)
        for start in range(0, len(probes), step):
            seen = (probes[start : start + step] @ wide).reshape(-1, n_batches, n_times)
            totals = np.einsum("jbf,jbf->jf", seen, seen) @ flatten
            seen /= np.sqrt(np.where(totals > 0, totals, 1))[:, None, None]
            sums = self._signs @ seen
            energies = np.square(sums, out=sums).reshape(-1, n_times) @ bands
            energies = energies.reshape(len(seen), *peaks.shape)
            np.maximum(peaks, energies.max(axis=0), out=peaks)

        # Each band is judged against its own flips, and the best band counts.
        deviations = peaks - np.median(peaks, axis=0)
        spreads = np.median(np.abs(deviations), axis=0) + 1e-6 * peaks.max()
        scores = (deviations / spreads).max(axis=1)
        return float(np.mean(scores >= scores[0]))


def _draw_signs(n_batches: int, n_flips: int, rng: np.random.Generator) -> Array:
    """List distinct flips, or all if there are few. The first flips nothing."""
    n_distinct = 2 ** (n_batches - 1)
    n_others = min(n_flips, n_distinct) - 1
    codes = np.append(0, 1 + rng.choice(n_distinct - 1, n_others, replace=False))
    bits = (codes[:, None] >> np.arange(n_batches)) & 1
    return (1 - 2 * bits).astype(np.float32)


def _frequency_bands(n_times: int) -> Array:
    """Mark overlapping octaves of cosines, and everything below each octave's end."""
    ends = np.unique(np.ceil(n_times / 2 ** np.arange(0, np.log2(n_times) + 1, 0.5)))
    index = np.arange(n_times)[:, None]
    octaves = (index < ends) & (index >= ends // 2)
    return np.hstack([octaves, index < ends[::-2]]).astype(np.float32)
