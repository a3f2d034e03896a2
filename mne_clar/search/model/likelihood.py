"""How probable a component of one person's response is, given where the sources are."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ... import tuning
from ..._utils.types import Array
from .kernels import update_quadratics, weighted_grams
from .space import Configuration

REFLECTION = np.array([[-1], [1], [1]], np.float32)  # of a moment, in the head frame
MAX_EYES = 2  # fields: blinks, and looking sideways

#: What a scan needs of the configuration that it adds to, whose covariance is C: the
#: filters C⁻¹y and a root of what the sources take off C⁻¹; yᵀC⁻¹y; and log det C.
Held = tuple[Array, Array, Array]


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A few topographies, on axes that make their covariances without sources diagonal.

    Each is listed once for every size of the background. The components of a response
    share their axes, and with those the gain, which takes a few MB.

    Attributes
    ----------
    topographies, precisions : ndarray, shape (n_backgrounds * n_topographies, rank)
        The fields, and the inverses of those diagonals.
    fields : ndarray, shape (n_axes, n_topographies)
        The fields once more, on the axes of the problem.
    sizes, floors : ndarray, shape (n_backgrounds * n_topographies,)
        The prior standard deviation of each column's amplitude, and the misfit that
        no sources remove.
    gain : ndarray, shape (n_locations, n_orient, rank)
        In single precision, with the same norm at every location.
    to_head : ndarray, shape (n_locations, 3, n_orient)
        From a location's columns to those of moments along the head's axes.
    eyes : ndarray, shape (n_eye_fields, rank)
        The columns of the eyes; perhaps none.
    eye_fields : ndarray, shape (n_axes, n_eye_fields)
        The same on the axes of the problem.
    turn : ndarray, shape (n_axes, rank)
        From the axes of the problem to these.
    noise_alone : float
        The log likelihood of no response at all, not even a background.
    """

    topographies: Array
    precisions: Array
    fields: Array
    sizes: Array
    floors: Array
    gain: Array
    to_head: Array
    eyes: Array
    eye_fields: Array
    turn: Array
    noise_alone: float

    def rows(self, units: Array, tie: int) -> Array:
        """Give the columns of each unit, shape (n_units, n_columns, rank)."""
        rows = self.gain[units]
        if not tie:
            return rows.reshape(len(units), -1, rows.shape[-1])
        first, second = (self.to_head[units] @ rows).transpose(1, 0, 2, 3)
        return (first + tie * REFLECTION * second) * np.float32(0.5**0.5)

    def columns(self, configuration: Configuration) -> Array:
        """Give those of a configuration, shape (n_columns, rank)."""
        rank = self.gain.shape[2]
        parts = [self.gain[configuration.untied].reshape(-1, rank)]
        parts += [
            self.rows(np.array([both]), tie)[0] for *both, tie in configuration.ties
        ]
        if configuration.eyes:
            parts.append(self.eyes)
        return np.concatenate(parts, dtype=float)

    def _by_background(self, misfits: Array, volumes: Array) -> Array:
        """Sum the topographies' log Student densities, for each background."""
        exponent = self.gain.shape[2] + tuning.TAILS
        terms = exponent * np.log(np.maximum(misfits, 0) + self.floors) + volumes
        terms = terms.reshape(*terms.shape[:-1], len(tuning.BACKGROUNDS), -1)
        return np.einsum("...t->...", terms) / -2

    def density(self, misfits: Array, volumes: Array) -> Array:
        """Compute the log likelihood, summed over the sizes of the background."""
        values = self._by_background(misfits, volumes)
        top = reduce(np.maximum, values.T)
        return top + np.log(np.einsum("b...->...", np.exp(values.T - top)))

    def hold(self, configuration: Configuration) -> Held:
        """Integrate out the amplitudes of a configuration, by Woodbury's identity."""
        columns = self.sizes[:, None, None] * self.columns(configuration)
        weighted = columns * self.precisions[:, None]
        roots = np.linalg.cholesky(
            weighted @ columns.transpose(0, 2, 1) + np.eye(columns.shape[1])
        )
        basis = np.linalg.inv(roots) @ weighted
        seen = self.topographies[:, None] @ basis.transpose(0, 2, 1)
        left = self.precisions * self.topographies - (seen @ basis)[:, 0]
        misfits = np.einsum("tm,tm->t", left, self.topographies)
        volumes = 2 * np.log(np.einsum("taa->ta", roots)).sum(axis=1)
        volumes -= np.log(self.precisions).sum(axis=1)
        filters = np.concatenate([left[None], basis.transpose(1, 0, 2)])
        return (filters * self.sizes[:, None]).astype(np.float32), misfits, volumes

    def grams(self, rows: Array) -> Array:
        """Compute the lower halves of the Gram matrices of some units' `rows`."""
        n_products = rows.shape[1] * (rows.shape[1] + 1) // 2
        grams = np.empty((len(rows), n_products, len(self.sizes)), np.float32)
        weights = self.precisions * self.sizes[:, None] ** 2
        weighted_grams(
            rows, weights.astype(np.float32), grams, np.empty(rows.shape[2], rows.dtype)
        )
        return grams

    def scan(self, rows: Array, grams: Array, held: Held) -> Array:
        """Compute the log likelihood of what is ``held``, plus each unit in turn."""
        filters, misfits, volumes = held
        rank = self.gain.shape[2]
        products = rows.reshape(-1, rank) @ filters.reshape(-1, rank).T
        products = products.reshape(*rows.shape[:2], *filters.shape[:2])
        explained = np.zeros((len(rows), len(self.sizes)))
        factors = np.ones_like(explained)
        room = np.empty((3, max(rows.shape[1], 3), rows.shape[1], len(self.sizes)))
        update_quadratics(grams, products, explained, factors, room)
        return self.density(misfits - explained, volumes + np.log(factors))

    def amplitudes(self, configuration: Configuration) -> Array:
        """Give those that its columns are expected to have in each topography."""
        filters, *rest = self.hold(configuration)
        means = self.columns(configuration) @ filters[0].T * self.sizes
        likeliest = self._by_background(*rest).argmax()
        return np.split(means, len(tuning.BACKGROUNDS), axis=1)[likeliest]


