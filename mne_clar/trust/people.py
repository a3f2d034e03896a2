"""The sign-flip test over people, of "their responses hold nothing beyond this".

It is applied to two things, each at half of the level. The people's moments show a
source whose direction they share, and need no noise model. The agreement between two
halves of each person's trials shows one whose direction differs between them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct

from .. import tuning
from .._utils.types import ROUNDING, Array
from ..noise import Noise
from ..noise.cells import Cells
from ..search.model.likelihood import Likelihood
from ..search.model.space import Configuration
from .count import Test
from .sign_flip import count_flips, draw_signs, fewest_units, sign_flip_pvalue, whiten

N_SCANNED = 100  # locations: what is left of a field over people is smooth
BIN, MAX_BINS = 0.025, 64  # s, about a peak's width


@dataclass(frozen=True, eq=False)
class Person:
    """What the test keeps of one person.

    Attributes
    ----------
    whitener : ndarray, shape (rank, rank)
        From the axes of their model to those of the test.
    whitenings : list of ndarray, shape (rank, rank)
        From a field on those axes to each kind of filter on those of the test.
    quarters : ndarray, shape (2, 2, n_responses, rank, n_columns)
        The sums of four parts of their trials, in stretches of time that all share.
    cells : Cells
        What is read in those.
    measured : bool
        Whether their noise is known.
    """

    whitener: Array
    whitenings: list[Array]
    quarters: Array
    cells: Cells
    measured: bool

    def turned(self, rotation: Array) -> "Person":
        """Refer to a model whose axes are the columns of ``rotation`` on these."""
        back = np.linalg.inv(rotation)
        whitenings = [back @ each for each in self.whitenings]
        return replace(self, whitener=self.whitener @ back.T, whitenings=whitenings)


def summarise(
    basis: Array,
    noise: Noise,
    times: Array,
    span: tuple[float, float],
    rng: np.random.Generator,
) -> Person:
    """Whiten a person's trials, and average them in equal parts of a ``span``.

    ``basis`` has the axes of their model, on the principal axes of the noise.
    """
    turn = noise.rotation @ basis
    # The model's axes are whitened by a noise that the person's own average has
    # shaped. The test takes orthonormal ones, or it would favour that average.
    left, sizes, turn = np.linalg.svd(turn.T / np.abs(turn).max(), full_matrices=False)
    even, turn = left / sizes @ left.T, left @ turn
    units = np.tensordot(turn, noise.units(rng, tuning.GROUP_MARGIN)[0], 1)
    white, sizes, whitener = whiten(units, noise.spreads)
    if not noise.measured:  # then their power is that of the response itself
        white, whitener = units[..., sizes > 0], np.eye(len(units))
    units, cells = noise.cells(units, white, sizes, _bins(times, span))
    sums = [
        [units[:, :, half::2][:, :, part::2].sum(axis=2) for part in (0, 1)]
        for half in (0, 1)
    ]
    quarters, cells = cells.pooled(whitener @ np.swapaxes(sums, 2, 3))
    return Person(
        whitener=whitener @ even,
        whitenings=[even @ each for each in cells.whitenings(whitener)],
        quarters=quarters,
        cells=cells.whitened(whitener @ turn),
        measured=noise.measured,
    )


def _bins(times: Array, span: tuple[float, float]) -> Array:
    """Give the DCT of equal parts of a ``span``, one in each row."""
    count = int(np.clip(round((span[1] - span[0]) / BIN), 1, MAX_BINS))
    edges = np.linspace(*span, count + 1)
    distances = np.abs(times - (edges[1:] + edges[:-1])[:, None] / 2)
    reach = np.maximum((edges[1] - edges[0]) / 2, distances.min(axis=1, keepdims=True))
    inside = distances <= reach
    return dct(inside / np.sqrt(inside.sum(axis=1, keepdims=True)), norm="ortho")


def fewest_people(alpha: float) -> int:
    """Count the people who can reach ``alpha``, each with two pairs of quarters."""
    return -(-fewest_units(alpha / 2) // 2)


def check_testable(people: list[Person], alpha: float) -> None:
    """Refuse people who are too few to flip, and too few of whose noise is known."""
    known, needed = sum(each.measured for each in people), fewest_units(alpha / 2)
    if known < fewest_people(alpha) and len(people) < needed:
        raise ValueError(
            f"Without their noise, testing the count needs {needed} people. Give "
            "averages with a baseline, noise_cov, or n_sources."
        )


def prepare_test(
    people: list[Person],
    models: list[Likelihood],
    allowed: Array,
    alpha: float,
    rng: np.random.Generator,
) -> Test:
    """Prepare to test one study again and again, with the same flips."""
    scanned, needed = allowed[:: -(-len(allowed) // N_SCANNED)], fewest_units(alpha / 2)
    measured = np.array([each.measured for each in people])
    n_parts = 1 if measured.sum() >= needed else 2
    n_units = n_parts * max(measured.sum() - 1, 0)
    gains_only = people[0].cells.one_sided
    signs, part_signs = (
        draw_signs(np.ones((1, count), bool), count_flips(alpha / 2), rng, one_sided)
        for count, one_sided in ((len(people), gains_only), (n_units, True))
    )

    def beyond(stronger: Configuration, _: Configuration | None) -> float:
        both = zip(people, models, strict=True)
        seen = np.array([_moments(*each, scanned, stronger) for each in both])
        moments = _equally_loud(seen.sum(axis=(1, 2))).swapaxes(0, 1)
        moments = moments.reshape(3, len(people), -1)
        pvalues = [sign_flip_pvalue(moments, signs, one_sided=gains_only)]
        if n_units:
            parts = seen if n_parts == 2 else seen.sum(axis=2, keepdims=True)
            first, second = parts[measured, 0], parts[measured, 1]
            products = first * second
            if gains_only:  # two losses agree, but count against a source
                products[(first < 0) & (second < 0)] *= -1
            products = products.sum(axis=2)
            # Squared with their signs, so that the few moments of a response count.
            products = (products * np.abs(products)).sum(axis=3)
            # The loudest person is left out, which no flip has a say in.
            loudest = np.abs(products).sum(axis=1).max(axis=1).argmax()
            products = np.concatenate(np.delete(products, loudest, axis=0))
            values = _equally_loud(products)[None]
            pvalues.append(sign_flip_pvalue(values, part_signs, one_sided=True))
        return min(2 * min(pvalues), 1.0)

    return beyond


def _moments(
    person: Person, own: Likelihood, locations: Array, stronger: Configuration
) -> Array:
    """Measure what ``stronger`` leaves, along the head's axes and with equal noise.

    The shape is (2, 2, 3, n_filters, n_cells), with the cells of all the responses.
    """
    whitener = person.whitener
    gain = own.to_head[locations] @ own.gain[locations]
    fields = np.concatenate([gain @ each for each in person.whitenings])
    left, sizes, right = np.linalg.svd(fields, full_matrices=False)
    filters = left * (sizes**2 > ROUNDING * sizes[:, :1] ** 2)[:, None] @ right
    basis = np.linalg.qr(whitener @ own.columns(stronger).T, "complete")[0]
    rest = basis[:, len(own.columns(stronger)) :]
    filters = (filters @ rest @ rest.T).swapaxes(0, 1)
    seen = person.cells.read(filters @ person.quarters[:, :, :, None], filters)
    return np.concatenate(np.moveaxis(seen, 2, 0), axis=-1)


def _equally_loud(values: Array) -> Array:
    """Give each unit the same norm, so that no loud person decides alone."""
    norms = np.linalg.norm(values.reshape(len(values), -1), axis=1)
    return (values.T / np.where(norms > 0, norms, 1)).T.astype(np.float32)
