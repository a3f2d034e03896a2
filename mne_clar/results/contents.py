"""All that a fit holds, once; `ClarFit` shows it, and the archive stores it."""

from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from .._utils.types import Array
from ..head.mni import SubjectsDir, subject_folder
from ..search.select import Selection
from ..spaces.posed import Posed
from ..trust.assessment import Trust
from .activity import Activity
from .filtering import SpatialFilter
from .sensors import SensorFit, compare_at_sensors

PACKAGES = ("mne-clar", "mne", "numpy", "scipy", "numba")


@dataclass(frozen=True, eq=False, kw_only=True)
class Contents:
    """The parts of a fit. Those with a default are missing from earlier releases.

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
    partners : ndarray of int, shape (n_sources,) | None
        The index of each source's mirror partner, or -1.
    n_eyes : int
        The number of fields of the eyes that were fitted beside the sources.
    given : ndarray of int, shape (n_sources,) | None
        If places were given: 0 for a source that was searched for, 1 for a place that
        holds no response, and 2 for one that does.
    noise_source : "trials" | "covariance" | "baseline" | "none"
        Where the noise was known from.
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
    n_eyes: int = 0
    given: Array | None = None
    noise_source: str = "trials"

    def setting(self, name: str) -> Any:
        """Return an argument of the fit; None if it was not stored."""
        return (self.settings or {}).get(name)

    def folder(self, subjects_dir: SubjectsDir) -> Path | None:
        """Find the subject's anatomy: where it is said to be, or was for the fit."""
        subject = self.activity.grid.subject
        return subject_folder(subject, subjects_dir, self.setting("subjects_dir"))

    @property
    def contrast(self) -> str | None:
        """The difference that was fitted, if any."""
        return " − ".join(self.conditions) if self.setting("contrast") else None

    @property
    def paired_with(self) -> Array:
        """The `partners`; earlier releases did not name any."""
        count = len(self.activity.locations)
        return np.full(count, -1) if self.partners is None else self.partners

    def signed(self, moments: Array) -> Array:
        """Measure moments along one direction per source, even for vector estimates."""
        pick_ori = "normal" if self.pick_ori == "normal" else None
        return self.activity.linear_values(moments, pick_ori)


def describe(
    posed: Posed, found: Selection, trust: Trust, settings: dict[str, Any]
) -> Contents:
    """Take what was found back to the sensors, and to physical units."""
    locations, sensors, trials = found.sources.locations, posed.sensors, posed.trials
    activity, regression = Activity.of(posed, locations, found.coef), found.regression
    names = settings["contrast"] or settings["conditions"] or []
    weights = regression.weights if regression else np.ones(sensors.axes.shape[1])
    at_sensors = compare_at_sensors(posed, activity, weights, names)
    spatial_filter = SpatialFilter.build(
        at_sensors.residual.info, sensors.operator, posed.frames(locations), regression
    )
    moments: Any = activity.by_condition
    if settings["contrast"]:
        means = trials.means[:, None, :, trials.window]
        moments = [] if spatial_filter is None else spatial_filter.matrix @ means
    elif moments is None:
        moments = [activity.moments]
    return Contents(
        activity=activity,
        sensors=at_sensors,
        spatial_filter=spatial_filter,
        steps=found.search.steps,
        lambda_ratio=found.search.solution.lambda_ratio,
        converged=bool(found.search.solution.converged),
        pvalues=found.pvalues,
        method=settings["method"].lower(),
        pick_ori=settings["pick_ori"],
        events=posed.events,
        conditions=dict(zip(names, moments, strict=False)),
        counts=dict(zip(names, posed.counts.tolist(), strict=False)),
        radius=trust.radius,
        warnings=[],
        trial_weights=posed.weights,
        settings=settings,
        versions={name: version(name) for name in PACKAGES},
        electrodes=posed.electrodes,
        partners=found.partners,
        n_eyes=found.model.eyes.shape[1],
        given=None
        if found.responds is None
        else np.isin(locations, posed.problem.given) + found.responds.astype(int),
        noise_source=posed.noise_source,
    )
