"""Amplitudes and latencies in a window, for statistics."""

from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..._utils.checks import check_number
from ..._utils.types import Array
from ...design.question import WHOLE
from ..kinds import kind_of
from .fit import Contents, Findings
from .group import Study, with_signs
from .waveforms import Waveforms

COLUMNS = (
    "source",
    "hemi",
    "label",
    "condition",
    "n_epochs",
    "mean_amplitude",
    "peak_amplitude",
    "peak_time",
    "responds",
)
LATER_COLUMNS = ("peak_on_edge", "fractional_area_latency")
#: How large each value is, for each ``mode``.
MODES = {"abs": np.abs, "neg": np.negative, "pos": np.positive}
Table = dict[str, list[Any]]


def check_window(found: Findings, tmin: Any, tmax: Any, default: Array) -> Array:
    """Refuse a window that is not within the times that a result holds."""
    first, last = (found.waveforms or found.activity).times[[0, -1]]
    start = default[0] if tmin is None else check_number(tmin, "tmin")
    stop = default[-1] if tmax is None else check_number(tmax, "tmax")
    if not first - (slack := found.activity.tstep) < start <= stop < last + slack:
        cure = "Give both times, in seconds."
        if found.waveforms is None:
            cure += (
                " This result holds only its window: for the whole epoch, fit again."
            )
        raise ValueError(
            f"The window from tmin={start:g} to tmax={stop:g} is not within the "
            f"result's, {first:g} to {last:g} s. {cure}"
        )
    return np.clip([start, stop], first, last)


def measure(
    found: Findings, labels: dict[str, Any], tmin: Any, tmax: Any, mode: str
) -> Table:
    """List the measures of each source and condition; in a group, of each person."""
    if mode not in tuple(MODES):
        raise ValueError(f'mode must be "abs", "neg" or "pos", got {mode!r}.')
    window = check_window(found, tmin, tmax, found.activity.times[found.fitted])
    kind, rows = kind_of(found), []
    columns = [*COLUMNS, *kind.further_measures, *LATER_COLUMNS]
    if isinstance(found, Study):
        columns.insert(0, "person")
        for (person, fit), signs in zip(found.people.items(), found.signs, strict=True):
            waves = with_signs(fit, fit.over_epoch(), signs)
            rows += [(person, *row) for row in _rows(fit, waves, labels, window, mode)]
    else:
        assert isinstance(found, Contents)
        rows = _rows(found, found.over_epoch(), labels, window, mode)
    table = {name: [row[i] for row in rows] for i, name in enumerate(columns)}
    if found.design.names_units:
        units = [kind.units(found.design, name) for name in table["condition"]]
        for key in kind.units(found.design, WHOLE):
            table[key] = [own[key] for own in units]
    return _with_participants(table, found) if isinstance(found, Study) else table


def _rows(
    fit: Contents, waves: Waveforms, labels: dict[str, Any], window: Array, mode: str
) -> list[tuple[Any, ...]]:
    inside, rows = fit.within(waves.times, *window), []
    times, names = waves.times[inside], [WHOLE, *fit.conditions]
    if not np.isfinite(waves.courses[..., inside]).all():
        raise ValueError("The data have a gap of NaN in that window. Choose another.")
    for index, hemi in enumerate(labels["hemi"]):
        for name in fit.conditions or [WHOLE]:
            course = waves.courses[names.index(name), index, inside]
            sizes = MODES[mode](course)
            peak = sizes.argmax()
            rows.append(
                (
                    index + 1,
                    hemi,
                    labels["label"][index],
                    name or "all",
                    fit.count(name),
                    course.mean(),
                    course[peak],
                    times[peak],
                    fit.responds[index] if fit.given[index] else None,
                    *kind_of(fit).measures(fit, name, index, inside),
                    peak in (0, len(times) - 1),
                    _half_area(times, sizes.clip(0)),
                )
            )
    return rows


def _half_area(times: Array, sizes: Array) -> float:
    """Find the time that halves an area, between the samples; NaN if there is none."""
    areas = cumulative_trapezoid(sizes, times, initial=0)
    return float(np.interp(areas[-1] / 2, areas, times)) if areas[-1] else np.nan


def _with_participants(table: Table, study: Study) -> Table:
    for name, values in (study.participants or {}).items():
        own = dict(zip(study.people, values, strict=True))
        while name in table:
            name = f"participant_{name}"
        table[name] = [own[person] for person in table["person"]]
    return table
