"""How probable one person's response is, given where the sources are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._utils.types import Array
from ..problem import Model, Sources
from .kernels import update_quadratics, weighted_grams
from .space import Account

# The Student's degrees of freedom: so few that the data set each pattern's scale.
TAILS = 10.0
# The log likelihood is divided by this, since no covariance is right in every detail.
TEMPER = 1.2
# A source is silent in some patterns, so only this share of its volume counts.
OCCAM = 0.85
# Less than this share of a pattern's misfit without sources may be left by any head.
LEAST_MISFIT = 0.07
REFLECTION = np.array([[-1], [1], [1]], np.float32)  # of a moment, in the head frame
MAX_EYES = 2  # fields: blinks, and looking sideways
SECOND_EYES = 0.2  # the least size of the second, against the first

#: The columns of some units, and the lower halves of their Gram matrices.
Scanner = tuple[Array, Array]


@dataclass(frozen=True)
class Held:
    """What a scan needs of the account that it adds to, whose covariance is C.

    Attributes
    ----------
    filters : ndarray, shape (1 + n_columns, n_patterns, rank)
        C⁻¹y, then a root of what the account takes off the inverse covariance.
    misfits, volumes : ndarray, shape (n_patterns,)
        yᵀC⁻¹y, and the logarithm of det C, up to a constant.
    value : float
        The log likelihood.
    """

    filters: Array
    misfits: Array
    volumes: Array
    value: float


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A few patterns, on axes that make their covariances without sources diagonal.

    It is all that a group keeps of a person: a few MB.

    Attributes
    ----------
    patterns, precisions : ndarray, shape (n_patterns, rank)
        The fields, and the inverses of those diagonals.
    sizes : ndarray, shape (n_patterns,)
        The prior standard deviation of each column's amplitude.
    gain : ndarray, shape (n_locations, n_orient, rank)
        In single precision.
    to_head : ndarray, shape (n_locations, 3, n_orient)
        From a location's columns to those of moments along the head's axes.
    eyes : ndarray, shape (n_eye_fields, rank)
        The columns of the eyes; perhaps none.
    eye_fields : ndarray, shape (n_axes, n_eye_fields)
        The same on the axes of the problem.
    draws : ndarray, shape (n_draws, n_patterns, rank)
        The patterns of noise alone.
    turn : ndarray, shape (n_axes, rank)
        From the axes of the problem to these.
    least_misfit : float
        `LEAST_MISFIT`, or more where the noise is known poorly.
    """

    patterns: Array
    precisions: Array
    sizes: Array
    gain: Array
    to_head: Array
    eyes: Array
    eye_fields: Array
    draws: Array
    turn: Array
    least_misfit: float

    def _rows(self, units: Array, tie: int) -> Array:
        """Give the columns of each unit, shape (n_units, n_columns, rank)."""
        rows = self.gain[units]
        if not tie:
            return rows.reshape(len(units), -1, rows.shape[-1])
        first, second = (self.to_head[units] @ rows).transpose(1, 0, 2, 3)
        return (first + tie * REFLECTION * second) * np.float32(0.5**0.5)

    def columns(self, account: Account) -> Array:
        """Give those of an account, shape (n_columns, rank)."""
        rank = self.gain.shape[2]
        parts = [self.gain[account.untied].reshape(-1, rank)]
        parts += [self._rows(np.array([both]), tie)[0] for *both, tie in account.ties]
        return np.concatenate(parts + [self.eyes] * account.eyes, dtype=float)

    @cached_property
    def _least(self) -> Array:
        """The scale of the prior on each pattern's unknown factor."""
        whole = (self.patterns**2 * self.precisions).sum(axis=1)
        return TAILS + self.least_misfit * whole

    def _density(self, misfits: Array, volumes: Array) -> Array:
        tails = (self.gain.shape[2] + TAILS) * np.log(
            np.maximum(misfits, 0) + self._least
        )
        return -np.einsum("...t->...", tails + OCCAM * volumes) / (2 * TEMPER)

    def hold(self, account: Account) -> Held:
        """Integrate out the amplitudes of an account, by Woodbury's identity."""
        columns = self.sizes[:, None, None] * self.columns(account)
        weighted = columns * self.precisions[:, None]
        roots = np.linalg.cholesky(
            weighted @ columns.transpose(0, 2, 1) + np.eye(columns.shape[1])
        )
        basis = np.linalg.inv(roots) @ weighted
        seen = self.patterns[:, None] @ basis.transpose(0, 2, 1)
        left = self.precisions * self.patterns - (seen @ basis)[:, 0]
        misfits = np.einsum("tm,tm->t", left, self.patterns)
        volumes = 2 * np.log(np.einsum("taa->ta", roots)).sum(axis=1)
        filters = np.concatenate([left[None], basis.transpose(1, 0, 2)])
        return Held(
            (filters * self.sizes[:, None]).astype(np.float32),
            misfits,
            volumes,
            float(self._density(misfits, volumes)),
        )

    def scanner(self, units: Array, tie: int = 0) -> Scanner:
        """Prepare to try ``units``, each a row of one or two locations."""
        rows = self._rows(units, tie)
        n_products = rows.shape[1] * (rows.shape[1] + 1) // 2
        grams = np.empty((len(units), n_products, len(self.sizes)), np.float32)
        weights = self.precisions * self.sizes[:, None] ** 2
        weighted_grams(
            rows, weights.astype(np.float32), grams, np.empty(rows.shape[2], rows.dtype)
        )
        return rows, grams

    def scan(self, scanner: Scanner, held: Held) -> Array:
        """Compute the log likelihood of what is ``held``, plus each unit in turn."""
        (rows, grams), rank = scanner, self.gain.shape[2]
        products = rows.reshape(-1, rank) @ held.filters.reshape(-1, rank).T
        products = products.reshape(*rows.shape[:2], *held.filters.shape[:2])
        explained = np.zeros((len(rows), len(self.sizes)))
        factors = np.ones_like(explained)
        room = np.empty((3, max(rows.shape[1], 3), rows.shape[1], len(self.sizes)))
        update_quadratics(grams, products, explained, factors, room)
        return self._density(held.misfits - explained, held.volumes + np.log(factors))

    def model(self, locations: Array, with_eyes: bool) -> Model:
        """Give sources and eyes the main directions of their expected amplitudes."""
        account = Account(tuple(locations), eyes=with_eyes)
        means = self.columns(account) @ self.hold(account).filters[0].T * self.sizes
        own, of_eyes = np.split(means, [len(account) * self.gain.shape[1]])
        own = own.reshape(len(account), self.gain.shape[1], len(self.sizes))
        axes = np.linalg.eigh(own @ own.transpose(0, 2, 1))[1][..., -1]
        eyes = self.eye_fields[:, :0]
        if with_eyes:
            eyes, sizes, _ = np.linalg.svd(self.eye_fields @ of_eyes, False)
            eyes = eyes[:, sizes >= SECOND_EYES * sizes[0]][:, :MAX_EYES]
        return Model(Sources(np.array(locations, np.intp), axes), eyes)
