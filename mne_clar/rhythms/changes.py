"""Each trial's change of covariance, as a repetition of the row-sparse problem.

If the power of a few sources changes, the mean change of the covariance is the gain
times a matrix whose rows are zero at all other locations. Its columns take the place of
time samples, once they are whitened by the covariance itself.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .. import tuning
from .._utils.types import Array
from ..noise import Noise, Trials, learn_noise
from ..noise.cells import Cells
from .columns import (
    best_scales,
    largest_changes,
    sizes_of,
    steadied,
    with_columns,
    without_losses,
)


@dataclass(frozen=True, eq=False)
class Changes:
    """The covariances of a recording's channels in a band.

    Attributes
    ----------
    trials : Trials
        The changes, shape (n_batches, n_channels, n_channels).
    matched : Trials
        The same from equally much data on both sides of each comparison: as many
        segments of the window as of the baseline, and as many trials in each condition
        of a contrast. Only then is a change as likely as its opposite.
    pooled : ndarray, shape (n_channels, n_channels)
        The mean covariance of the two sides.
    pooled_matched : ndarray, shape (n_channels, n_channels)
        The same of the matched data, which no exchange of the two sides alters.
    slow : ndarray, shape (n_channels, n_channels)
        The covariance at the frequencies of the eyes, at any scale.
    gains_only : bool
        Whether a loss means nothing: against neighbouring frequencies it is only a
        peak in those.
    """

    trials: Trials
    matched: Trials
    pooled: Array
    pooled_matched: Array
    slow: Array
    gains_only: bool

    def pick(self, channels: Array) -> "Changes":
        """Keep some of the channels."""
        keep = np.eye(len(self.pooled))[:, channels]
        trials, matched = (
            with_columns(each.pick(channels), keep)
            for each in (self.trials, self.matched)
        )
        squares = np.array([self.pooled, self.pooled_matched, self.slow])
        pooled, pooled_matched, slow = keep.T @ squares @ keep
        return Changes(trials, matched, pooled, pooled_matched, slow, self.gains_only)

    def in_sensor_units(self) -> Trials:
        """Divide the columns by the channels' sizes, for the checks of a recording."""
        sizes = np.sqrt(self.pooled.diagonal())
        sums = self.trials.sums / np.where(sizes > 0, sizes, 1)
        return replace(self.trials, sums=sums)


@dataclass(frozen=True, eq=False)
class PowerCells(Cells):
    """Spatial filters, each with one cell: the change of its own power.

    Attributes
    ----------
    columns : ndarray, shape (rank, n_columns)
        From a filter to the mix of the units' columns that gives its power.
    one_sided : bool
        Whether only a gain counts.
    ranked : bool
        Whether the test also looks at the ranks of the units.
    """

    one_sided: bool
    ranked: bool = False

    def read(self, seen: Array, filters: Array) -> Array:
        """Apply ``filters`` to the other side of the covariances they have ``seen``."""
        mixes = (filters @ self.columns).astype(seen.dtype)
        return np.einsum("...c,...c->...", seen, mixes)[..., None]

    def tested(self, cells: Array) -> Array:
        """Add the units' signed ranks, as in Wilcoxon's test, with the same energy.

        Along a steep slope a few trials have most of the power, and so their blocks
        would decide the sum. The units of conditions are alike, and only lose by this.
        """
        if not self.ranked:
            return cells
        ranks = np.sign(cells) * (1 + np.abs(cells).argsort(1).argsort(1))
        plain, ranked = (np.sum(each**2, axis=(0, 1)) for each in (cells, ranks))
        ranks *= np.sqrt(plain / np.maximum(ranked, 1))
        return np.concatenate([cells, ranks], axis=3, dtype=cells.dtype)

    def pooled(self, parts: Array) -> tuple[Array, Cells]:
        """Keep all the columns, since each filter mixes them its own way."""
        return parts, self

    def whitened(self, whitener: Array) -> Cells:
        """Follow the units through a ``whitener``."""
        return replace(self, columns=whitener @ self.columns)

    def whitenings(self, whitener: Array) -> list[Array]:
        """Add plain filters, since whitening cancels a rhythm that fills its band."""
        return [whitener.T, np.linalg.inv(whitener)]


