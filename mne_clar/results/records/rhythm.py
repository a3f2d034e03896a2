"""What the sources of a rhythm do, measured in the trials once they are found."""

from dataclasses import replace
from typing import Any

import mne
import numpy as np
from scipy.linalg import orth

from ... import tuning
from ..._utils.types import Array
from ...design.layout import Layout
from ...design.model import LinearModel
from ...noise import weigh_trials
from ...rhythms.band import Band
from ...rhythms.changes import NoiseOfChanges
from ...rhythms.power import PowerMeter, Rhythm
from ...rhythms.slopes import SlopeMeter
from ...search.select import Selection
from ...sensors.prepared import Prepared
from ...sensors.trials import iter_chunks, take_channels
from .activity import Activity
from .filtering import SpatialFilter
from .sensors import as_evoked, compare_rhythm


def measure_rhythm(prepared: Prepared, selection: Selection) -> dict[str, Any]:
    """Give the fields of `Contents` that differ for a rhythm.

    The moments that the search found are those of the columns of a covariance, and only
    give the orientations.
    """
    found = Activity.of(prepared, selection.sources.locations, selection.coef)
    sensors = prepared.sensors
    empty = as_evoked(sensors, np.zeros((len(sensors.picks), 1)), np.zeros(1), 1)
    spatial_filter = SpatialFilter.build(prepared, selection, empty.info)
    assert spatial_filter is not None
    assert prepared.rhythm is not None
    (epochs, band), layout = prepared.rhythm, prepared.layout
    design, names = layout.design, layout.design.parts
    matrix, axes, times = spatial_filter.matrix, found.axes, epochs.times.copy()
    rows = np.einsum("ka,kan->kn", axes, matrix)
    weights = _weights(prepared, selection)[:, None] * layout.regressors
    gram = layout.regressors.T @ weights
    meter = _meter(layout, band, times, gram)
    sums = _read(epochs, sensors.picks, rows, weights, meter)
    averages = np.tensordot(np.linalg.inv(gram), sums, 1)
    amplitudes, errors = meter.amplitudes()
    whole, *moments = axes[..., None] * amplitudes[:, :, None]
    activity = replace(
        found,
        moments=whole,
        times=times,
        by_condition=np.array(moments) if design.side_by_side else None,
        directions=axes,
    )
    rhythm = meter.rhythm(design.effect_weights)
    kept = slice(1 + len(names))
    by_name = ("power_change", "peak_frequency", "spectra", "maps")
    return {
        "activity": activity,
        "sensors": compare_rhythm(prepared, found, activity, spatial_filter, averages),
        "spatial_filter": spatial_filter,
        "conditions": dict(zip(names, moments, strict=False)),
        "errors": errors[kept],
        "rhythm": replace(rhythm, **{n: getattr(rhythm, n)[kept] for n in by_name}),
    }


def _weights(prepared: Prepared, found: Selection) -> Array:
    """Give a trial its full weight again if it stands out only by the sources' bursts.

    Their fields are taken both from the head model, and from the change itself.
    """
    weights, sensors = np.nan_to_num(prepared.weights), prepared.sensors
    if not ((count := len(found.sources)) and (prepared.weights < 1).any()):
        return weights
    assert prepared.rhythm is not None
    noise = prepared.problem.noise
    assert isinstance(noise, NoiseOfChanges)
    model = found.regression
    assert model is not None
    seen = noise.covariances[1:] @ (np.linalg.pinv(model.fields) * model.weights).T
    fields = np.hstack([model.plain_fields[:, :count], *seen[..., :count]])
    basis = orth(fields / np.linalg.norm(fields, axis=0))
    epochs, band = prepared.rhythm
    whole, inside = np.zeros((2, len(weights)))
    for data, indices in iter_chunks(epochs):
        trials = sensors.operator @ take_channels(data, sensors.picks)
        for part in band.parts:
            own = np.moveaxis(band.coefficients(trials, part)[0], 1, -1)
            whole[indices] += np.sum(np.abs(own) ** 2, axis=(1, 2, 3))
            inside[indices] += np.sum(np.abs(own @ basis) ** 2, axis=(1, 2, 3))
    used = weights > 0
    # No field holds quite all of a burst.
    beside = (whole - inside)[used]
    left = beside - tuning.AMPLITUDE_ERROR**2 * whole[used]
    left = np.maximum(left, np.minimum(beside, np.median(beside)))
    again = weigh_trials(left[:, None], np.zeros(len(left)))
    weights[used] = np.maximum(weights[used], again)
    return weights


def _meter(layout: Layout, band: Band, times: Array, gram: Array) -> PowerMeter:
    if isinstance(layout.design, LinearModel):
        return SlopeMeter(band, times, gram, layout.scales, layout.design.effect_of)
    return PowerMeter(band, times, len(gram))


def _read(
    epochs: mne.BaseEpochs, picks: Array, rows: Array, weights: Array, meter: PowerMeter
) -> Array:
    """Pass the sources' time courses to ``meter``; return the weighted sums."""
    sums = np.zeros((weights.shape[1], len(picks), len(epochs.times)))
    for data, indices in iter_chunks(epochs):
        trials, own = take_channels(data, picks), weights[indices]
        if not (used := own.any(axis=1)).all():
            trials, own = trials[used], own[used]
        meter.add(rows @ trials, own)
        sums += np.tensordot(own.T, trials, 1)
    return np.nan_to_num(sums, posinf=0, neginf=0)


def mean_rhythm(people: list[Rhythm]) -> Rhythm:
    """Average the people's, on the frequencies and times that all of them have."""
    frequencies, map_frequencies, map_times = (
        _common([getattr(each, name) for each in people])
        for name in ("frequencies", "map_frequencies", "map_times")
    )
    spectra, maps = [], []
    for each in people:
        spectra.append(_resampled(np.log(each.spectra), each.frequencies, frequencies))
        own = _resampled(each.maps, each.map_times, map_times).swapaxes(2, 3)
        maps.append(_resampled(own, each.map_frequencies, map_frequencies))
    starts, stops = np.transpose([each.window for each in people])
    return Rhythm(
        window=np.array([starts.max(), stops.min()]),
        power_change=np.mean([each.power_change for each in people], axis=0),
        peak_frequency=np.median([each.peak_frequency for each in people], axis=0),
        frequencies=frequencies,
        spectra=np.exp(np.mean(spectra, axis=0)),
        map_frequencies=map_frequencies,
        map_times=map_times,
        maps=np.mean(maps, axis=0).swapaxes(2, 3),
    )


def _common(grids: list[Array]) -> Array:
    if not all(map(len, grids)):
        return np.empty(0)
    start, stop = max(each[0] for each in grids), min(each[-1] for each in grids)
    return np.linspace(start, stop, min(map(len, grids)))


def _resampled(values: Array, grid: Array, wanted: Array) -> Array:
    """Interpolate along the last axis."""
    if not (values.size and len(wanted)):
        return np.zeros((*values.shape[:-1], len(wanted)))
    return np.apply_along_axis(lambda own: np.interp(wanted, grid, own), -1, values)
