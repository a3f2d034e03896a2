"""The sign of a source, from the direction of its moment and never from its course.

A sign that made the peak positive, or matched people's time courses, would turn noise
into a response, and a difference in latency into one of polarity.
"""

import numpy as np

from ..._utils.types import Array

MIRROR = np.array([-1, 1, 1])


def orient(axes: Array, positions: Array, partners: Array) -> Array:
    """Point each axis outwards, forwards or upwards, whichever it is closest to.

    The two of a pair are turned together, so that they mirror each other.
    """
    sides = np.where(positions[:, :1] < 0, MIRROR, 1)
    as_right = axes * sides
    theirs = np.where(partners[:, None] < 0, 0, as_right[partners])
    both = as_right + np.sign((as_right * theirs).sum(axis=1, keepdims=True)) * theirs
    largest = np.take_along_axis(both, np.abs(both).argmax(axis=1)[:, None], axis=1)
    return np.where(largest < 0, -axes, axes)


def align(axes: Array, positions: Array, partners: Array) -> tuple[Array, Array]:
    """Give people's ``axes`` (n_people, n_sources, 3) the side of their common one.

    Returns their signs, and their cosines with that axis, both (n_people, n_sources).
    """
    common = np.linalg.eigh(np.einsum("pka,pkb->kab", axes, axes))[1][..., -1]
    cosines = np.einsum("pka,ka->pk", axes, orient(common, positions, partners))
    return np.where(cosines < 0, -1.0, 1.0), np.abs(cosines)
