"""What the sources explain at the sensors, and the noise that is left."""

from dataclasses import dataclass

import mne
import numpy as np

from ..._utils.types import Array
from ...sensors.prepared import Prepared
from ...sensors.projection import Sensors
from .activity import Activity


@dataclass(frozen=True, eq=False)
class SensorFit:
    """The fit in sensor units, with the projectors applied.

    Attributes
    ----------
    data : ndarray, shape (n_channels, n_times)
        The average.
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
        If several conditions were fitted, the residual of each.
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
    prepared: Prepared, activity: Activity, weights: Array, names: list[str]
) -> SensorFit:
    """Compare the responses with the sources' field; ``weights`` whiten them."""
    sensors, trials, counts = prepared.sensors, prepared.trials, prepared.counts
    scatter, locations = prepared.scatter, activity.locations
    assert scatter is not None
    columns = prepared.columns(locations) * sensors.calibration
    fields = (
        np.linalg.pinv(prepared.problem.directions[activity.locations]) @ columns
    ).transpose(0, 2, 1)
    n_responses, n_times = len(trials.design), len(activity.times)
    data, fields = sensors.project(trials.responses), sensors.project(fields)
    moments = activity.side_by_side
    residual = data - np.tensordot(fields, moments, ([0, 2], [0, 1]))

    shares = np.empty(len(sensors.types))
    for kind in set(sensors.types):
        rows = sensors.types == kind
        total, left = (
            np.sum((part[rows] * trials.emphasis) ** 2) for part in (data, residual)
        )
        shares[rows] = 1 - left / total if total else 0.0
    whitener = weights[:, None] * sensors.operator
    total, left = (
        ((whitener @ part * trials.emphasis) ** 2).reshape(-1, n_times).sum(axis=0)
        for part in (data, residual)
    )
    gof = 100 * (total - left) / np.where(total > 0, total, 1)

    parts = np.array(np.split(residual, n_responses, axis=1))
    mean = np.average(parts, axis=0, weights=trials.totals if n_responses > 1 else None)
    contrast = n_responses < len(counts)
    evoked = _evoked(
        sensors,
        mean,
        activity.times,
        round(1 / np.sum(1 / counts)) or 1 if contrast else int(counts.sum()),
    )
    by_condition = [evoked.copy() for _ in parts if n_responses > 1]
    for each, part, count, name in zip(
        by_condition, parts, counts, names, strict=False
    ):
        each.data, each.nave, each.comment = part, int(count), f"CLaR residual: {name}"
    noise_cov = mne.Covariance(
        sensors.project(sensors.project(scatter).T)
        + residual @ residual.T / residual.shape[1],
        sensors.names,
        [*sensors.info["bads"], *sensors.left_out],
        evoked.info["projs"],
        int(counts.sum()) * n_times,
    ).copy()
    return assemble(
        [evoked, *by_condition], noise_cov, activity, fields, float(shares.mean()), gof
    )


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


def _evoked(sensors: Sensors, data: Array, times: Array, nave: int) -> mne.Evoked:
    with mne.use_log_level("error"):
        info = mne.pick_info(sensors.info, sensors.picks)
        evoked = mne.EvokedArray(data.copy(), info, times[0], "CLaR residual", nave)
        if "eeg" in evoked:
            evoked.set_eeg_reference(projection=True)
        return with_times(evoked.apply_proj(), times)


def with_times(evoked: mne.Evoked, times: Array) -> mne.Evoked:
    """Undo MNE's rounding of the first time to a whole number of samples."""
    if np.abs(evoked.times - times).max() > 1e-9:
        evoked.shift_time(times[0], relative=False)
    return evoked
