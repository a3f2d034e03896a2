"""All that a fit holds, once; `ClarFit` shows it, and the archive stores it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._utils.types import Array
from ...design.question import WHOLE, Design
from ...head.mni import SubjectsDir, subject_folder
from ...rhythms.power import Rhythm
from ...search.locations import are_located
from ...trust.sign_flip import count_flips
from .activity import Activity
from .components import Components
from .earlier import later_fields
from .filtering import SpatialFilter
from .sensors import SensorFit
from .waveforms import Waveforms

NOISE_SOURCES = {
    "trials": "learnt from the single trials",
    "covariance": "taken from a given covariance, as far as it agreed with the average",
    "baseline": "learnt from the average and its baseline",
    "none": "not known",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """What a fit and a group both have. Earlier releases lack what has a default.

    Attributes
    ----------
    design : Design
        The question.
    kind : "trials" | "averages" | "band"
        The kind of data. A group with any averages is of their kind.
    approximate : ndarray of bool, shape (n_sources,)
        Whether each source's test is not exact.
    given, responds : ndarray of bool, shape (n_sources,)
        Whether each location was given; and whether it then holds a response.
    in_group : bool
        Whether the locations are those of a group, of which this is one person.
    conditions : dict
        The moments of each part of the design, shape (n_sources, 3, n_times).
    counts : dict
        The number of epochs in each condition.
    radius : ndarray, shape (n_sources,) | None
        In m.
    probability : ndarray, shape (n_sources, n_locations) | None
        Of each location being that source's, with the head's error.
    partners : ndarray of int, shape (n_sources,) | None
        The index of each source's mirror partner, or -1.
    n_eyes : int
        The number of fields of the eyes that were fitted beside the sources.
    presence : ndarray, shape (n_sources,) | None
        The probability that there is a source within each one's radius.
    rhythm : Rhythm | None
        If a band was fitted. The moments are then its amplitude, along one direction.
    components : Components | None
        The parts of the response.
    waveforms : Waveforms | None
        The time courses of the whole epoch.
    leakage : ndarray, shape (n_sources, n_sources) | None
        The fraction of each column's source that each row's time course holds.
    methods : str | None
        The paragraph that a file holds, as the release that made the fit wrote it.
    named_by : Findings | None
        The group whose names of regions one of its people's tables takes.
    """

    activity: Activity
    pvalues: Array | None
    pick_ori: str | None
    design: Design
    kind: str
    approximate: Array
    given: Array
    responds: Array
    in_group: bool = False
    conditions: dict[str, Array] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    radius: Array | None = None
    warnings: list[str] | None = None
    settings: dict[str, Any] | None = None
    versions: dict[str, str] | None = None
    probability: Array | None = None
    partners: Array | None = None
    n_eyes: int = 0
    presence: Array | None = None
    rhythm: Rhythm | None = None
    components: Components | None = None
    waveforms: Waveforms | None = None
    leakage: Array | None = None
    methods: str | None = None
    named_by: "Findings | None" = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "design" not in state:  # it was pickled by an earlier release
            state = later_fields(state, len(state["activity"].locations))
        vars(self).update(state)

    @property
    def located(self) -> Array:
        """Whether each source's location can be reported."""
        return are_located(self.radius, self.presence, len(self.activity.locations))

    @property
    def was_searched(self) -> bool:
        """Whether the data chose any location, or could have."""
        return not (self.given.any() and self.given.all())

    @property
    def fitted(self) -> Array:
        """Whether each of the activity's times is in the time window."""
        times = self.activity.times
        return (
            self.rhythm.in_window(times) if self.rhythm else np.ones(len(times), bool)
        )

    @property
    def listed_components(self) -> dict[str, list[Any]]:
        """The columns of their table; none if they were not stored."""
        return self.components.table(self.activity.times) if self.components else {}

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
    def paired_with(self) -> Array:
        """The `partners`; earlier releases did not name any."""
        count = len(self.activity.locations)
        return np.full(count, -1) if self.partners is None else self.partners

    @property
    def axes(self) -> Array:
        """The direction along which each source is `signed`."""
        return self.activity.linear_axes(self.pick_ori)

    def in_window(self) -> Waveforms:
        """Give the `courses` of the activity's own times."""
        courses = np.array([self.courses(name) for name in (WHOLE, *self.conditions)])
        return Waveforms(self.activity.times, courses, np.nan * courses)

    def over_epoch(self) -> Waveforms:
        """Give those of the whole epoch, if they were stored."""
        return self.waveforms or self.in_window()

    def within(self, times: Array, tmin: float, tmax: float) -> Array:
        """Mark the ``times`` in a window, rounding to the nearest sample."""
        slack = self.activity.tstep / 2
        return (times >= tmin - slack) & (times <= tmax + slack)

    def signed(self, moments: Array) -> Array:
        """Measure moments along one direction per source, even for vector estimates."""
        return np.einsum("ka,...kat->...kt", self.axes, moments)

    def courses(self, name: str) -> Array:
        """Return the signed time courses of a part of the design, or of the whole."""
        if name:
            return self.signed(self.conditions[name])
        courses = self.signed(self.activity.moments)
        return courses if self.design.is_signed else np.abs(courses)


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

    def count(self, name: str) -> int:
        """Count the epochs of a condition, or of the whole."""
        return self.counts.get(name, self.sensors.residual.nave)

    def placed_electrodes(self) -> dict[str, Array]:
        """Give the forward's position of each EEG channel, by its name."""
        if self.electrodes is None:
            return {}
        info = self.sensors.residual.info
        names = [info.ch_names[i] for i in mne.pick_types(info, eeg=True)]
        return dict(zip(names, self.electrodes, strict=True))

    def placed_info(self) -> mne.Info:
        """Describe the channels with those positions: the data may have had none."""
        info = self.sensors.residual.info.copy()
        if places := self.placed_electrodes():
            with mne.use_log_level("error"):
                info.set_montage(
                    mne.channels.make_dig_montage(places, coord_frame="head")
                )
        return info
