"""How the epochs are summed: in a bounded number of batches, within blocks.

A *block* is a set of epochs that gives the sign-flip test one unit. A *batch* is a
weighted sum of epochs of one block, and is all that is kept of them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dger

from .._utils.types import Array
from ..noise import Trials
from ..noise.trials import NEGLIGIBLE
from .blocks import deal, shuffled
from .layout import Layout

N_BATCHES = 60  # shared by the conditions; the noise gains little from more
MIN_BATCHES = 20  # for each condition
# Each block of a formula has a batch for every coefficient. With 160 trials, 32 blocks
# would need 7% less power of a signal, but take twice the memory.
MIN_BLOCKS = 16


@dataclass(frozen=True, eq=False)
class Batches:
    """The plan of the sums; `Trials` describes the attributes of the batches.

    Attributes
    ----------
    firsts, spans : ndarray of int, shape (n_events,)
        The first batch of each epoch, and the number of its batches.
    factors : ndarray, shape (n_events, n_factors)
        What the epoch is multiplied by in that batch, and in the following ones.
    """

    firsts: Array
    spans: Array
    factors: Array
    weights: Array
    groups: Array
    regressors: Array
    blocks: Array
    design: Array

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def are_the_epochs(self) -> bool:
        """Whether each epoch is a batch as it is, in its own place."""
        in_place = np.array_equal(self.firsts, np.arange(len(self.firsts)))
        return (
            in_place and self.factors.shape[1] == 1 and bool((self.factors == 1).all())
        )

    def add(self, sums: Array, index: int, values: Array) -> None:
        """Add the ``values`` of one epoch to the ``sums`` of the batches."""
        first, factors = self.firsts[index], self.factors[index, : self.spans[index]]
        if len(factors) == 1:
            sums[first] += values if factors[0] == 1 else factors[0] * values
        elif len(factors):
            own = sums[first : first + len(factors)].reshape(len(factors), -1)
            dger(1.0, values.ravel(), factors, a=own.T, overwrite_a=True)

    def trials(self, sums: Array, window: slice) -> Trials:
        """Hand the ``sums`` to the noise model."""
        own = (self.weights, self.groups, self.regressors, self.blocks, self.design)
        return Trials(sums, *own, window)


def count_batches(layout: Layout, single: bool) -> Array:
    """Give each condition its most batches; if ``single``, one for each epoch."""
    counts, width = layout.counts, layout.regressors.shape[1]
    if single:
        return counts
    if not layout.has_averages:
        return np.minimum(counts, width * _most_blocks(layout))
    return np.minimum(counts, _most_blocks(layout))


def _most_blocks(layout: Layout) -> int:
    least = MIN_BATCHES if layout.has_averages else MIN_BLOCKS
    return max(N_BATCHES // layout.regressors.shape[1], least)


def plan_batches(
    layout: Layout, weights: Array, clusters: Array | None = None, single: bool = False
) -> Batches:
    """Plan the sums of epochs with these ``weights``; ``clusters`` stay together."""
    used, has_formula = layout.used, not layout.has_averages
    if clusters is None and not has_formula:
        numbers, blocks = _take_turns(layout, single)
    else:
        own = np.arange(used.sum()) if clusters is None else clusters[used]
        if has_formula or layout.design.compares:
            most = _most_blocks(layout)
            blocks = deal(layout.regressors[used], layout.matrix, own, most)
        else:
            blocks = np.unique(own, return_inverse=True)[1] % _most_blocks(layout)
        numbers = np.arange(len(blocks)) if single else blocks
    if has_formula and not single:
        return _projected(layout, weights, blocks)
    return _summed(layout, weights, numbers, blocks)


def _take_turns(layout: Layout, single: bool) -> tuple[Array, Array]:
    """Give each epoch a batch within its condition, and a block."""
    groups, n_batches = layout.groups[layout.used], count_batches(layout, single)
    compares, numbers = layout.design.compares, np.zeros(len(groups), int)
    # In the order of time, the nth epoch of one condition would lead that of another
    # for long stretches, and any drift would give all their differences one sign.
    order = shuffled(len(groups)) if compares else np.arange(len(groups))
    for group, count in enumerate(n_batches):
        own = order[groups[order] == group]
        numbers[own] = np.arange(len(own)) % count
    if compares:
        return numbers, numbers % n_batches.min()
    return numbers, numbers + groups * n_batches.max()


def _summed(layout: Layout, weights: Array, numbers: Array, blocks: Array) -> Batches:
    """Sum epochs of one stratum and number, which have the same regressors."""
    used, firsts = layout.used, np.full(len(weights), -1)
    labels, members, batches = np.unique(
        np.c_[layout.strata, numbers], return_index=True, return_inverse=True, axis=0
    )
    firsts[used] = batches.ravel()
    return Batches(
        firsts=firsts,
        spans=used.astype(int),
        factors=np.where(used, weights, 0)[:, None],
        weights=np.bincount(firsts[used], weights[used]),
        groups=labels[:, 0],
        regressors=layout.regressors[used][members],
        blocks=blocks[members],
        design=layout.matrix,
    )


def _projected(layout: Layout, weights: Array, blocks: Array) -> Batches:
    """Keep of each block its products with the regressors, on orthonormal axes."""
    indices, firsts = np.flatnonzero(layout.used), np.full(len(weights), -1)
    factors, rows, owners = np.zeros(layout.regressors.shape), [], list[int]()
    spans = np.zeros_like(firsts)
    for block in np.unique(blocks):
        own = indices[blocks == block]
        roots = np.sqrt(weights[own])[:, None]
        weighted = roots * layout.regressors[own]
        axes, sizes, _ = np.linalg.svd(weighted, full_matrices=False)
        axes = axes[:, sizes > NEGLIGIBLE * sizes[0]]
        firsts[own], spans[own] = len(owners), axes.shape[1]
        factors[own, : axes.shape[1]] = roots * axes
        rows.append(axes.T @ weighted)
        owners += [block] * axes.shape[1]
    return Batches(
        firsts=firsts,
        spans=spans,
        factors=factors,
        weights=np.ones(len(owners)),
        groups=np.zeros(len(owners), int),
        regressors=np.vstack(rows),
        blocks=np.array(owners),
        design=layout.matrix,
    )
