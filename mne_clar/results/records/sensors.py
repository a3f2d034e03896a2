"""What the sources explain at the sensors, and the noise that is left."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from ..._utils.types import Array
from ...sensors.prepared import Prepared
from ...sensors.projection import Sensors
from .activity import Activity
from .filtering import SpatialFilter


@dataclass(frozen=True, eq=False)
class SensorFit:
    """The fit in sensor units, with the projectors applied.

    Attributes
    ----------
    data : ndarray, shape (n_channels, n_times)
        The average. For a rhythm it has no meaning.
    residual : mne.Evoked
        What the sources leave of it.
    maps : ndarray, shape (n_sources, n_channels)
        The field of each source at its peak.
    noise_cov : mne.Covariance
        The covariance of the single-trial residuals.
    explained_variance : float
        The share of the average that is explained, with equal weight for each
        channel, once each channel type is scaled to unit power.
    gof : ndarray, shape (n_times,)
        The percentage of the whitened average that is explained.
    fields : ndarray, shape (n_sources, n_channels, 3) | None
        The field of a unit moment along each axis of the head frame.
    by_condition : tuple of mne.Evoked
        If several responses were fitted, the residual of each.
    """

    data: Array
    residual: mne.Evoked
    maps: Array
    noise_cov: mne.Covariance
    explained_variance: float
    gof: Array
    fields: Array | None = None
    by_condition: tuple[mne.Evoked, ...] = ()


def compare_at_sensors(
    prepared: Prepared, found: Activity, activity: Activity, weights: Array
) -> SensorFit:
    """Compare the responses with the field that was ``found``; ``weights`` whiten them.

    ``activity`` is the same as it is reported.
    """
    sensors, n_times = prepared.sensors, len(activity.times)
    fields, residual, explained, energies = _explain(prepared, found, weights)
    gof = _percent(*energies.reshape(2, -1, n_times).sum(axis=1))
    parts = np.array(np.split(residual, len(prepared.trials.design), axis=1))
    residuals = _residuals(prepared, parts, activity.times)
    noise = sensors.project(sensors.project(_scatter(prepared)).T)
    noise += residual @ residual.T / residual.shape[1]
    noise_cov = _covariance(prepared, noise, residuals[0].info)
    return assemble(residuals, noise_cov, activity, fields, explained, gof)


def compare_rhythm(
    prepared: Prepared,
    found: Activity,
    activity: Activity,
    spatial_filter: SpatialFilter,
    averages: Array,
) -> SensorFit:
    """Do so for the columns that were ``found``, of which ``activity`` is the rhythm.

    The residuals are still those of the conditions' ``averages``.
    """
    sensors, weights = prepared.sensors, spatial_filter.regression.weights
    fields, _, explained, energies = _explain(prepared, found, weights)
    gof = np.full(len(activity.times), _percent(*energies.sum(axis=1)))
    responses = np.tensordot(prepared.layout.matrix, averages, 1)
    to_fields = np.tensordot(fields, spatial_filter.matrix, ([0, 2], [0, 1]))
    parts = sensors.project(responses) - to_fields @ responses
    residuals = _residuals(prepared, parts, activity.times)
    noise = sensors.project(sensors.project(_scatter(prepared)).T)
    noise_cov = _covariance(prepared, noise, residuals[0].info)
    return assemble(residuals, noise_cov, activity, fields, explained, gof)


def _scatter(prepared: Prepared) -> Array:
    assert prepared.scatter is not None
    return prepared.scatter


def _explain(
    prepared: Prepared, activity: Activity, weights: Array
) -> tuple[Array, Array, float, Array]:
    """Give the unit fields, the residual and the fraction that is explained.

    Last comes the whitened energy of each column, in the data and in the residual.
    """
    sensors, trials, locations = prepared.sensors, prepared.trials, activity.locations
    columns = prepared.columns(locations) * sensors.calibration
    fields = np.linalg.pinv(prepared.problem.directions[locations]) @ columns
    data = sensors.project(trials.responses)
    fields = sensors.project(fields.transpose(0, 2, 1))
    residual = data - np.tensordot(fields, activity.side_by_side, ([0, 2], [0, 1]))
    both, shares = np.array([data, residual]) * trials.emphasis, np.empty(len(data))
    for kind in set(sensors.types):
        total, left = (both[:, (rows := sensors.types == kind)] ** 2).sum(axis=(1, 2))
        shares[rows] = 1 - left / total if total else 0.0
    energies = ((weights[:, None] * sensors.operator @ both) ** 2).sum(axis=1)
    return fields, residual, float(shares.mean()), energies


def _percent(total: Array, left: Array) -> Array:
    return 100 * (total - left) / np.where(total > 0, total, 1)


def _residuals(prepared: Prepared, parts: Array, times: Array) -> list[mne.Evoked]:
    """List the mean of the responses' residuals; then each, if there are several."""
    layout, counts = prepared.layout, prepared.counts
    design, parts = layout.design, layout.in_units(parts)
    weights = np.resize(prepared.response_weights, len(parts))
    mean = np.tensordot(design.shares(weights), parts, 1)
    evoked = as_evoked(prepared.sensors, mean, times, design.nave(counts))
    residuals = [evoked]
    if len(parts) > 1:
        naves = np.resize(counts, len(parts)).tolist()
        for part, nave, name in zip(parts, naves, design.responses, strict=True):
            residuals.append(each := evoked.copy())
            each.data, each.nave, each.comment = part, nave, f"CLaR residual: {name}"
    return residuals


def _covariance(prepared: Prepared, data: Array, info: mne.Info) -> mne.Covariance:
    sensors, n_samples = prepared.sensors, prepared.counts.sum() * len(prepared.times)
    bads = [*sensors.info["bads"], *sensors.left_out]
    return mne.Covariance(
        data, sensors.names, bads, info["projs"], int(n_samples)
    ).copy()


def assemble(
    residuals: list[mne.Evoked],
    noise_cov: mne.Covariance,
    activity: Activity,
    fields: Array,
    explained: float,
    gof: Array,
) -> SensorFit:
    """Work out the average and the maps, which need no keeping."""
    residual, *by_condition = residuals
    moments = activity.side_by_side
    peaks = moments[
        range(len(moments)), :, np.linalg.norm(moments, axis=1).argmax(axis=1)
    ]
    data = residual.data + np.tensordot(fields, activity.moments, ([0, 2], [0, 1]))
    maps = np.einsum("kca,ka->kc", fields, peaks)
    return SensorFit(
        data, residual, maps, noise_cov, explained, gof, fields, tuple(by_condition)
    )


def as_evoked(sensors: Sensors, data: Array, times: Array, nave: int) -> mne.Evoked:
    """Put data on the fit's channels, with its projectors."""
    with mne.use_log_level("error"):
        info = mne.pick_info(sensors.info, sensors.picks)
        evoked = mne.EvokedArray(data.copy(), info, times[0], "CLaR residual", nave)
        if "eeg" in evoked:
            evoked.set_eeg_reference(projection=True)
        return with_times(evoked.apply_proj(), times)


def with_times(evoked: Any, times: Array) -> Any:
    """Undo MNE's rounding of the first time to a whole number of samples."""
    if np.abs(evoked.times - times).max() > 1e-9:
        evoked.shift_time(times[0], relative=False)
    return evoked
