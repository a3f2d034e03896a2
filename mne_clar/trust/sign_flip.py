"""The sign-flip permutation test: the one test of whether there is a response.

Without a response, each independent unit (a batch of trials, the difference of two,
or a person) is as likely as its opposite. The test is exact because all that comes
before the flips, from the whitening to the choice of frequencies, uses only the
units' squares, which no flip changes.
"""

import math

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dtrtri

from .. import tuning
from .._utils.algebra import outside
from .._utils.jit import kernel
from .._utils.types import ROUNDING, Array
from ..noise import Noise

MIN_FLIPS = 200
FLIPS_PER_ALPHA = 10  # flips beyond the threshold, on average
CHUNK = 2048  # cells at a time, so that their flips stay in the cache


def fewest_units(alpha: float) -> int:
    """Count the units whose signs can be as unlikely as ``alpha``."""
    return math.ceil(math.log2(2 / alpha))


def count_flips(alpha: float) -> int:
    """Count the flips that are drawn, unless there are fewer in all."""
    return max(MIN_FLIPS, math.ceil(FLIPS_PER_ALPHA / alpha))


def draw_signs(
    present: Array, count: int, rng: np.random.Generator, one_sided: bool = False
) -> Array:
    """Draw ``count`` flips, or all, of the units that are ``present`` in each row.

    The result has the shape (n_flips, *present.shape), and the first flips nothing.
    """
    free = present.copy()
    free[:, :1] &= one_sided  # or else a flip and its opposite give the same statistic
    if (n_free := int(free.sum())) <= math.log2(count) + 3:
        codes = np.append(0, 1 + rng.permutation(2**n_free - 1))[:count]
        flipped = codes[:, None] >> np.arange(n_free) & 1
    else:
        flipped = rng.integers(2, size=(count, n_free))
        flipped[0] = 0
    signs = np.ones((len(flipped), *free.shape), np.float32)
    signs[:, free] -= 2 * flipped
    return signs


def sign_flip_pvalue(values: Array, signs: Array, one_sided: bool = False) -> float:
    """Test the largest energy of the units' sum, over all the cells.

    Parameters
    ----------
    values : ndarray, shape (n_components, n_units, n_cells)
        A cell's energy is that of its components together.
    signs : ndarray, shape (n_flips, n_components or 1, n_units)
        From `draw_signs`.
    one_sided : bool
        Whether only positive sums count.

    Returns
    -------
    pvalue : float
        The fraction of the flips whose statistic is as large as that of the data.
    """
    observed = _energies(values.sum(axis=1), one_sided).max(initial=0)
    return _share_reaching(observed, values, signs, one_sided)


def _share_reaching(
    observed: float, values: Array, signs: Array, one_sided: bool
) -> float:
    """Give the fraction of the flips that take some cell to the ``observed`` energy."""
    largest = np.zeros(len(signs))
    for start in range(0, values.shape[2], CHUNK):
        sums = signs.swapaxes(0, 1) @ values[..., start : start + CHUNK]
        largest = np.maximum(largest, _energies(sums, one_sided).max(axis=1))
    return float(np.mean(largest >= observed * (1 - ROUNDING))) if observed else 1.0


def _energies(sums: Array, one_sided: bool) -> Array:
    sums = sums.clip(0) if one_sided else sums
    return np.einsum("c...,c...->...", sums, sums)


@kernel
def _add_units(values: Array, totals: Array) -> None:
    """Sum the units, their sizes and their squares, in one pass over the cells."""
    for c in range(values.shape[0]):
        sums, sizes, squares = totals[0, c], totals[1, c], totals[2, c]
        for unit in range(values.shape[1]):
            for cell in range(values.shape[2]):
                value = values[c, unit, cell]
                sums[cell] += value
                sizes[cell] += abs(value)
                squares[cell] += value * value


