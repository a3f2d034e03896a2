"""Dealing epochs to blocks that each span the design, and so each show the effect.

The blocks depend on the design and on chance, but never on the time of an epoch. If the
conditions came in a random order, whatever drifts is then noise like any other.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._utils.types import Array
from ..noise.trials import effect_scores, inverse_root

FEWEST_UNITS = 6  # that can reach a level of 5%
# With n units, a test needs (1 + UNIT_COST / n) times the power of a signal.
# Student's t at p = 0.0001 needs 13 with 16 units, and 9 with 60.
UNIT_COST = 10.0
N_SWEEPS = 3  # with 1, the blocks keep 0.4% less of an effect; with 10, no more
# The factor from one number of blocks that is tried to the next; 0.95 gains under 1%.
FEWER = 0.8


def shuffled(count: int) -> Array:
    """Give a random order that is always the same, so that a fit can be repeated."""
    return np.random.default_rng(0).permutation(count)


def pair_opposites(regressors: Array, design: Array) -> Array:
    """Give each epoch a partner from the other end of the effect; the odd one itself.

    If the effect has several columns, each takes a random share of the epochs.
    """
    ones, order = np.ones(len(regressors)), shuffled(len(regressors))
    scores = effect_scores(regressors, ones, 0 * order, design)
    scores = (scores @ inverse_root(scores.T @ scores).T).round(9)
    partners = np.empty_like(order)
    for column, own in zip(scores.T, np.array_split(order, len(design)), strict=True):
        ranked = own[np.argsort(column[own], kind="stable")]
        partners[ranked] = ranked[::-1]
    return partners


def deal(regressors: Array, design: Array, clusters: Array, most: int) -> Array:
    """Give each epoch one of at ``most`` so many blocks; ``clusters`` stay together.

    Many blocks allow many flips. But the other terms are taken out within each, and a
    small block loses much of the effect with them. The best of the two is chosen.
    """
    clusters = np.unique(clusters, return_inverse=True)[1]
    basis = np.linalg.qr(regressors)[0]
    moments = np.zeros((clusters.max() + 1, basis.shape[1] ** 2))
    np.add.at(
        moments, clusters, np.einsum("na,nb->nab", basis, basis).reshape(len(basis), -1)
    )
    order, ones = _in_order(moments, len(regressors)), np.ones(len(regressors))
    whole = effect_scores(regressors, ones, 0 * clusters, design)
    to_fractions = np.linalg.inv(whole.T @ whole) / len(design)
    smallest = design.shape[1] - len(design) + 1
    count = max(min(most, len(moments), len(regressors) // smallest), 1)
    best, chosen = (False, -1.0), clusters
    # More than this is not to be had from so many blocks, or from fewer.
    while count and _worth(np.full(count, 1 / count)) > best:
        blocks = _balance(moments, order, count)[clusters]
        scores = effect_scores(regressors, ones, blocks, design)
        kept = np.bincount(blocks, (scores @ to_fractions * scores).sum(axis=1))
        if (worth := _worth(kept)) > best:
            best, chosen = worth, blocks
        fewer = int(FEWER * count)
        count = FEWEST_UNITS if fewer < FEWEST_UNITS < count else fewer
    return chosen


def _worth(kept: Array) -> tuple[bool, float]:
    """Tell whether blocks that keep these fractions allow a test, and how strong."""
    n_units = kept.sum() ** 2 / (np.sum(kept**2) or 1.0)
    power = float(kept.sum() * n_units / (n_units + UNIT_COST))
    return bool(np.count_nonzero(kept) >= FEWEST_UNITS), round(power, 9)


def _in_order(moments: Array, n_epochs: int) -> Array:
    """Put rare rows first and equal rows together, but else leave them to chance."""
    order, width = shuffled(len(moments)), round(moments.shape[1] ** 0.5)
    rows = np.round(n_epochs * moments[order], 6) + 0.0
    firsts, kinds = np.unique(rows, True, True, axis=0)[1:]
    leverages = np.round(n_epochs * moments[order, :: width + 1].sum(axis=1), 6)
    return order[np.lexsort([firsts[kinds.ravel()], -leverages])]


def _balance(moments: Array, order: Array, count: int) -> Array:
    """Deal in rounds, to make the blocks' sums of ``moments`` alike."""
    blocks, totals = np.zeros(len(order), int), np.zeros((count, moments.shape[1]))
    rounds = np.split(order, range(count, len(order), count))
    # Rounding, which differs between processors, must not decide between equal costs.
    ties = np.random.default_rng(0).random((count, count)) * 1e-7 * np.mean(moments**2)
    for sweep in range(N_SWEEPS):
        for own in rounds:
            if sweep:
                totals[blocks[own]] -= moments[own]
            costs = moments[own] @ totals.T + ties[: len(own)]
            blocks[own] = linear_sum_assignment(costs)[1]
            totals[blocks[own]] += moments[own]
    return blocks
