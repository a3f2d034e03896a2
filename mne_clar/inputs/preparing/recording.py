"""What is kept of the epochs: a bounded summary, however many they are."""

from dataclasses import dataclass, replace
from typing import Self

import mne
import numpy as np

from ..._utils.messages import warn
from ..._utils.types import Array
from ...design.layout import Layout
from ...noise import Noise, Trials, learn_noise
from ...solver.statistics import Statistics
from .clusters import Clusters
from .dropouts import Dropouts

# The noise is learnt from at least this long a stretch (s), where the epochs have it.
CONTEXT = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Recording:
    """The epochs of a fit, in sensor units. The other kinds of data build on it.

    Attributes
    ----------
    trials : Trials
        Weighted, and summed in batches.
    layout : Layout
        The design, on the epochs that were read.
    weights : ndarray, shape (n_events,)
        The weight of each epoch; NaN if it was rejected or is in no condition.
    counts : ndarray of int, shape (n_conditions,)
        The number of epochs read.
    events : dict
        Their number for each name of an event.
    noise : ndarray, shape (n_channels, n_channels)
        The scatter of some of the samples.
    scatter : ndarray, shape (n_channels, n_channels) | None
        If it was asked for, that of the whole window, in the epochs of full weight.
    clusters : Clusters
        The epochs that are not independent.
    dropouts : Dropouts | None
        The faults of only some epochs, if they were looked for.
    needs_baseline : bool
        Whether constant offsets may be left, which would be fitted.
    source : "trials" | "covariance" | "baseline" | "none"
        Where the noise is known from.
    """

    trials: Trials
    layout: Layout
    weights: Array
    counts: Array
    events: dict[str, int]
    noise: Array
    scatter: Array | None
    clusters: Clusters = Clusters()
    dropouts: Dropouts | None = None
    needs_baseline: bool = False
    source: str = "trials"

    #: What a faulty channel spoils.
    measured = "average"

    def pick(self, channels: Array) -> Self:
        """Keep some of the channels."""
        return self if len(channels) == len(self.noise) else self._picked(channels)

    def _picked(self, channels: Array) -> Self:
        block = np.ix_(channels, channels)
        return replace(
            self,
            trials=self.trials.pick(channels),
            noise=self.noise[block],
            scatter=None if self.scatter is None else self.scatter[block],
        )

    @property
    def variances(self) -> Array:
        """Those of the channels' noise."""
        return self.noise.diagonal()

    @property
    def n_independent(self) -> float:
        """The samples of the average that may show a lower rank than its noise has."""
        return 0.0

    @property
    def tested(self) -> Trials:
        """The trials whose units the sign-flip test takes."""
        return self.trials

    @property
    def allows_exact_test(self) -> bool:
        """Whether the units are independent, and as likely as their opposites."""
        return not self.clusters.overlap

    def check_testable(self, needed: int, alpha: float) -> None:
        """Refuse to test the count with fewer units than are ``needed``."""
        flipped = self.tested.flipped
        if (n_units := flipped.sum() - len(flipped) + 1) < needed:
            lack = self.layout.design.describe_shortage(self.counts, n_units, needed)
            if self.clusters.numbers is not None:
                lack += ". Epochs that overlap or are copies count as one"
            raise ValueError(
                f'At alpha={alpha:g}, n_sources="auto" needs {lack}. Give n_sources as '
                "a number, or use more epochs."
            )

    def warn_about_noise(self) -> None:
        """Warn if the data cannot show their noise."""
        if self.counts.max() == 1:
            warn(
                "With a single epoch the noise cannot be learnt from differences "
                "between trials, so the sources are far less reliable. Pass the single "
                "trials, or their average as an Evoked."
            )

    def learn_noise(self, operator: Array, *space: Array) -> tuple[Trials, Noise]:
        """Give the repetitions to fit, and their noise, as `learn_noise` does."""
        return self.trials, learn_noise(self.trials, operator, *space)

    def measured_scatter(self, noise: Noise) -> Array | None:
        """Give the covariance of one trial, once the ``noise`` is learnt."""
        return self.scatter

    def statistics(self) -> Statistics:
        """Return what the paper's estimators see, weighting each response."""
        assert self.scatter is not None
        trials = self.trials
        n_epochs = max(round(trials.precisions.max() ** 2), 1)
        return Statistics(trials.responses * trials.emphasis, self.scatter, n_epochs)


def refuse_zero(trials: Trials) -> None:
    """Refuse responses that hold nothing at all."""
    if not trials.responses.any():
        raise ValueError(
            "The average of the epochs is all zero in the time window, so there is "
            "nothing to localise. Check picks, tmin and tmax, and the preprocessing."
        )


def context_of(window: slice, n_all: int, sfreq: float) -> slice:
    """Widen the window to `CONTEXT`, within the epoch."""
    length = min(max(window.stop - window.start, round(CONTEXT * sfreq)), n_all)
    start = min(max((window.start + window.stop - length) // 2, 0), n_all - length)
    return slice(start, start + length)


def count_events(epochs: mne.BaseEpochs, used: Array) -> dict[str, int]:
    """Count the epochs that are ``used``, by the names of their events."""
    codes = epochs.events[used, 2]
    labels = {code: name for name, code in epochs.event_id.items() if code in codes}
    return {name: int(np.sum(codes == code)) for code, name in labels.items()}
