"""The trials as the noise model takes them, and the weight of each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import null_space
from scipy.special import ndtri

from .._utils.types import Array

# The usual limit for a robust z-score (Iglewicz and Hoaglin, 1993).
OUTLIER_Z = 3.5
NEGLIGIBLE = 1e-8  # of a regressor, beside the rounding of a decomposition


@dataclass(frozen=True, eq=False)
class Trials:
    """Weighted trials, summed in a bounded number of batches, and their linear model.

    A batch is its weight times the product of its regressors with the `means`. Its
    noise has that weight times the variance of one trial.

    Attributes
    ----------
    sums : ndarray, shape (n_batches, n_channels, n_samples)
        The weighted sum of each batch, over the time window and around it.
    weights : ndarray, shape (n_batches,)
        The total weight in each.
    groups : ndarray of int, shape (n_batches,)
        The condition of each, in increasing order. Those of one are taken to be alike.
    regressors : ndarray, shape (n_batches, n_coefficients)
        For conditions, 1 in the column of the batch's own.
    blocks : ndarray of int, shape (n_batches,)
        Batches with the same number make one unit of the sign-flip test.
    design : ndarray, shape (n_responses, n_coefficients)
        The responses to localise, as combinations of the `means`.
    window : slice
        The samples to localise.
    """

    sums: Array
    weights: Array
    groups: Array
    regressors: Array
    blocks: Array
    design: Array
    window: slice

    @cached_property
    def gram(self) -> Array:
        """The inverse covariance of the `means`, for trials of unit variance."""
        return self.regressors.T * self.weights @ self.regressors

    @property
    def totals(self) -> Array:
        """The weight of each coefficient: that of its condition's trials."""
        return self.gram.diagonal()

    @property
    def has_scatter(self) -> bool:
        """Whether the batches can differ from their model."""
        return len(self.groups) > self.design.shape[1]

    @property
    def n_free(self) -> int:
        """The degrees of freedom of the noise between batches, or 1 if it has none."""
        return max(len(self.groups) - self.design.shape[1], 1)

    @cached_property
    def _covariance(self) -> Array:
        return self.design @ np.linalg.solve(self.gram, self.design.T)

    @property
    def precisions(self) -> Array:
        """By how much each response has less noise than one trial, in amplitude."""
        return self._covariance.diagonal() ** -0.5

    @property
    def to_white(self) -> Array:
        """Combine the `means` into responses with one trial's independent noise."""
        return inverse_root(self._covariance) @ self.design

    @cached_property
    def _units(self) -> tuple[Array, Array]:
        scores = effect_scores(self.regressors, self.weights, self.blocks, self.design)
        scores = scores @ inverse_root(scores.T * self.weights @ scores).T
        members = self.blocks == np.unique(self.blocks)[:, None]
        units = scores.T[:, None] * members
        present = units.any(axis=2)
        if present.sum(axis=0).max() > 1:  # a flip turns all of a block's responses
            kept = present.any(axis=0)
            return units[:, kept], np.ones((1, kept.sum()), bool)
        order = np.argsort(~present, axis=1, kind="stable")
        order = order[:, : present.sum(axis=1).max()]
        units = np.take_along_axis(units, order[..., None], axis=1)
        return units, np.take_along_axis(present, order, axis=1)

    @property
    def to_units(self) -> Array:
        """Combine the batches into the independent units whose signs a test flips.

        A unit is what one block shows of a response, once all else that the model has
        is taken out within that block. The shape is (n_responses, n_units, n_batches),
        and the sum of each response's units has the noise of one trial.
        """
        return self._units[0]

    @property
    def flipped(self) -> Array:
        """Which units exist: in a row for each response, or in one if they share."""
        return self._units[1]

    @property
    def emphasis(self) -> Array:
        """The weight that gives each column of `responses` the same noise."""
        sizes = self.precisions
        return np.repeat(sizes / sizes.max(), self.window.stop - self.window.start)

    @cached_property
    def means(self) -> Array:
        """The conditions' averages or, in general, the least-squares coefficients.

        The shape is (n_coefficients, n_channels, n_samples).
        """
        means = np.zeros((self.design.shape[1], *self.sums.shape[1:]))
        if self.are_averages:
            for own, batch in zip(self.regressors, self.sums, strict=True):
                means[own.argmax()] += batch
            return means / self.totals[:, None, None]
        return np.tensordot(np.linalg.solve(self.gram, self.regressors.T), self.sums, 1)

    @cached_property
    def are_averages(self) -> bool:
        """Whether each batch has one mean, which spares products with zeros."""
        counts = np.count_nonzero(self.regressors, axis=1)
        return bool(np.all((counts == 1) & (self.regressors.sum(axis=1) == 1)))

    @property
    def responses(self) -> Array:
        """The responses in the window, side by side in time."""
        return np.concatenate(
            np.tensordot(self.design, self.means[..., self.window], 1), axis=1
        )

    def deviation(self, batch: int, samples: slice) -> Array:
        """Take its model off a batch, and give it the noise of one trial."""
        weight, own = self.weights[batch], self.regressors[batch]
        if self.are_averages:
            mean = self.means[own.argmax()][:, samples]
        else:
            mean = own @ self.means[..., samples].swapaxes(0, 1)
        if weight == 1:
            return self.sums[batch][:, samples] - mean
        centred = self.sums[batch][:, samples] - weight * mean
        centred /= np.sqrt(weight)
        return centred

    def scatter(self) -> Array:
        """Give the covariance of one trial's noise in the window."""
        total = np.zeros((self.sums.shape[1],) * 2)
        for batch in range(len(self.sums)):
            deviation = self.deviation(batch, self.window)
            total += deviation @ deviation.T / deviation.shape[1]
        return total / self.n_free

    def variances(self, mixes: Array) -> Array:
        """Measure the noise of ``mixes`` of the `means`, at each sample of the window.

        Each condition has its own noise. NaN if one of them cannot show it.
        """
        shares = np.linalg.solve(self.gram, self.regressors.T)
        free = 1 - self.weights * np.einsum("cb,bc->b", shares, self.regressors)
        members = self.groups == np.unique(self.groups)[:, None]
        n_free = np.where(members @ free > NEGLIGIBLE, members @ free, np.nan)
        squares = [self.deviation(b, self.window) ** 2 for b in range(len(free))]
        of_groups = np.tensordot(members / n_free[:, None], squares, 1)
        amounts = (mixes @ shares) ** 2 * self.weights @ members.T
        return np.tensordot(amounts, of_groups, 1)

    def pick(self, channels: Array) -> "Trials":
        """Keep some of the channels."""
        return replace(self, sums=self.sums[:, channels])

    def without(self, means: Array) -> "Trials":
        """Take off each batch what these ``means`` give it."""
        fitted = np.tensordot(self.weights[:, None] * self.regressors, means, 1)
        return replace(self, sums=self.sums - fitted)

    def repeat(self, counts: Array) -> "Trials":
        """Take each batch a number of times; its copies stay together."""
        drawn = counts > 0
        return replace(
            self,
            sums=self.sums[drawn] * counts[drawn, None, None],
            weights=(self.weights * counts)[drawn],
            groups=self.groups[drawn],
            regressors=self.regressors[drawn],
            blocks=self.blocks[drawn],
        )


