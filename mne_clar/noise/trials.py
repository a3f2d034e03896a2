"""The trials as the noise model takes them, and the weight of each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from .._utils.types import Array

# The usual limit for a robust z-score (Iglewicz and Hoaglin, 1993).
OUTLIER_Z = 3.5


@dataclass(frozen=True, eq=False)
class Trials:
    """Weighted trials, summed in a bounded number of batches per condition.

    Attributes
    ----------
    sums : ndarray, shape (n_batches, n_channels, n_samples)
        The weighted sum of each batch, over the time window and around it.
    weights : ndarray, shape (n_batches,)
        The total weight in each.
    groups : ndarray of int, shape (n_batches,)
        The condition of each, in increasing order.
    design : ndarray, shape (n_responses, n_conditions)
        The responses to localise, as combinations of the conditions' averages.
    window : slice
        The samples to localise.
    """

    sums: Array
    weights: Array
    groups: Array
    design: Array
    window: slice

    @property
    def totals(self) -> Array:
        """The weight of each condition."""
        return np.bincount(self.groups, self.weights)

    @property
    def n_free(self) -> int:
        """The degrees of freedom of the noise between batches, or 1 if it has none."""
        return max(len(self.groups) - self.design.shape[1], 1)

    @property
    def precisions(self) -> Array:
        """By how much each response has less noise than one trial, in amplitude."""
        return (self.design**2 @ (1 / self.totals)) ** -0.5

    @cached_property
    def to_units(self) -> Array:
        """Combine the batches into the independent units whose signs a test flips.

        A unit is a batch. In a contrast it is the difference between a part of each
        condition, in which their common response cancels. The shape is (n_responses,
        n_units, n_batches), and the sum of each response's units has the noise of one
        trial.
        """
        sizes, n_batches = np.bincount(self.groups), len(self.groups)
        counts = np.where(self.design, sizes, n_batches).min(axis=1)
        order = np.arange(n_batches) - np.searchsorted(self.groups, self.groups)
        matrix = np.zeros((len(counts), counts.max(), n_batches))
        for own, design, count in zip(matrix, self.design, counts, strict=True):
            member = order % count == np.arange(count)[:, None]
            totals = (member * self.weights) @ (self.groups[:, None] == self.groups)
            means = member * design[self.groups] / np.where(member, totals, 1)
            weights = 1 / (means**2 @ self.weights)
            own[:count] = weights[:, None] * means / np.sqrt(weights.sum())
        return matrix

    @property
    def emphasis(self) -> Array:
        """The weight that gives each column of `responses` the same noise."""
        sizes = self.precisions
        return np.repeat(sizes / sizes.max(), self.window.stop - self.window.start)

    @cached_property
    def means(self) -> Array:
        """The averages, shape (n_conditions, n_channels, n_samples)."""
        means = np.zeros((self.design.shape[1], *self.sums.shape[1:]))
        for group, batch in zip(self.groups, self.sums, strict=True):
            means[group] += batch
        return means / self.totals[:, None, None]

    @property
    def responses(self) -> Array:
        """The responses in the window, side by side in time."""
        return np.concatenate(
            np.tensordot(self.design, self.means[..., self.window], 1), axis=1
        )

    def deviation(self, batch: int, samples: slice) -> Array:
        """Centre a batch on its condition's average, with the noise of one trial."""
        weight, mean = self.weights[batch], self.means[self.groups[batch]]
        if weight == 1:
            return self.sums[batch][:, samples] - mean[:, samples]
        centred = self.sums[batch][:, samples] - weight * mean[:, samples]
        centred /= np.sqrt(weight)
        return centred

    def pick(self, channels: Array) -> "Trials":
        """Keep some of the channels."""
        return replace(self, sums=self.sums[:, channels])

    def repeat(self, counts: Array) -> "Trials":
        """Take each batch a number of times; its copies stay together."""
        drawn = counts > 0
        return replace(
            self,
            sums=self.sums[drawn] * counts[drawn, None, None],
            weights=(self.weights * counts)[drawn],
            groups=self.groups[drawn],
        )


def weigh_trials(sizes: Array, groups: Array) -> Array:
    """Give a weight of 1 to ordinary trials, and less to those that stand out.

    ``sizes`` holds measures of power, shape (n_trials, n_measures). Beyond the limit
    the weight falls with the square of the power, so that a larger artefact leaves
    less of itself in the average, and in the scatter too.
    """
    logs = np.log(np.maximum(sizes, np.finfo(float).tiny))
    excess = np.zeros_like(logs)
    for group in np.unique(groups):
        own = groups == group
        logs[own] -= np.median(logs[own], axis=0)
        spread = np.median(np.abs(logs[own]), axis=0) / ndtri(0.75)
        # However alike the trials are, ordinary means up to that many times the power.
        excess[own] = logs[own] - np.maximum(OUTLIER_Z * spread, np.log(OUTLIER_Z))
    return np.maximum(
        np.exp(-2 * np.maximum(excess.max(axis=1), 0)), np.finfo(float).tiny ** 0.25
    )