def second_moments(
    components: list[Likelihood], configuration: Configuration
) -> tuple[Array, list[Array]]:
    """Give those of one person's expected amplitudes, and the amplitudes of the eyes.

    The former have the shape (n_components, n_sources, n_orient, n_orient).
    """
    locations, n_orient = configuration.locations, components[0].gain.shape[1]
    moments = np.zeros((len(components), len(locations), n_orient, n_orient))
    of_eyes = []
    for index, component in enumerate(components):
        active = replace(configuration.within(index), ties=())
        own, rest = np.split(component.amplitudes(active), [len(active) * n_orient])
        own = own.reshape(len(active), n_orient, own.shape[1])
        moments[index, np.isin(locations, active.locations)] = own @ own.swapaxes(1, 2)
        of_eyes.append(rest)
    return moments, of_eyes


def main_directions(
    components: list[Likelihood], configuration: Configuration
) -> tuple[Array, Array]:
    """Give the main directions of one person's expected amplitudes.

    Returns the sources' orientations, shape (n_sources, n_orient), and the fields of
    the eyes on the axes of the problem, as columns.
    """
    moments, of_eyes = second_moments(components, configuration)
    eyes = components[0].eye_fields[:, : None if configuration.eyes else 0]
    if configuration.eyes:
        eyes, sizes, _ = np.linalg.svd(eyes @ np.hstack(of_eyes), False)
        eyes = eyes[:, sizes >= tuning.SECOND_EYES * sizes[0]][:, :MAX_EYES]
    return np.linalg.eigh(moments.sum(axis=0))[1][..., -1], eyes
