"""A design on the epochs of one recording."""

from dataclasses import dataclass, replace

import numpy as np

from .._utils.types import Array
from .question import Design


@dataclass(frozen=True, eq=False)
class Layout:
    """The row of a design for each epoch.

    The fit works with regressors and responses of about unit size, so that no unit of a
    column changes it. Only what is reported is scaled back.

    Attributes
    ----------
    design : Design
        The question.
    groups : ndarray of int, shape (n_events,)
        The condition of each epoch; -1 if it is not used.
    regressors : ndarray, shape (n_events, n_coefficients)
        Zero for an epoch that is not used.
    scales : ndarray, shape (n_coefficients,)
        The factor from each coefficient of those to the part in its own unit.
    """

    design: Design
    groups: Array
    regressors: Array
    scales: Array

    #: Whether each coefficient is the average of a condition.
    has_averages = True

    @classmethod
    def of_conditions(cls, design: Design, groups: Array) -> "Layout":
        """Give each condition its own mean."""
        count = design.matrix.shape[1]
        regressors = (groups[:, None] == np.arange(count)).astype(float)
        return cls(design, groups, regressors, np.ones(count))

    @property
    def used(self) -> Array:
        """Whether each epoch takes part."""
        return self.groups >= 0

    @property
    def counts(self) -> Array:
        """The number of epochs in each condition."""
        n_conditions = len(self.design.conditions) or 1
        return np.bincount(self.groups[self.used], minlength=n_conditions)

    @property
    def strata(self) -> Array:
        """The condition of each epoch that is used."""
        return self.groups[self.used]

    @property
    def numbers(self) -> Array:
        """The place of each epoch among those of its condition."""
        members = self.groups[:, None] == np.arange(len(self.counts))
        return (members * (members.cumsum(axis=0) - 1)).sum(axis=1)

    @property
    def sizes(self) -> Array:
        """The factor from each response of `matrix` to that in its own unit."""
        return np.abs(self.design.matrix * self.scales).max(axis=1)

    @property
    def matrix(self) -> Array:
        """The responses, as combinations of the regressors' coefficients."""
        return self.design.matrix * self.scales / self.sizes[:, None]

    def in_units(self, responses: Array) -> Array:
        """Scale the responses, which lie along the first axis, to their own units."""
        return (responses.T * self.sizes).T

    def only(self, kept: Array) -> "Layout":
        """Leave out all but the ``kept`` epochs, as if the others had been dropped."""
        layout = replace(
            self,
            groups=np.where(kept, self.groups, -1),
            regressors=self.regressors * kept[:, None],
        )
        if not (counts := layout.counts).all():
            raise ValueError(empty_condition(self.design.conditions[counts.argmin()]))
        return layout

    def balanced(self, clusters: Array | None) -> tuple["Layout", Array | None]:
        """Make both sides of the effect alike, so that a skewed measure cancels.

        Conditions keep equally many epochs, evenly spread. The epochs' ``clusters`` are
        returned as that layout needs them.
        """
        if not self.design.compares:
            return self, clusters
        kept, count = np.zeros_like(self.used), self.counts.min()
        for group in range(len(self.counts)):
            own = np.flatnonzero(self.groups == group)
            kept[own[np.linspace(0, len(own) - 1, count).round().astype(int)]] = True
        return self.only(kept), clusters

    def averages(self) -> "Layout":
        """Ask only for what is a mean of epochs, and no slope or difference."""
        return self


def empty_condition(name: str) -> str:
    """Say that a condition has no epoch."""
    return (
        f"The condition {name!r} is empty: no epoch matches, or all were dropped. See "
        "epochs.drop_log, or leave it out."
    )
