"""The change of power in a band, whose sources have an amplitude and no sign."""

from dataclasses import replace
from typing import Any

import numpy as np
from typing_extensions import override

from ..._utils.messages import counted, list_names, warn
from ..._utils.types import Array
from ...design.question import WHOLE, Design
from ...rhythms.changes import NoiseOfChanges
from ...rhythms.power import Rhythm
from ...search.select import Selection
from ...sensors.prepared import Prepared
from ...viz.rhythms import Spectra
from ...viz.scene import Panel, SmallPanel
from ..records.activity import Activity
from ..records.components import Components
from ..records.fit import Contents, Findings
from ..records.rhythm import mean_rhythm, measure_rhythm
from ..records.waveforms import Waveforms
from .trials import Cells, Response

POWER, FREQUENCY = "power_change", "peak_frequency"
NEIGHBOURS = "the neighbouring frequencies"
IN_BAND = (
    "The power in the band changes in {} that no source in the forward can make, as "
    "with muscle, the mains or a bad channel. That was projected out. Check the "
    "spectra of the channels, or choose a lower band."
)
WIDESPREAD = (
    "The change of power is widespread: it is about equally large all over the head, "
    "and no location stands out from it. Report it at the sensors, or use a "
    "beamformer such as DICS."
)
COHERENT = (
    "Source {} changes its coherence with other activity more than its own power. So "
    "its p-value and its power_change are no evidence of a change of power. Fit one "
    "more source with n_sources, and measure the coherence in fit.apply(epochs)."
)