@dataclass(frozen=True, eq=False, kw_only=True)
class NoiseOfChanges(Noise):
    """The noise of such columns. They share one spread, and have no ``deviations``.

    Attributes
    ----------
    matched : ndarray, shape (rank, n_responses, n_units, n_columns)
        The units of the sign-flip test, from `Changes.matched`.
    present : ndarray of bool
        Which of them exist, as in `Trials.flipped`.
    powers : PowerCells
        What the test reads in them.
    slow : ndarray, shape (rank, rank)
        The root of `Changes.slow`, on the principal axes.
    """

    matched: Array
    present: Array
    powers: PowerCells
    slow: Array

    def bend(self, fields: Array) -> Array:
        """Turn the eyes' ``fields`` by the slow noise: the band's may be a rhythm."""
        return self.slow @ fields

    def taper(self, weigh: Callable[[], Array]) -> Array:
        """Give all the columns one weight, since they have no spectrum."""
        return np.ones(self.responses[0].size)

    def tested_dipoles(self, probes: Array) -> Array:
        """Take all, since each has only one cell."""
        return probes

    def cells(
        self, units: Array, white: Array, sizes: Array, shapes: Array | None = None
    ) -> tuple[Array, Cells]:
        """Read the power in the ``units`` as they are."""
        return units, self.powers

    def units(self, rng: np.random.Generator, margin: float = 1) -> tuple[Array, Array]:
        """Give the units whose signs a test may flip, and which of them exist."""
        return self.matched, self.present


def learn_from_changes(
    changes: Changes, operator: Array, probes: Array, axes: Array, types: Array
) -> tuple[Trials, NoiseOfChanges]:
    """Whiten the columns, then learn their noise; `learn_noise` has the arguments."""
    powers, columns, _ = _whitening(changes.pooled, operator)
    if changes.gains_only:
        changes = _without_common_gain(changes, columns)
    # The test's units, which nothing may touch that has seen their signs.
    _, of_test, own_columns = _whitening(changes.pooled_matched, operator)
    matched = with_columns(changes.matched, of_test)
    units = np.tensordot(matched.to_units, operator @ matched.sums, 1)
    units /= np.abs(units).max() or 1.0  # for single precision

    trials = steadied(with_columns(changes.trials, columns), columns)
    scales = best_scales(trials, columns, powers)
    trials, columns = with_columns(trials, np.diag(scales)), columns * scales
    noise = learn_noise(trials, operator, probes, axes, types)
    if changes.gains_only:
        trials = without_losses(trials, columns)
    trials = with_columns(trials, largest_changes(trials, columns))
    level = np.sqrt(np.mean(noise.spreads**2, keepdims=True))
    turn = noise.rotation.T @ operator
    slow, slow_axes = np.linalg.eigh(turn @ changes.slow @ turn.T)
    return trials, NoiseOfChanges(
        trials=replace(trials, sums=np.empty(0)),
        frequencies=np.arange(trials.sums.shape[2]),
        spreads=level,
        rotation=noise.rotation,
        variances=noise.variances,
        scatter=noise.scatter,
        means=(operator @ trials.means).transpose(1, 0, 2) / level,
        deviations=np.empty(0),
        measured=noise.measured,
        powers=PowerCells(
            own_columns / np.abs(own_columns).max(),
            one_sided=changes.gains_only,
            ranked=not trials.are_averages,
        ),
        matched=units.transpose(2, 0, 1, 3).astype(np.float32),
        present=matched.flipped,
        slow=slow_axes * np.sqrt(np.abs(slow)) @ slow_axes.T,
    )


def _whitening(covariance: Array, operator: Array) -> tuple[Array, Array, Array]:
    """Give the main components' powers, the columns that whiten them, and the inverse.

    The columns are on the channels, and their inverse in the space of the fit.
    """
    powers, main = np.linalg.eigh(operator @ covariance @ operator.T)
    powers, main = powers[-tuning.N_COLUMNS :], main[:, -tuning.N_COLUMNS :]
    sizes = sizes_of(powers, tuning.COLUMN_FLOORS[0])
    return powers, operator.T @ main / sizes, main * sizes


def _without_common_gain(changes: Changes, columns: Array) -> Changes:
    """Take off the gain of the median component, if it has one.

    A filter that reaches into a flank raises the band in all components alike, whereas
    a source raises it in a few.
    """
    means, pooled = (
        np.einsum("...nk,nk->...k", each @ columns, columns)
        for each in (changes.trials.means, changes.pooled)
    )
    gains = means / np.maximum(pooled, np.finfo(float).tiny)
    common = np.median(gains, axis=1).clip(0)[:, None, None] * changes.pooled
    trials, matched = changes.trials.without(common), changes.matched.without(common)
    return replace(changes, trials=trials, matched=matched)
