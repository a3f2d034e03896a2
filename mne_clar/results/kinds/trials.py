"""The evoked response of single trials. The other kinds of data say what differs."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._utils.types import Array
from ...design.question import WHOLE, Design
from ...noise import Noise
from ...rhythms.power import Rhythm
from ...search.select import Selection
from ...sensors.prepared import Prepared
from ...viz.scene import Panel, SmallPanel
from ...viz.topographies import Topographies
from ...viz.traces import Traces
from ..display.artefacts import report_artefacts
from ..records.activity import Activity
from ..records.components import measure_components
from ..records.filtering import SpatialFilter
from ..records.fit import Contents, Findings
from ..records.grand_average import grand_average
from ..records.sensors import compare_at_sensors
from ..records.waveforms import Waveforms, measure_waveforms, part_mixes

# Before the name of each part: its own peak, and its value at the source's.
OWN_PEAK, AT_PEAK = "peak_amplitude: ", "amplitude_at_peak: "
Cells = dict[str, list[str]]  # the printed columns of a table, by their headers


class Response:
    """Measures and shows sources whose time courses are linear in the data."""

    source = "evoked source"
    explained = "the average's power"
    explained_within = " in the window, noise included"
    has_sign = True
    other_method = "a distributed method such as dSPM"
    amplitude_axis, person_axis = "Amplitude (nAm{})", "At the peak (nAm{})"
    further_measures: tuple[str, ...] = ()
    tested_unit, tests_each_time = "A·m", True
    # For the methods of a paper.
    amount, uncounted = "{} epochs", "single epochs"
    scatter = "the trials' scatter"
    learnt_across = "sensors and frequencies"
    flipped = "single trials"
    compared_over_people = "dipole moments"
    halves = ""
    weighs_frequencies = True
    amplitudes = (
        "Amplitudes were refitted by generalised least squares, without a penalty"
    )

    # ---- From the search to a record

    def activity(self, prepared: Prepared, found: Selection) -> Activity:
        """Give the sources' moments, as they are reported."""
        searched = Activity.of(prepared, found.sources.locations, found.coef)
        return searched.as_asked(prepared, found.sources.partners)

    def measure(
        self, prepared: Prepared, found: Selection, pick_ori: str | None
    ) -> dict[str, Any]:
        """Give the fields of `Contents` that depend on the kind of data."""
        layout, trials, regression = prepared.layout, prepared.trials, found.regression
        searched = Activity.of(prepared, found.sources.locations, found.coef)
        activity = searched.as_asked(prepared, found.sources.partners)
        weights = regression.weights if regression else np.ones(prepared.problem.rank)
        sensors = compare_at_sensors(prepared, searched, activity, weights)
        spatial_filter = SpatialFilter.build(prepared, found, sensors.residual.info)
        assert sensors.fields is not None
        names, errors = layout.design.parts, None
        moments: Any = layout.in_units(searched.responses)
        if layout.design.compares:
            means = (trials.means[..., trials.window].T * layout.scales).T[:, None]
            moments = [] if spatial_filter is None else spatial_filter.matrix @ means
        if spatial_filter is not None:
            axes = activity.linear_axes(pick_ori)
            rows = np.einsum("ka,kan->kn", axes, spatial_filter.matrix)
            errors = self._standard_errors(prepared, rows)
        return {
            "activity": activity,
            "sensors": sensors,
            "spatial_filter": spatial_filter,
            "conditions": dict(zip(names, moments, strict=False)),
            "errors": errors,
            "components": measure_components(
                prepared, found, sensors.fields, spatial_filter, searched.side_by_side
            ),
        }

    def waveforms(self, fit: Contents, prepared: Prepared, rows: Array) -> Waveforms:
        """Give the time courses of the whole epoch, through the filters ``rows``."""
        return measure_waveforms(prepared, rows, fit.errors)

    def _standard_errors(self, prepared: Prepared, rows: Array) -> Array | None:
        """Measure the noise of the whole and of each part, seen by some filters."""
        variances = self._variances(prepared, rows, part_mixes(prepared))
        if variances is None or np.isnan(variances).any():
            return None
        if not prepared.layout.design.is_signed:
            variances[0] = np.nan
        return np.sqrt(np.maximum(variances, 0))

    def _variances(self, prepared: Prepared, rows: Array, mixes: Array) -> Array | None:
        trials = prepared.trials
        return replace(trials, sums=rows @ trials.sums).variances(mixes)

    # ---- Warnings

    def report_faults(self, prepared: Prepared, found: Selection) -> None:
        """Name the artefacts that were removed, or fitted."""
        report_artefacts(prepared, found)

    def report_noise(self, noise: Noise) -> None:
        """Say where the noise is not what the user said it was."""

    def describe_nothing(self, prepared: Prepared, but: str, alpha: float) -> str:
        """Say why the estimate is empty; ``but`` names what else was found."""
        return (
            f"No evoked source: nothing{but} stands out at alpha={alpha:g} from the "
            "noise, which was learnt from the single trials. Narrow tmin and tmax to "
            "the response, use more epochs, or force a fit with n_sources and check "
            "its radius."
        )

    # ---- Tables and text

    def facts(self, found: Findings) -> dict[str, str]:
        """List what a summary says of this kind alone."""
        return {}

    def sentence(self, found: Findings) -> str:
        """Say that for the methods of a paper."""
        return ""

    def test(self, found: Findings) -> str:
        """Name the test of one person's count."""
        return "a sign-flip permutation test of the trials"

    def caveat(self, found: Findings) -> str:
        """Say why no test of such data is exact, if that is so."""
        return ""

    def columns(self, found: Findings) -> dict[str, Any]:
        """Give the columns that the table of sources has for this kind alone."""
        return {}

    def has_peak(self, found: Findings) -> bool:
        """Tell whether the time of a source's largest amplitude means anything."""
        return True

    def units(self, design: Design, name: str) -> dict[str, str]:
        """Name the units of a part or the whole, in a design that has several."""
        return {"unit": f"A·m{design.per(name)}"}

    def size_cells(self, table: dict[str, Any], design: Design) -> Cells:
        """Print how large each source is, and mark a peak on the window's edge."""
        peaks = zip(table["peak_amplitude"], table["peak_time"], strict=True)
        cells = [f"{1e9 * size:.1f} nAm, {round(1e3 * t)} ms" for size, t in peaks]
        for index in np.flatnonzero(table["peak_on_edge"]):
            cells[index] += " (edge)"
        what = "peak" if design.is_signed else "peak of the spread over levels"
        return {what + design.per(WHOLE): cells}

    def part_cells(self, table: dict[str, Any], design: Design) -> Cells:
        """Print each part's amplitude at the source's peak."""
        return {
            f"{design.label(name)} (nAm{design.per(name)} at the peak)": [
                f"{1e9 * size:+.1f}" for size in table[AT_PEAK + name]
            ]
            for name in design.parts
            if AT_PEAK + name in table
        }

    # ---- Figures

    def shown(self, design: Design) -> list[str]:
        """List the parts whose time courses are drawn, and perhaps the whole."""
        return design.shown

    def shown_per_person(self, design: Design) -> list[str]:
        """List those of which a group's figure has each person's value."""
        return [name for name in design.shown if design.per(name) == design.per(WHOLE)]

    def name_courses(self, design: Design, name: str) -> tuple[str, str]:
        """Give the title of some time courses, and what follows their unit."""
        return design.label(name), design.per(name)

    def shaded(self, found: Findings) -> Array | None:
        """Give the ends of the time window, if the time courses go beyond it."""
        return None

    def panel(self, fit: Contents) -> SmallPanel:
        """Describe what a fit's figure ends with: the data, and their residual."""
        sensors, design = fit.sensors, fit.design
        data, left = sensors.data[None], sensors.residual.data[None]
        if sensors.by_condition and design.summarised != [WHOLE] and fit.conditions:
            assert sensors.fields is not None
            moments = np.array([fit.conditions[name] for name in design.responses])
            left = np.array([evoked.data for evoked in sensors.by_condition])
            fitted = np.einsum("kca,gkat->gct", sensors.fields, moments, optimize=True)
            data = left + fitted
        residual = (
            f"Residual ({sensors.explained_variance:.0%} of that power explained)"
        )
        return Traces(
            times=fit.activity.times,
            types=np.array(sensors.residual.get_channel_types()),
            traces={design.data_title: data, residual: left},
            per=design.per(WHOLE),
        )

    def group_panels(self, study: Findings, fits: list[Contents]) -> list[Panel]:
        """Describe what a group's figure has between its means and its people."""
        times = study.activity.times
        if not len(study.activity.locations) or not (
            found := grand_average(fits, times)
        ):
            return []
        info, fields = found
        explained = 1 - np.sum((fields[0] - fields[1]) ** 2) / np.sum(fields[0] ** 2)
        peaks = np.searchsorted(times, study.listed_components.get("peak_time", []))
        peaks = (
            peaks if len(peaks) else (fields[1] ** 2).sum(axis=0).argmax(keepdims=True)
        )
        return [Topographies(info, times[peaks], fields[..., peaks], explained)]

    # ---- Groups

    def mean_rhythm(self, fits: list[Contents]) -> Rhythm | None:
        """Average the people's rhythms, if they have any."""
        return None

    def person_values(self, fit: Contents, name: str, at_peaks: Array) -> Array:
        """Give what a group's figure shows of one person, in `person_axis`."""
        return 1e9 * at_peaks

    def measures(self, fit: Contents, name: str, index: int, inside: Array) -> Any:
        """Give the `further_measures` of one source, at the times ``inside``."""
        return ()

    def tested(self, fit: Contents, courses: Array, window: Array) -> Array:
        """Give what a test over people takes, of a person's ``courses`` there."""
        return courses