def effect_scores(
    regressors: Array, weights: Array, blocks: Array, design: Array
) -> Array:
    """Take the rest of the model out of the responses' regressors, block by block.

    The result has the shape (n_rows, n_responses). Its product with a block's weighted
    rows holds nothing of what the ``design`` does not ask about, however large that is.
    """
    scores = regressors @ np.linalg.pinv(design)
    others = regressors @ null_space(design)
    size, roots = np.abs(scores).max(), np.sqrt(weights)[:, None]
    for block in np.unique(blocks) if others.size else ():
        own = blocks == block
        rest = roots[own] * others[own]
        if np.abs(others[own]).max() > NEGLIGIBLE:
            fit = np.linalg.lstsq(rest, roots[own] * scores[own], NEGLIGIBLE**1.5)[0]
            scores[own] -= others[own] @ fit
        if np.abs(scores[own]).max() < NEGLIGIBLE * size:
            scores[own] = 0
    return scores


def inverse_root(covariance: Array) -> Array:
    """Give the whitener that keeps each variable closest to itself, in any unit."""
    sizes = np.sqrt(covariance.diagonal())
    sizes = np.where(sizes > 0, sizes, 1)
    if not np.triu(covariance, 1).any():
        return np.diag(1 / sizes)
    values, axes = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    return (
        axes / np.sqrt(np.where(values > NEGLIGIBLE, values, np.inf)) @ axes.T / sizes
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
