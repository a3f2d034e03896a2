"""All that a fit holds, once; `ClarFit` shows it, and the archive stores it."""

from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._utils.types import Array
from ...head.mni import SubjectsDir, subject_folder
from ...rhythms.power import Rhythm
from ...search.locations import Sources
from ...search.select import Selection
from ...sensors.prepared import Prepared
from ...trust.radius import blur
from ...trust.sign_flip import count_flips
from .activity import Activity
from .filtering import SpatialFilter
from .rhythm import measure_rhythm
from .sensors import SensorFit, as_evoked, compare_at_sensors
from .signs import orient

PACKAGES = ("mne-clar", "mne", "numpy", "scipy", "numba")
NEIGHBOURS = "the neighbouring frequencies"


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """What a fit and a group both have. Earlier releases lack what has a default.

    Attributes
    ----------
    conditions : dict
        The moments of each condition, shape (n_sources, 3, n_times).
    counts : dict
        The number of epochs in each.
    radius : ndarray, shape (n_sources,) | None
        In m.
    probability : ndarray, shape (n_sources, n_locations) | None
        Of each location being that source's, with the head's error.
    partners : ndarray of int, shape (n_sources,) | None
        The index of each source's mirror partner, or -1.
    given : ndarray of int, shape (n_sources,) | None
        If places were given: 0 for a source that was searched for, 1 for a place that
        holds no response, and 2 for one that does.
    n_eyes : int
        The number of fields of the eyes that were fitted beside the sources.
    presence : ndarray, shape (n_sources,) | None
        The probability that there is a source within each one's radius.
    rhythm : Rhythm | None
        If a band was fitted. The moments are then its amplitude, along one direction.
    """

    activity: Activity
    pvalues: Array | None
    pick_ori: str | None
    conditions: dict[str, Array] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    radius: Array | None = None
    warnings: list[str] | None = None
    settings: dict[str, Any] | None = None
    versions: dict[str, str] | None = None
    probability: Array | None = None
    partners: Array | None = None
    given: Array | None = None
    n_eyes: int = 0
    presence: Array | None = None
    rhythm: Rhythm | None = None

    @property
    def responds(self) -> Array:
        """Whether each source is a given place that holds a response."""
        return np.zeros(len(self.activity.locations), bool) | (self.given == 2)

    @property
    def from_averages(self) -> bool:
        """Whether any noise is that of an average, whose test is approximate."""
        raise NotImplementedError

    @property
    def reference(self) -> str:
        """What the power of a rhythm was compared with."""
        if self.setting("baseline") is not None:
            return "the baseline"
        return list(self.conditions)[1] if self.contrast else NEIGHBOURS

    @property
    def approximate(self) -> bool:
        """Whether the p-values are: those of averages, and against neighbours."""
        against_neighbours = self.setting("baseline") is None and not self.contrast
        return self.from_averages or (self.rhythm is not None and against_neighbours)

    @property
    def fitted(self) -> Array:
        """Whether each of the activity's times is in the time window."""
        times = self.activity.times
        return (
            self.rhythm.in_window(times) if self.rhythm else np.ones(len(times), bool)
        )

    @property
    def least_pvalue(self) -> float:
        """The smallest that the test's number of flips can give."""
        return 1 / count_flips(self.setting("alpha") or 1.0)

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


@dataclass(frozen=True, eq=False, kw_only=True)
class Contents(Findings):
    """The parts of one person's fit.

    Attributes
    ----------
    steps : list of tuple
        Each λ / λ_max tried, with its number of sources.
    events : list of str
        The names of the epochs' events.
    electrodes : ndarray, shape (n_electrodes, 3) | None
        Where the forward has the EEG channels, in the head frame.
    noise_source : "trials" | "covariance" | "baseline" | "none"
        Where the noise was known from.
    errors : ndarray, shape (1 + n_conditions, n_sources, n_times) | None
        The standard error of the signed time courses: of the whole, then of each.
    """

    sensors: SensorFit
    spatial_filter: SpatialFilter | None
    steps: list[tuple[float, int]]
    lambda_ratio: float
    converged: bool
    method: str
    events: list[str]
    trial_weights: Array | None = None
    electrodes: Array | None = None
    noise_source: str = "trials"
    errors: Array | None = None

    @property
    def from_averages(self) -> bool:
        """Whether the data were averages."""
        return self.noise_source != "trials"


