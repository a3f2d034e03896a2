"""How the epochs are summed: in a bounded number of batches, within blocks.

A *block* is a set of epochs that gives the sign-flip test one unit. A *batch* is a
weighted sum of epochs of one block, and is all that is kept of them.
"""

from dataclasses import dataclass

import numpy as np

from .._utils.types import Array
from ..noise import Trials
from .layout import Layout

N_BATCHES = 60  # shared by the conditions; the noise gains little from more
MIN_BATCHES = 20  # for each condition


@dataclass(frozen=True, eq=False)
class Batches:
    """The plan of the sums; `Trials` describes the attributes of the batches.

    Attributes
    ----------
    firsts : ndarray of int, shape (n_events,)
        The batch of each epoch; -1 if it has none.
    factors : ndarray, shape (n_events,)
        What the epoch is multiplied by.
    """

    firsts: Array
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
        return in_place and bool((self.factors == 1).all())

    def add(self, sums: Array, index: int, values: Array) -> None:
        """Add the ``values`` of one epoch to the ``sums`` of the batches."""
        if (first := self.firsts[index]) >= 0:
            factor = self.factors[index]
            sums[first] += values if factor == 1 else factor * values

    def trials(self, sums: Array, window: slice) -> Trials:
        """Hand the ``sums`` to the noise model."""
        own = (self.weights, self.groups, self.regressors, self.blocks, self.design)
        return Trials(sums, *own, window)


def count_batches(layout: Layout, single: bool) -> Array:
    """Give each condition its most batches; if ``single``, one for each epoch."""
    counts = layout.counts
    if single:
        return counts
    return np.minimum(counts, max(N_BATCHES // len(counts), MIN_BATCHES))


def plan_batches(
    layout: Layout, weights: Array, clusters: Array | None = None, single: bool = False
) -> Batches:
    """Plan the sums of epochs with these ``weights``; ``clusters`` stay together."""
    used, n_batches = layout.used, count_batches(layout, single)
    groups, numbers = layout.groups[used], np.zeros(used.sum(), int)
    for group, count in enumerate(n_batches):
        own = groups == group
        every = (
            np.arange(own.sum()) if clusters is None or single else clusters[used][own]
        )
        numbers[own] = every % count
    labels, members, batches = np.unique(
        np.c_[groups, numbers], axis=0, return_index=True, return_inverse=True
    )
    blocks = np.arange(len(labels))
    if layout.design.compares:
        blocks = labels[:, 1] % np.bincount(labels[:, 0]).min()
    firsts = np.full(len(used), -1)
    firsts[used] = batches.ravel()
    return Batches(
        firsts=firsts,
        factors=weights,
        weights=np.bincount(firsts[used], weights[used]),
        groups=labels[:, 0],
        regressors=layout.regressors[used][members],
        blocks=blocks,
        design=layout.matrix,
    )
