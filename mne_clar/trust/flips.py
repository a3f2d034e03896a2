"""The resampling test of whether the responses hold more than some fields explain.

Without an evoked source, flipping the sign of whole trials leaves the distribution of
the data unchanged. Without a difference, so does flipping their deviations from the
common average; unlike a permutation, that leaves each condition its own noise. The
whitening is the same for every draw, so the test holds whatever the correlations of
the noise in space and time.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.fft import idct
from scipy.linalg.lapack import dtrtri

from .._utils.types import Array
from ..noise import Trials
from ..search.problem import Problem

MIN_FLIPS = 200
FLIPS_PER_ALPHA = 10  # flips beyond the threshold, on average
N_DIPOLES, N_CHANNELS = 512, 64  # tried in each draw; with half, weak sources are lost
# These are tried first. If no draw beats the data, that settles it; which adds at most
# a tenth to the level.
N_FIRST = 128
MIN_OUTSIDE = 1e-5  # of a field's energy; less is rounding, which points anywhere
# White noise added before whitening, as a share of the total power. Full whitening
# would cancel a source that varies, since no dipole tried has quite its field.
FLOOR = 1e-3
CHUNK_SIZE = 2**18


def count_draws(counts: Array, contrast: bool) -> int:
    """Count the distinct draws of the trials; a draw and its opposite are one."""
    sizes = [min(int(count), 64) for count in counts]
    if not contrast:
        return 2 ** (sum(sizes) - len(sizes))
    return math.comb(sum(sizes), sizes[0]) // (1 + (sizes[0] == sizes[1]))


class FlipTest:
    """Tests one problem again and again, with the same draws."""

    def __init__(
        self, problem: Problem, alpha: float, rng: np.random.Generator
    ) -> None:
        noise, trials = problem.noise, problem.noise.trials
        self._alpha = alpha
        contrast = len(trials.design) < trials.design.shape[1]
        batches, spreads, frequencies = _exchangeable(problem, contrast)
        rank, self._shape = len(batches), batches.shape[1:]
        wide = batches.reshape(rank, -1)
        moment = (wide @ wide.T).astype(float) / wide.shape[1]
        moment += noise.target + FLOOR * np.trace(moment) * np.eye(rank)
        inverse = dtrtri(np.linalg.cholesky(moment), lower=True)[0]
        self._whitener = inverse @ noise.rotation
        self._inverse, self._wide = inverse, wide
        self._probes, self._tried = problem.probes, dict[int, tuple[Array, Array]]()
        self._n_wanted = max(MIN_FLIPS, math.ceil(FLIPS_PER_ALPHA / alpha))
        self._draws = _flips(trials, self._n_wanted, rng).astype(np.float32)
        if contrast:
            self._draws[1:] *= _lost_to_centring(problem)
        self._bands = _frequency_bands(frequencies)
        self._sensors = _spread_out(problem.axes, N_CHANNELS) @ noise.rotation.T
        self._spreads = spreads

    def _filter(self, whitened: Array) -> Array:
        return (whitened.T @ self._inverse).astype(np.float32) @ self._wide

    def pvalue(self, explained: Array) -> float:
        """Test the data outside the span of ``explained``, shape (rank, n_fields)."""
        if explained.shape[1] >= len(explained):
            return 1.0
        basis = np.linalg.qr(self._whitener @ explained)[0]
        first = self._pvalue_with(N_FIRST, basis)
        settled = first <= 1 / self._n_wanted
        return first if settled else self._pvalue_with(N_DIPOLES, basis)

    def _dipoles(self, count: int) -> tuple[Array, Array]:
        """Give so many whitened fields, and the trials as each of them sees them."""
        if count not in self._tried:
            fields = self._whitener @ _spread_out(self._probes.T, count).T
            self._tried[count] = fields, self._filter(fields)
        return self._tried[count]

    def _pvalue_with(self, count: int, basis: Array) -> float:
        """Test the data outside a whitened ``basis``, on ``count`` dipoles."""
        dipoles, whole = self._dipoles(count)
        inside, lengths = dipoles.T @ basis, (dipoles**2).sum(axis=0)
        outside = lengths - (inside**2).sum(axis=1) > MIN_OUTSIDE * lengths
        seen = inside.astype(np.float32) @ self._filter(basis)
        np.subtract(whole, seen, out=seen)
        seen[~outside] = 0.0
        if not seen.any():
            return 1.0
        seen, bands = self._standardise(seen.reshape(-1, *self._shape))
        if basis.shape[1] == 0 and count == N_DIPOLES:
            # Whitening can hide a broad, slow response that plain channels show.
            return _either(
                _scores(self._band_peaks(self._draws, seen, bands)),
                self._channel_peaks(),
            )
        # Stop once the answer is plainly no (Besag and Clifford, 1991).
        first, rest = np.split(self._draws, [len(self._draws) // 5])
        peaks = (
            self._band_peaks(first, seen, bands)
            if len(first)
            else np.empty((0, bands.shape[1]))
        )
        if len(first) and (early := _rank(peaks)) * len(first) > self._alpha * len(
            self._draws
        ):
            return early
        return _rank(np.r_[peaks, self._band_peaks(rest, seen, bands)])

    def pvalue_at(self, fields: Array, explained: Array) -> float:
        """Test one place, which has these ``fields``, and what any of them sees."""
        fields, basis = (
            self._whitener @ fields,
            np.linalg.qr(self._whitener @ explained)[0],
        )
        outside, sizes, _ = np.linalg.svd(fields - basis @ (basis.T @ fields), False)
        outside = outside[:, sizes**2 > MIN_OUTSIDE * np.sum(fields**2)]
        if not outside.size:
            return 1.0
        seen, bands = self._standardise(self._filter(outside).reshape(-1, *self._shape))
        return _rank(self._band_peaks(self._draws, seen, bands))

    def _standardise(self, seen: Array) -> tuple[Array, Array]:
        """Give each dipole unit power, and return bands that flatten the spectrum."""
        powers = np.einsum("jbf,jbf->jf", seen, seen)
        spectrum = powers.mean(axis=0)
        flatten = 1 / np.maximum(spectrum, 1e-2 * spectrum.mean())
        totals = powers @ flatten
        seen /= np.sqrt(np.where(totals > 0, totals, 1))[:, None, None]
        return seen, self._bands * flatten[:, None]

    @staticmethod
    def _band_peaks(draws: Array, seen: Array, bands: Array) -> Array:
        """Find, in each draw and band, the most energy that a dipole sees."""
        peaks = np.zeros((len(draws), bands.shape[1]), np.float32)
        for squares in _drawn_squares(draws, seen):
            energies = squares.reshape(-1, len(bands)) @ bands
            np.maximum(peaks, energies.reshape(-1, *peaks.shape).max(axis=0), out=peaks)
        return peaks

    def _channel_peaks(self) -> Array:
        """Find the largest t-statistic of each draw, over channels and times."""
        channels = self._sensors.astype(np.float32) @ self._wide
        seen = idct(channels.reshape(-1, *self._shape) * self._spreads, norm="ortho")
        lengths = np.linalg.norm(seen, axis=1, keepdims=True)
        seen /= np.where(lengths > 0, lengths, 1)
        return np.max(
            [
                squares.max(axis=0).max(axis=1)
                for squares in _drawn_squares(self._draws, seen)
            ],
            axis=0,
        )


def _drawn_squares(draws: Array, seen: Array) -> Iterator[Array]:
    """Square the drawn responses, in chunks of shape (n_seen, n_draws, n_columns)."""
    n_draws, n_responses, n_batches = draws.shape
    step = max(CHUNK_SIZE // (n_draws * n_responses * seen.shape[2]), 1)
    for start in range(0, len(seen), step):
        sums = draws.reshape(-1, n_batches) @ seen[start : start + step]
        np.square(sums, out=sums)
        yield (
            sums
            if n_responses == 1
            else sums.reshape(len(sums), n_draws, n_responses, -1).sum(axis=2)
        )


def _scores(peaks: Array) -> Array:
    """Judge each band against its own draws, and give each draw its best band."""
    deviations = peaks - np.median(peaks, axis=0)
    spreads = np.median(np.abs(deviations), axis=0) + 1e-6 * peaks.max(axis=0)
    return (deviations / np.where(spreads > 0, spreads, 1)).max(axis=1)


def _rank(peaks: Array) -> float:
    """Return the p-value of the first draw."""
    return float(_shares_above(_scores(peaks))[0])


def _either(first: Array, second: Array) -> float:
    """Rank the draws by their smaller p-value; the larger breaks ties."""
    smaller, larger = np.sort([_shares_above(first), _shares_above(second)], axis=0)
    return float(
        np.mean(
            (smaller < smaller[0]) | ((smaller == smaller[0]) & (larger <= larger[0]))
        )
    )


def _shares_above(scores: Array) -> Array:
    return (
        len(scores) - np.searchsorted(np.sort(scores), scores - 1e-5 * np.abs(scores))
    ) / len(scores)


def _exchangeable(problem: Problem, contrast: bool) -> tuple[Array, Array, Array]:
    """Centre the batches as the null hypothesis has it, and whiten them in time.

    Returns the batches, shape (rank, n_batches, n_frequencies), what each frequency
    was divided by, and their numbers. Those that hold nothing are dropped.
    """
    spectra, trials = problem.noise.spectra, problem.noise.trials
    means = spectra.means
    if contrast:
        means = means - np.average(means, 1, trials.totals)[:, None]
    batches: Array = means.astype(np.float32).take(trials.groups, axis=1)
    batches *= np.sqrt(trials.weights).astype(np.float32)[:, None]
    batches += spectra.deviations
    spreads = np.sqrt(np.einsum("nbf,nbf->f", batches, batches) / batches[..., 0].size)
    sizes = spreads * spectra.spreads
    kept = sizes**2 >= 1e-3 * np.mean(sizes**2)
    if not kept.all():
        batches = batches.compress(kept, axis=2)
    batches /= np.where(spreads[kept] > 0, spreads[kept], 1)
    return (
        batches,
        (sizes[kept] / (sizes.max() or 1)).astype(np.float32),
        spectra.frequencies[kept],
    )


def _lost_to_centring(problem: Problem) -> float:
    """Compute how much more a contrast varies than its flips around the common mean."""
    trials, deviations = problem.noise.trials, problem.noise.spectra.deviations
    shares, sizes = trials.weights / trials.weights.sum(), np.bincount(trials.groups)
    powers = np.bincount(trials.groups, np.einsum("nbf,nbf->b", deviations, deviations))
    variances = (powers / np.maximum(sizes - 1, 1))[trials.groups]
    centred = variances * (1 - 2 * shares) + shares * (shares @ variances)
    true, flipped = trials.mixes[0] ** 2 @ np.c_[variances, centred]
    return float(np.sqrt(true / flipped)) if flipped > 0 else 1.0


def _spread_out(rows: Array, count: int) -> Array:
    return rows[np.unique(np.linspace(0, len(rows) - 1, count).round().astype(int))]


def _distinct(draws: Array, count: int) -> Array:
    """Keep the first ``count`` different rows."""
    return draws[np.sort(np.unique(draws, axis=0, return_index=True)[1])[:count]]


def _flips(trials: Trials, count: int, rng: np.random.Generator) -> Array:
    """List distinct flips, or nearly all if there are few. The first flips nothing."""
    n_batches = len(trials.groups)
    few = 2 ** (n_batches - 1) < 10 * count
    signs = rng.choice(
        np.array([-1, 1], np.int8), ((20 if few else 1) * count, n_batches)
    )
    signs[0] = 1
    # A draw and its opposite are one, in each response.
    responses = np.abs(trials.design).argmax(axis=0)[trials.groups]
    signs *= signs[:, np.searchsorted(responses, responses)]
    return _distinct(signs, count)[:, None] * trials.mixes


def _frequency_bands(frequencies: Array) -> Array:
    """Mark overlapping octaves of cosines, and everything below each octave's end."""
    count = frequencies[-1] + 1
    ends = np.unique(np.ceil(count / 2 ** np.arange(0, np.log2(count) + 1, 0.5)))
    index = frequencies[:, None]
    bands = np.hstack([(index < ends) & (index >= ends // 2), index < ends[::-2]])
    return bands[:, bands.any(axis=0)].astype(np.float32)