def whiten(units: Array, spreads: Array) -> tuple[Array, Array, Array]:
    """Whiten ``units`` by their own power, which includes that of a response.

    Parameters
    ----------
    units : ndarray, shape (rank, n_responses, n_units, n_frequencies)
        As `Noise.units` gives them.
    spreads : ndarray, shape (n_frequencies,) or (1,)
        What their frequencies were divided by.

    Returns
    -------
    units : ndarray, shape (rank, n_responses, n_units, n_kept)
        With unit power at each frequency that holds anything.
    sizes : ndarray, shape (n_frequencies,)
        What each had before, in amplitude; 0 if it is left out.
    whitener : ndarray, shape (rank, rank)
        What would make them white across the sensors too.
    """
    own = np.sqrt(np.einsum("nruf,nruf->f", units, units))
    sizes = own * spreads / spreads.max()
    sizes[sizes**2 < tuning.SPECTRUM_FLOOR * np.mean(sizes**2)] = 0
    units = units.compress(sizes > 0, axis=3)
    units /= own[sizes > 0]
    wide = units.reshape(len(units), -1)
    moment = (wide @ wide.T).astype(float)
    moment += (tuning.TEST_FLOOR * np.trace(moment) or 1.0) * np.eye(len(moment))
    return units, sizes, dtrtri(np.linalg.cholesky(moment), lower=True)[0]


class SignFlipTest:
    """Tests one recording again and again, with the same flips.

    A cell is a dipole with a waveform: a cosine, or a peak of some width and latency.
    For a rhythm it is the power of a dipole.
    """

    def __init__(self, noise: Noise, alpha: float, rng: np.random.Generator) -> None:
        units, present = noise.units(rng)
        white, sizes, self._whitener = whiten(units, noise.spreads)
        self._units, self._cells = noise.cells(units, white, sizes)
        self._rotation, self._to_white = noise.rotation, self._whitener @ noise.rotation
        self._one_sided = self._cells.one_sided
        self._signs = draw_signs(present, count_flips(alpha), rng, self._one_sided)

    def pvalue(
        self, dipoles: Array, explained: Array, own: Array | None = None
    ) -> float:
        """Test whether any of the ``dipoles`` sees more than the fields ``explained``.

        All are fields on the noise's principal axes. With a source's ``own``, that must
        stand out as far, so that it does not pass on what is left somewhere else.
        """
        fields = dipoles if own is None else np.c_[own, dipoles]
        fields = self._to_white @ fields
        if own is None:
            # Whitening hides a response that varies like the noise, such as the eyes'.
            plain = solve_triangular(self._whitener.T, self._rotation @ dipoles[:, ::3])
            fields = np.c_[fields, plain]
        left = outside(fields, self._to_white @ explained)
        lengths = (left**2).sum(axis=0)
        lengths[lengths <= ROUNDING * (fields**2).sum(axis=0)] = np.inf
        filters = np.matmul(
            (left / np.sqrt(lengths)).T, self._whitener, dtype=np.float32
        )
        cells = self._cells.read(filters @ np.moveaxis(self._units, 0, 2), filters)
        focal, cells = self._cells.focal(cells, filters), self._cells.tested(cells)
        values = np.ascontiguousarray(cells, np.float32).reshape(*cells.shape[:2], -1)
        totals = np.zeros((3, *cells[:, 0].shape), np.float32)
        _add_units(values, totals.reshape(3, len(cells), -1))
        # A cell's own power is a rough yardstick if the units are few. So it is
        # averaged with what its dipole and its waveform have in general.
        powers = totals[2].sum(axis=0)
        powers += np.outer(powers.sum(axis=1), powers.sum(axis=0) / (powers.sum() or 1))
        scales = np.where(powers > 0, powers, 1) ** -0.5
        energies = _energies(totals[0] * scales * focal, self._one_sided).max(axis=1)
        observed = (
            energies.max() if own is None else min(energies[0], energies[1:].max())
        )
        # No flip can take the other cells that far, so a clear response costs little.
        reaching = _energies(totals[1] * scales, False) >= observed * (1 - ROUNDING)
        reaching[0] &= own is None
        values = values.compress(reaching.ravel(), axis=2)
        values *= scales[reaching]
        return _share_reaching(observed, values, self._signs, self._one_sided)
