"""How much each frequency counts, in the band and in its reference."""

import numpy as np

from .._utils.types import Array
from .band import Band, within


def weigh_frequencies(band: Band, log_power: Array) -> tuple[Array, Array]:
    """Give the weights of the band's power, and those of its reference's.

    ``log_power`` is the typical spectrum of all the segments. The weights flatten it,
    so that the lowest frequencies of a wide band do not drown the others.
    """
    if band.flanks is None:
        weights = np.exp(log_power.mean() - log_power)
        return weights, weights
    frequencies = band.frequencies
    inside = within(frequencies, band.limits)
    law = power_law(frequencies, log_power, band.limits, frequencies)
    weights = np.exp(law[inside].mean() - law)
    # Each flank counts as much as makes their mean log frequency that of the band. A
    # power law of this slope then cancels, and any mixture of others comes out below 0.
    sides = _flanks(frequencies, band.limits)
    low, middle, high = (
        np.log(frequencies[each]).mean() for each in (sides[0], inside, sides[1])
    )
    shares = np.array([high - middle, middle - low]) / (high - low)
    flanks = sum(
        share * side / side.sum() for share, side in zip(shares, sides, strict=True)
    )
    # Where a filter bends the flanks down, the band would stand above their line.
    logs = np.log(frequencies) - middle
    bend = np.polyfit(logs[~inside], (log_power - law)[~inside], 2)
    bulge = max(np.polyval(bend, logs[inside]).mean(), 0)
    return weights * inside, weights * flanks * inside.sum() * np.exp(bulge)


def power_law(
    frequencies: Array, log_power: Array, limits: tuple[float, float], at: Array
) -> Array:
    """Draw the straight line, on log axes, through the two flanks of a band.

    The ``frequencies`` are along the last axis of ``log_power``, and the result has the
    log power ``at`` others.
    """
    logs = np.log(frequencies)
    (x0, y0), (x1, y1) = (
        (logs[side].mean(), log_power[..., side].mean(axis=-1, keepdims=True))
        for side in _flanks(frequencies, limits)
    )
    return y0 + (y1 - y0) * (np.log(at) - x0) / (x1 - x0)


def _flanks(frequencies: Array, limits: tuple[float, float]) -> tuple[Array, Array]:
    outside = ~within(frequencies, limits)
    return outside & (frequencies < limits[0]), outside & (frequencies > limits[1])
