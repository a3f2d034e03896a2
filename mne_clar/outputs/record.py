"""All that a fit holds."""

from dataclasses import dataclass

from .._types import Array
from .activity import Activity
from .filtering import SpatialFilter
from .sensors import SensorFit


@dataclass(frozen=True, eq=False)
class Record:
    """The parts of a fit; `mne_clar.ClarFit` describes those that it shows."""

    activity: Activity
    sensors: SensorFit
    spatial_filter: SpatialFilter | None
    steps: list[tuple[float, int]]
    lambda_ratio: float
    converged: bool
    pvalues: Array | None
    method: str
    pick_ori: str | None
    events: list[str]
