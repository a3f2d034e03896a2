"""The table of estimators, and the settings that a solve runs with."""

from dataclasses import dataclass

import numpy as np

from .._utils.checks import check_count, check_number, check_positive
from .._utils.types import Array
from .noise import (
    ConcomitantNoise,
    GaussianNoise,
    NoiseInput,
    NoiseModel,
    SparsePrecisionNoise,
    WhiteNoise,
)
from .statistics import Statistics

TOL = 1e-6
MAX_ITER = 1000
PRECISION_PENALTY = 0.05


@dataclass(frozen=True)
class Method:
    """One estimator.

    Attributes
    ----------
    model : type
        Its noise model.
    uses_trials : bool
        Whether it sees the scatter of the trials, or only their average.
    floor_power : float
        Its floor is sigma_min / n_epochs**floor_power.
    needs_sensor_axes : bool
        Whether its answer changes when the sensor space is rotated.
    """

    model: type[NoiseModel]
    uses_trials: bool
    floor_power: float = 0.0
    needs_sensor_axes: bool = False


METHODS = {
    "clar": Method(ConcomitantNoise, uses_trials=True),
    "sgcl": Method(ConcomitantNoise, uses_trials=False, floor_power=0.5),
    "mle": Method(GaussianNoise, uses_trials=False, floor_power=1.0),
    "mler": Method(GaussianNoise, uses_trials=True),
    "mrcer": Method(SparsePrecisionNoise, uses_trials=True, needs_sensor_axes=True),
    "mtl": Method(WhiteNoise, uses_trials=False),
}


def default_sigma_min(mean: Array) -> float:
    """Return a thousandth of the root mean square of the average."""
    return float(np.linalg.norm(mean) / (1000 * np.sqrt(mean.size)))


@dataclass
class Settings:
    """The validated options of a solve; `mne_clar.solve` describes them."""

    method: str = "clar"
    sigma_min: float | None = None
    tol: float = TOL
    max_iter: int = MAX_ITER
    precision_penalty: float = PRECISION_PENALTY

    def __post_init__(self) -> None:
        if not isinstance(self.method, str) or self.method.lower() not in METHODS:
            raise ValueError(
                f"method must be one of {', '.join(map(repr, METHODS))}, "
                f"got {self.method!r}."
            )
        self.method = self.method.lower()
        if self.sigma_min is not None and check_number(self.sigma_min, "sigma_min") < 0:
            raise ValueError(f"sigma_min must be 0 or more, got {self.sigma_min}.")
        self.tol = check_positive(self.tol, "tol")
        self.max_iter = check_count(self.max_iter, "max_iter")
        check_positive(self.precision_penalty, "precision_penalty")

    def noise_model(self, stats: Statistics, short_mean: Array) -> NoiseModel:
        """Build the method's noise model, given the average compressed in time."""
        method = METHODS[self.method]
        floor = self.sigma_min
        if floor is None:
            floor = default_sigma_min(stats.mean)
        return method.model(
            NoiseInput(
                short_mean,
                stats.scatter if method.uses_trials else np.zeros_like(stats.scatter),
                stats.mean.shape[1],
                floor / stats.n_epochs**method.floor_power,
                self.precision_penalty,
            )
        )
