"""All that a fit holds."""

from dataclasses import dataclass, field
from typing import Any

from .._types import Array
from .activity import Activity
from .filtering import SpatialFilter
from .sensors import SensorFit


@dataclass(frozen=True, eq=False)
class Record:
    """The parts of a fit; `mne_clar.ClarFit` describes those that it shows.

    Those with a default are missing from pickles of the first release.

    Attributes
    ----------
    steps : list of tuple
        Each λ / λ_max tried, with its number of sources.
    events : list of str
        The names of the epochs' events.
    conditions : dict
        The moments of each condition, shape (n_sources, 3, n_times).
    counts : dict
        The number of epochs in each.
    radius : ndarray, shape (n_sources,) | None
        In m.
    electrodes : ndarray, shape (n_electrodes, 3) | None
        Where the forward has the EEG channels, in the head frame.
    """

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
    conditions: dict[str, Array] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    radius: Array | None = None
    warnings: list[str] | None = None
    trial_weights: Array | None = None
    settings: dict[str, Any] | None = None
    versions: dict[str, str] | None = None
    electrodes: Array | None = None
    partners: Array | None = None

    @property
    def contrast(self) -> str | None:
        """The difference that was fitted, if any."""
        return (
            " − ".join(self.conditions)
            if (self.settings or {}).get("contrast")
            else None
        )