def _standard_errors(prepared: Prepared, rows: Array) -> Array | None:
    """Measure the noise of the whole and of each condition, seen by some filters."""
    trials, sizes = prepared.trials, np.bincount(prepared.trials.groups)
    assert prepared.scatter is not None
    if prepared.noise_source == "none" or (
        prepared.noise_source == "trials" and sizes.min() < 2
    ):
        return None
    if prepared.noise_source == "trials":
        seen = replace(trials, sums=rows @ trials.sums)
        squares = np.array(
            [seen.deviation(b, seen.window) ** 2 for b in range(sizes.sum())]
        )
        variances = np.array(
            [
                squares[trials.groups == g].sum(axis=0) / (n - 1)
                for g, n in enumerate(sizes)
            ]
        )
    else:
        variances = np.tile(
            (rows @ prepared.scatter * rows).sum(axis=1)[:, None],
            (len(sizes), 1, len(prepared.times)),
        )
    variances /= trials.totals[:, None, None]
    whole = np.tensordot((prepared.shares @ trials.design) ** 2, variances, 1)
    return np.sqrt(np.maximum([whole, *variances], 0))


def _probability(prepared: Prepared, sources: Sources) -> Array:
    """Add the head's error to the maps. Sources that outnumber the rank have none."""
    positions, allowed = prepared.problem.positions, prepared.problem.allowed
    if sources.maps is not None:
        return blur(sources, positions, allowed)
    anywhere = np.zeros((len(sources), len(positions)), np.float32)
    anywhere[:, allowed] = 1 / len(allowed)
    return anywhere


def _measure_response(
    prepared: Prepared, found: Selection, activity: Activity, settings: dict[str, Any]
) -> dict[str, Any]:
    """Give the fields of `Contents` that differ for an evoked response."""
    trials, regression = prepared.trials, found.regression
    directions = orient(activity.axes, activity.positions, found.sources.partners)
    activity, names = replace(activity, directions=directions), _names(settings)
    weights = regression.weights if regression else np.ones(prepared.problem.rank)
    sensors = compare_at_sensors(prepared, activity, weights, names)
    spatial_filter = _filter(prepared, found, sensors.residual.info)
    moments: Any = activity.by_condition
    if settings["contrast"]:
        means = trials.means[:, None, :, trials.window]
        moments = [] if spatial_filter is None else spatial_filter.matrix @ means
    elif moments is None:
        moments = [activity.moments]
    errors = None
    if spatial_filter is not None:
        axes = activity.linear_axes(
            "normal" if settings["pick_ori"] == "normal" else None
        )
        errors = _standard_errors(
            prepared, np.einsum("ka,kan->kn", axes, spatial_filter.matrix)
        )
    return {
        "activity": activity,
        "sensors": sensors,
        "spatial_filter": spatial_filter,
        "conditions": dict(zip(names, moments, strict=False)),
        "errors": None if errors is None else errors[: 1 + len(names)],
    }


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in PACKAGES}


def _names(settings: dict[str, Any]) -> list[str]:
    return settings["contrast"] or settings["conditions"] or []


def _filter(
    prepared: Prepared, found: Selection, info: mne.Info
) -> SpatialFilter | None:
    frames = prepared.frames(found.sources.locations)
    return SpatialFilter.build(
        info, prepared.sensors.operator, frames, found.regression
    )


def describe(
    prepared: Prepared, found: Selection, settings: dict[str, Any]
) -> Contents:
    """Take what was found back to the sensors, and to physical units."""
    locations, sensors, names = (
        found.sources.locations,
        prepared.sensors,
        _names(settings),
    )
    activity = Activity.of(prepared, locations, found.coef)
    if prepared.rhythm is None:
        measured = _measure_response(prepared, found, activity, settings)
    else:
        empty = as_evoked(sensors, np.zeros((len(sensors.picks), 1)), np.zeros(1), 1)
        spatial_filter = _filter(prepared, found, empty.info)
        assert spatial_filter is not None
        measured = measure_rhythm(prepared, activity, spatial_filter, names)
    return Contents(
        **measured,
        steps=found.steps,
        lambda_ratio=found.solution.lambda_ratio,
        converged=bool(found.solution.converged),
        pvalues=found.sources.pvalues,
        method=settings["method"].lower(),
        pick_ori=settings["pick_ori"],
        events=prepared.events,
        counts=dict(zip(names, prepared.counts.tolist(), strict=False)),
        radius=found.sources.radius,
        presence=found.sources.presence,
        probability=_probability(prepared, found.sources),
        warnings=[],
        trial_weights=prepared.weights,
        settings=settings,
        versions=dict(_versions()),
        electrodes=prepared.electrodes,
        partners=found.sources.partners,
        n_eyes=found.n_eyes,
        given=None
        if found.sources.responds is None
        else np.isin(locations, prepared.problem.given)
        + found.sources.responds.astype(int),
        noise_source=prepared.noise_source,
    )
