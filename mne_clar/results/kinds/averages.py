"""The evoked response of averages, whose noise had to be estimated."""

import numpy as np
from typing_extensions import override

from ..._utils.messages import warn
from ..._utils.types import Array
from ...noise import AverageNoise, Noise
from ...sensors.prepared import Prepared
from ..records.fit import NOISE_SOURCES, Findings
from .trials import Response

# A recording's own covariance has over 0.8 of the shape of its average's noise, and
# predicts its power within a factor of 4; a diagonal one has about 0.1.
LEAST_SHARE, PLAUSIBLE_LEVEL = 0.25, 9.0


class AveragedResponse(Response):
    """As `Response`, with no trials to show the noise."""

    amount = "averages of {} epochs"
    uncounted = "averages of an unknown number of epochs"
    scatter = "that noise"
    flipped = "trials drawn from that noise"
    halves = ", whose halves were simulated from their noise"

    def _variances(self, prepared: Prepared, rows: Array, mixes: Array) -> Array | None:
        if not prepared.problem.noise.measured:
            return None
        of_one_trial = (rows @ prepared.scatter * rows).sum(axis=1)
        variances = np.outer(mixes**2 @ (1 / prepared.trials.totals), of_one_trial)
        return np.repeat(variances[..., None], len(prepared.times), axis=2)

    @override
    def report_noise(self, noise: Noise) -> None:
        if isinstance(noise, AverageNoise):
            _report_covariance(noise)

    @override
    def describe_nothing(self, prepared: Prepared, but: str, alpha: float) -> str:
        return (
            f"No evoked source: nothing{but} stands out at alpha={alpha:g}, by an "
            "approximate test, from the noise, which was "
            f"{NOISE_SOURCES[prepared.noise_source]}. Narrow tmin and tmax to the "
            "response, fit the single trials, or force a fit with n_sources and check "
            "its radius."
        )

    @override
    def test(self, found: Findings) -> str:
        return "an approximate sign-flip permutation test of simulated trials"

    @override
    def caveat(self, found: Findings) -> str:
        return "approximate for averages"


def _report_covariance(noise: AverageNoise) -> None:
    """Say where a given covariance is not the noise that the average shows."""
    agreement, faults = noise.agreement, []
    if not 1 / PLAUSIBLE_LEVEL < agreement.level < PLAUSIBLE_LEVEL:
        rounded = float(f"{agreement.level:.2g}")  # printed as 260, not as 2.6e+02
        faults.append(
            f"it has {rounded:g} times the power that they predict (check the units, "
            "and that nave counts the trials)"
        )
    # Without a baseline, the response itself takes a share.
    if (
        noise.known.covariance is not None
        and agreement.fraction < LEAST_SHARE
        and noise.known.quiet.size
    ):
        faults.append(
            f"only {agreement.fraction:.0%} of it has that correlation across the "
            "sensors, as with a diagonal or an empty-room covariance"
        )
    if agreement.lacking:
        faults.append(
            f"it fills {agreement.lacking} directions that the covariance lacks, for "
            "too few samples or other cleaning"
        )
    if faults:
        warn(
            "The average's noise does not agree with noise_cov and nave: "
            f"{'; '.join(faults)}. The noise was taken from the average where they "
            "differ. For better locations, fit the single trials, or leave noise_cov "
            "out."
        )