class BandPower(Response):
    """Measures and shows the sources of a rhythm."""

    source = "source of a rhythm"
    explained, explained_within = "the change in the band", ""
    has_sign = False
    other_method = "a beamformer such as DICS"
    amplitude_axis = "Amplitude in the band (nAm{})"
    person_axis = "Change of power (dB{})"
    further_measures = (POWER, FREQUENCY)
    tested_unit, tests_each_time = "dB", False
    learnt_across = "sensors"
    compared_over_people = "changes of power"
    weighs_frequencies = False
    amplitudes = (
        "Amplitudes in the band are the root mean square, over trials, of the "
        "envelope of each source's generalised least-squares time course"
    )

    @override
    def activity(self, prepared: Prepared, found: Selection) -> Activity:
        return measure_rhythm(prepared, found)["activity"]

    @override
    def measure(
        self, prepared: Prepared, found: Selection, pick_ori: str | None
    ) -> dict[str, Any]:
        fields = measure_rhythm(prepared, found)
        # One window, which has no peak.
        shares = [0, 1, 1 - fields["sensors"].explained_variance]
        powers = np.outer(shares, np.ones(len(fields["activity"].times)))
        limits = prepared.times[[0, -1]]
        return fields | {"components": Components(limits, found.sources.active, powers)}

    def waveforms(self, fit: Contents, prepared: Prepared, rows: Array) -> Waveforms:
        """Take the amplitudes in the band, which span the whole epoch already."""
        assert fit.errors is not None
        return replace(fit.in_window(), errors=fit.errors)

    @override
    def report_faults(self, prepared: Prepared, found: Selection) -> None:
        if prepared.artefacts:  # which have no time course to name them by
            warn(IN_BAND.format(counted(len(prepared.artefacts), "field")))
        noise, located = _noise(prepared), found.sources.located
        if noise.is_widespread and len(located) and not located.any():
            warn(WIDESPREAD)
        if (model := found.regression) is None:
            return
        filters = (np.linalg.pinv(model.fields) * model.weights)[: len(located)]
        searched = ~np.isin(found.sources.locations, prepared.problem.given)
        coherent = noise.coherence_ratios(filters) > 1
        if len(which := np.flatnonzero(coherent & located & searched)):
            warn(COHERENT.format(list_names(map(str, which + 1))))

    @override
    def describe_nothing(self, prepared: Prepared, but: str, alpha: float) -> str:
        if _noise(prepared).is_widespread and not but:
            return f"No source. {WIDESPREAD}"
        assert prepared.rhythm is not None
        band = prepared.rhythm.band
        what = f"a peak above {NEIGHBOURS}" if band.flanks else "a change"
        return (
            f"No source: nothing{but} shows {what} in the power from "
            f"{band.limits[0]:g} to {band.limits[1]:g} Hz, at alpha={alpha:g}. Narrow "
            "the band and the time window to the effect, use more epochs, or force a "
            "fit with n_sources and check its radius."
        )

    @override
    def facts(self, found: Findings) -> dict[str, str]:
        return {"Band": _band_of(found)}

    @override
    def sentence(self, found: Findings) -> str:
        text = (
            f"Sources were fitted to the change of power from {_band_of(found)}. Each "
            "trial's change of the channels' covariance in that band, with the "
            "spectrum flattened, took the place of its time course, which is the "
            "package's addition"
        )
        return (
            f"{text}; only gains of power were sought" if self.caveat(found) else text
        )

    @override
    def test(self, found: Findings) -> str:
        if self.caveat(found):
            return "an approximate sign-flip permutation test of the trials"
        return super().test(found)

    @override
    def caveat(self, found: Findings) -> str:
        by_flanks = _reference(found) == NEIGHBOURS
        return f"approximate against {NEIGHBOURS}" if by_flanks else ""

    @override
    def columns(self, found: Findings) -> dict[str, Any]:
        rhythm, columns = _rhythm(found), {}
        for row, ending in enumerate(["", *(f": {n}" for n in found.conditions)]):
            columns[POWER + ending] = rhythm.power_change[row].copy()
            columns[FREQUENCY + ending] = rhythm.peak_frequency[row].copy()
        return columns

    @override
    def has_peak(self, found: Findings) -> bool:
        return bool(len(_rhythm(found).map_times))  # rest has no event

    @override
    def units(self, design: Design, name: str) -> dict[str, str]:
        per = design.per(name)
        return {"unit": f"A·m{per}" if name else "A·m", "power_unit": f"dB{per}"}

    def size_cells(self, table: dict[str, Any], design: Design) -> Cells:
        """Leave the peak out: the largest amplitude may be where the loss is least."""
        return {f"power change{design.per(WHOLE)}": _changes(table, "")}

    @override
    def part_cells(self, table: dict[str, Any], design: Design) -> Cells:
        return {
            f"power change{design.per(name)}: {design.label(name)}": _changes(
                table, f": {name}"
            )
            for name in design.parts
        }

    @override
    def shown(self, design: Design) -> list[str]:
        shown = [name for name in design.shown if name]
        # A change of amplitude means little without the amplitude itself.
        return [WHOLE, *shown] if all(map(design.is_change, shown)) else shown

    @override
    def shown_per_person(self, design: Design) -> list[str]:
        return design.summarised

    def name_courses(self, design: Design, name: str) -> tuple[str, str]:
        """Leave the whole unnamed: it is the amplitude in all trials."""
        return super().name_courses(design, name) if name else ("", "")

    @override
    def shaded(self, found: Findings) -> Array | None:
        return _rhythm(found).window

    def panel(self, fit: Findings) -> SmallPanel:
        """Show the whole; or else each condition, if they are fitted side by side."""
        rhythm, design = _rhythm(fit), fit.design
        rows = {design.label(name): _row(fit, name) for name in design.summarised}
        if (
            design.summarised == [WHOLE]
            and design.compares
            and fit.setting("baseline") is None
        ):
            rows = {design.compared()[0]: 0}
        return Spectra(
            band=np.array(fit.setting("band")),
            window=rhythm.window,
            reference=_reference(fit),
            per=design.per(WHOLE),
            frequencies=rhythm.frequencies,
            densities={name: rhythm.spectra[row] for name, row in rows.items()},
            map_frequencies=rhythm.map_frequencies,
            map_times=rhythm.map_times,
            maps={name: rhythm.maps[row] for name, row in rows.items()},
        )

    @override
    def group_panels(self, study: Findings, fits: list[Contents]) -> list[Panel]:
        return [self.panel(study)]

    @override
    def mean_rhythm(self, fits: list[Contents]) -> Rhythm | None:
        return mean_rhythm(list(map(_rhythm, fits)))

    @override
    def person_values(self, fit: Contents, name: str, at_peaks: Array) -> Array:
        return _rhythm(fit).power_change[_row(fit, name)]

    @override
    def measures(self, fit: Contents, name: str, index: int, inside: Array) -> Any:
        """Shift the fitted change by as much as the envelopes differ at those times."""
        rhythm, row, own = _rhythm(fit), _row(fit, name), fit.courses(name)[index]
        windows, size = (inside, fit.fitted), fit.courses(WHOLE)[index]
        if fit.design.is_change(name):
            here, there = (own[w].mean() / size[w].mean() for w in windows)
            shift = 20 / np.log(10) * (here - there)
        else:
            here, there = (np.mean(own[w] ** 2) for w in windows)
            shift = 10 * np.log10(here / there)
        change, frequency = rhythm.power_change, rhythm.peak_frequency
        return change[row, index] + shift, frequency[row, index]

    def tested(self, fit: Contents, courses: Array, window: Array) -> Array:
        """Give one change of power for the whole window."""
        inside = fit.within(fit.activity.times, *window)
        names = (WHOLE, *fit.conditions)
        changes = [
            [
                self.measures(fit, name, index, inside)[0]
                for index in range(courses.shape[1])
            ]
            for name in names
        ]
        return np.array(changes)[..., None]


def _noise(prepared: Prepared) -> NoiseOfChanges:
    assert isinstance(prepared.problem.noise, NoiseOfChanges)
    return prepared.problem.noise


def _rhythm(found: Findings) -> Rhythm:
    assert found.rhythm is not None
    return found.rhythm


def _row(found: Findings, name: str) -> int:
    return [WHOLE, *found.conditions].index(name)


def _reference(found: Findings) -> str:
    """Say what the power was compared with."""
    if found.setting("baseline") is not None:
        return "the baseline"
    return found.design.compared()[1] if found.design.compares else NEIGHBOURS


def _band_of(found: Findings) -> str:
    """Say which frequencies were fitted, and against what."""
    low, high = found.setting("band")
    text = f"{low:g} to {high:g} Hz, against {_reference(found)}"
    if (baseline := found.setting("baseline")) is None:
        return text
    ends = 1e3 * found.activity.times[[0, -1]]
    start, stop = np.clip(
        [end if t is None else 1e3 * t for t, end in zip(baseline, ends, strict=True)],
        *ends,
    )
    return f"{text} from {start:.0f} to {stop:.0f} ms"


def _changes(table: dict[str, Any], ending: str) -> list[str]:
    both = zip(table[POWER + ending], table[FREQUENCY + ending], strict=True)
    return [f"{change:+.1f} dB, {frequency:.1f} Hz" for change, frequency in both]
