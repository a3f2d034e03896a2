"""What the sources explain at the sensors, and the noise that is left."""

from dataclasses import dataclass

import mne
import numpy as np

from .._types import Array
from ..solver.statistics import Statistics
from ..spaces.sensors import Sensors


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
    """

    data: Array
    residual: mne.Evoked
    maps: Array
    noise_cov: mne.Covariance
    explained_variance: float
    gof: Array


def fit_sensors(
    sensors: Sensors,
    stats: Statistics,
    fields: Array,
    weights: Array,
    tmin: float,
    left_out: list[str],
) -> SensorFit:
    """Compare the average with ``fields``, shape (n_sources, n_channels, n_times)."""
    data, fields = sensors.project(stats.mean), sensors.project(fields)
    residual = data - fields.sum(axis=0)
    peaks = np.linalg.norm(sensors.operator @ fields, axis=1).argmax(axis=1)
    maps = fields[range(len(peaks)), :, peaks]

    with mne.use_log_level("error"):
        info = mne.pick_info(sensors.info, sensors.picks)
        evoked = mne.EvokedArray(
            residual.copy(), info, tmin, "CLaR residual", stats.n_epochs
        )
        if "eeg" in evoked:
            evoked.set_eeg_reference(projection=True)
        evoked.apply_proj()
    n_times = data.shape[1]
    noise_cov = mne.Covariance(
        sensors.project(sensors.project(stats.scatter).T)
        + residual @ residual.T / n_times,
        list(info.ch_names),
        sensors.info["bads"] + left_out,
        evoked.info["projs"],
        stats.n_epochs * n_times,
    ).copy()

    types = np.array(info.get_channel_types())
    shares = np.empty(len(types))
    for kind in set(types):
        rows = types == kind
        power = np.sum(data[rows] ** 2)
        shares[rows] = 1 - np.sum(residual[rows] ** 2) / power if power else 0.0
    whitener = weights[:, None] * sensors.operator
    total, left = (((whitener @ part) ** 2).sum(axis=0) for part in (data, residual))
    gof = 100 * (total - left) / np.where(total > 0, total, 1)
    return SensorFit(data, evoked, maps, noise_cov, float(shares.mean()), gof)
