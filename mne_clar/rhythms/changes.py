"""Each trial's change of covariance, as a repetition of the row-sparse problem.

If the power of a few sources changes, the mean change of the covariance is the gain
times a matrix whose rows are zero at all other locations. Its columns take the place of
time samples, once they are whitened by the covariance itself.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .. import tuning
from .._utils.types import ROUNDING, Array
from ..noise import Noise, Trials, learn_noise
from ..noise.cells import Cells
from ..noise.model import strong_shares
from ..noise.trials import OUTLIER_Z
from .cells import PowerCells
from .columns import (
    best_scales,
    largest_changes,
    sizes_of,
    steadied,
    with_columns,
    without_losses,
)
from .relative import common_gain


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
        On the principal axes, what keeps the main components of `Changes.slow`.
    covariances : ndarray, shape (1 + n_responses, rank, rank)
        On those axes, the pooled covariance and then each response's change.
    """

    matched: Array
    present: Array
    powers: PowerCells
    slow: Array
    covariances: Array

    @property
    def is_widespread(self) -> bool:
        """Whether the median component changes clearly, as a few sources cannot do."""
        return bool(self.powers.common.any())

    def coherence_ratios(self, filters: Array) -> Array:
        """Compare how sources change their covariance with all else, and their power.

        A change of power alone scales all of a source's covariances.
        """
        pooled, *changes = self.covariances
        seen, usual = np.array(changes) @ filters.T, pooled @ filters.T
        gains = (seen * filters.T).sum(axis=1) / (usual * filters.T).sum(axis=0)
        own = gains[:, None] * usual
        powers, axes = np.linalg.eigh(pooled)
        whitener = (axes / sizes_of(powers, tuning.COLUMN_FLOORS[1])).T
        other, own = (np.sum((whitener @ x) ** 2, (0, 1)) for x in (seen - own, own))
        return np.sqrt(other / np.maximum(own, np.finfo(float).tiny))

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
    powers, columns, fields = _whitening(changes.pooled, operator)
    # Rounding chooses the components' signs, which the noise model would see.
    columns *= np.copysign(1, probes.sum(axis=1) @ fields)
    trials = steadied(with_columns(changes.trials, columns), columns)
    common = _common_change(trials, columns, changes)
    scales = best_scales(trials, columns, powers)
    trials, columns = with_columns(trials, np.diag(scales)), columns * scales
    noise = learn_noise(trials, operator, probes, axes, types)
    # A pattern counts by its whole change, so one that stays as it was does not stand
    # out of a background that changes. But a common gain may be a filter's.
    whole, trials = trials, trials.without(common * scales)
    if changes.gains_only:
        whole = trials = without_losses(trials, columns)
    trials = with_columns(trials, largest_changes(whole, columns))
    level = np.sqrt(np.mean(noise.spreads**2, keepdims=True))
    turn = noise.rotation.T @ operator
    slow, brain = turn @ changes.slow @ turn.T, noise.rotation.T @ probes
    # Without any noise, the sources must not be all that there is to bend towards.
    slow += ROUNDING * (np.trace(slow) or 1.0) * brain @ brain.T / np.sum(brain**2)
    slow, slow_axes = np.linalg.eigh(slow)
    responses = np.tensordot(trials.design, changes.trials.means, 1)
    units, cells = _for_the_test(changes, operator)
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
        powers=cells,
        matched=units,
        present=changes.matched.flipped,
        slow=slow_axes * strong_shares(np.abs(slow)) @ slow_axes.T,
        covariances=turn @ np.array([changes.pooled, *responses]) @ turn.T,
    )


def _common_change(trials: Trials, columns: Array, changes: Changes) -> Array:
    """Give the part of the trials' means that all components have in proportion."""
    responses = np.tensordot(trials.design, trials.means, 1)
    gains = common_gain(responses, columns, changes.pooled)
    gains = np.linalg.pinv(trials.design) @ (
        gains.clip(0) if changes.gains_only else gains
    )
    return np.multiply.outer(gains, changes.pooled @ columns)


def _for_the_test(changes: Changes, operator: Array) -> tuple[Array, PowerCells]:
    """Give the units without their common gain, and what the test reads in them.

    Nothing may touch them that has seen their signs. A unit's own gain turns with it.
    """
    pooled = changes.pooled_matched
    _, columns, own_columns = _whitening(pooled, operator)
    matched, gains_only = with_columns(changes.matched, columns), changes.gains_only
    units = np.tensordot(matched.to_units, matched.sums, 1)
    gains = common_gain(units, columns, pooled)
    clear = np.abs(gains.sum(axis=1)) > OUTLIER_Z * np.linalg.norm(gains, axis=1)
    if gains_only:  # these units are skewed, and a common loss must not be made up for
        shares = matched.to_units @ matched.weights
        shares /= shares.sum(axis=1, keepdims=True)
        gains = (
            common_gain(units.sum(axis=1), columns, pooled).clip(0)[:, None] * shares
        )
    units = operator @ units - np.multiply.outer(gains, operator @ pooled @ columns)
    size, width = np.abs(units).max() or 1.0, np.abs(own_columns).max()
    cells = PowerCells(
        own_columns / width,
        one_sided=gains_only,
        ranked=not matched.are_averages,
        common=np.where(clear[:, None] & (not gains_only), gains * width / size, 0),
    )
    return (units / size).transpose(2, 0, 1, 3).astype(np.float32), cells


def _whitening(covariance: Array, operator: Array) -> tuple[Array, Array, Array]:
    """Give the main components' powers, the columns that whiten them, and the inverse.

    The columns are on the channels, and their inverse in the space of the fit.
    """
    powers, main = np.linalg.eigh(operator @ covariance @ operator.T)
    powers, main = powers[-tuning.N_COLUMNS :], main[:, -tuning.N_COLUMNS :]
    sizes = sizes_of(powers, tuning.COLUMN_FLOORS[0])
    return powers, operator.T @ main / sizes, main * sizes
