"""Fields in the average that no source can make.

An artefact that follows the event leaves no trace in the learnt noise, so only the
gain can tell it from a source. As in temporal SSS (Taulu and Simola, 2006), it shows
in the directions that the brain hardly reaches.
"""

import numpy as np

from .. import tuning
from .._utils.algebra import outside
from .._utils.types import ROUNDING, Array
from .model.topographies import MAX_RANK
from .problem import Problem


def find_artefact(
    problem: Problem, operator: Array
) -> tuple[Array, Array, int | None] | None:
    """Find the strongest such field, on the problem's axes, or else None.

    Also returns its part in those directions, and the channel that holds it, if one
    alone does. ``operator`` maps the channels to the axes.
    """
    probes, rank = problem.probes, problem.rank
    if len(problem.allowed) <= rank:  # then the rest of the brain would be an artefact
        return None
    # The main directions of the gain, by one step of the power method.
    count = min(rank // 2, MAX_RANK)
    brain = probes @ (probes.T @ probes[:, :: probes.shape[1] // count][:, :count])
    brain = np.c_[brain, problem.eyes]
    for field in _suspects(problem, brain):
        fields = np.c_[field, probes]
        left, channels = outside(fields, brain), outside(operator, brain)
        roughness = (left**2).sum(axis=0) / (fields**2).sum(axis=0)
        excess, own = roughness[0] - roughness[1:].max(), left[:, 0]
        lengths = np.maximum((channels**2).sum(axis=0), ROUNDING * np.sum(channels**2))
        parts = (own @ channels) ** 2 / lengths / (own @ own)
        if parts.max() > tuning.ONE_CHANNEL and excess > tuning.HEAD_ERROR:
            # A channel that mostly records what its neighbours do is worth keeping.
            row = problem.axes[parts.argmax()]
            whole = np.sum(np.tensordot(row, problem.noise.responses, 1) ** 2)
            if (row @ field) ** 2 > (1 - tuning.ONE_CHANNEL) * whole:
                return field, own, int(parts.argmax())
        elif excess > tuning.ROUGHNESS:
            return field, own, None
    return None


def _suspects(problem: Problem, brain: Array) -> list[Array]:
    """List the fields of the time courses that stand out beside those of ``brain``."""
    noise, rank = problem.noise, len(brain)
    responses = noise.responses.reshape(rank, -1)
    weights = noise.variances[:, None] ** -0.5
    left = outside(weights * responses, weights * brain)
    energies, courses = np.linalg.eigh(left.T @ left)
    chance = np.sqrt([rank - brain.shape[1], len(courses)]).sum() ** 2
    # If many stand out alike, the average only has more noise than its trials show.
    chance = max([chance, *energies[: -tuning.N_TOPOGRAPHIES]])
    suspects = [*(responses @ courses[:, energies > tuning.ARTEFACT_POWER * chance]).T]
    return [*suspects, *noise.steady_fields(problem.responses)][::-1]
