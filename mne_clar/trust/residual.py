"""How much of a response some fields leave."""

import numpy as np

from .._utils.types import Array
from ..noise import Noise


def fraction_left(noise: Noise, fields: Array) -> float:
    """Give the part of the response, beyond its noise, that ``fields`` cannot hold."""
    basis, spreads = np.linalg.qr(fields)[0], noise.live * noise.spreads
    responses = noise.responses * spreads
    chance = responses.shape[1] * np.sum(spreads**2) * noise.variances
    total = np.sum(responses**2) - chance.sum()
    fitted = np.sum(np.tensordot(basis.T, responses, 1) ** 2)
    fitted -= np.sum(chance @ basis**2)
    return float(min(1 - fitted / total, 1.0)) if total > 0 else 0.0
