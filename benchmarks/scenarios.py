"""Simulated recordings with known sources, on the sample subject's sensors."""

from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from scipy.signal import lfilter
from scipy.spatial.distance import pdist

from mne_clar._utils.types import Array
from recordings.sample import noise_mixing, sample_cov, sample_evoked, sample_forward

SFREQ = 150.0
AR, JITTER = 0.8, 0.3  # what "rough" means
MIN_DISTANCE = 0.04


@dataclass(frozen=True)
class Scenario:
    """One condition. Lengths are in m, and amplitudes in nAm."""

    sensors: tuple[str, ...] = ("mag",)
    n_sources: int = 2
    amplitude: float = 10.0
    n_epochs: int = 50
    n_times: int = 76
    rough: bool = False
    patch_radius: float = 0.0
    gain_error: float = 0.0
    loose: float = 0.0
    synchronous: bool = False
    separation: float | None = None
    n_baseline: int = 0  # samples before the stimulus, outside the fitted window
    faint: bool = False  # sources from the less visible half of the cortex
    late_noise: float = 0.0  # extra brain noise after the stimulus, in relative power


SEVEN = {
    "strong": Scenario(),
    "weak": Scenario(amplitude=3),
    "few trials": Scenario(n_epochs=20, rough=True),
    "gradiometers": Scenario(("grad",), amplitude=2),
    "EEG": Scenario(("eeg",), amplitude=20, rough=True),
    "patches": Scenario(amplitude=30, rough=True, patch_radius=0.006, gain_error=0.03),
    "four": Scenario(n_sources=4, amplitude=15, rough=True),
}
BEYOND = {
    "same time course": Scenario(rough=True, synchronous=True),
    "5 short trials": Scenario(amplitude=30, n_epochs=5, n_times=15, rough=True),
    "5 short trials, long epochs": Scenario(
        amplitude=30, n_epochs=5, n_times=15, rough=True, n_baseline=150
    ),
    "MEG + EEG": Scenario(("mag", "grad", "eeg"), amplitude=5, rough=True),
    "loose": Scenario(rough=True, loose=0.2),
    "free": Scenario(rough=True, loose=1.0),
    "20 mm apart": Scenario(amplitude=15, rough=True, separation=0.02),
    "less visible half": Scenario(amplitude=30, rough=True, faint=True),
    "noisier after stimulus": Scenario(rough=True, n_baseline=76, late_noise=2.0),
}


@dataclass(frozen=True)
class Case:
    """One draw: the data, the true noise covariance if it is known, and the sources."""

    epochs: mne.EpochsArray
    forward: mne.Forward
    cov: mne.Covariance | None
    positions: Array
    courses: Array
    loose: float
    window: tuple[float | None, float | None] = (0.0, None)


@cache
def sensor_info(sensors: tuple[str, ...]) -> mne.Info:
    """Describe the good sensors, with the real projectors, at 150 Hz."""
    evoked = sample_evoked("Left Auditory").pick(list(sensors), exclude="bads")
    return evoked.resample(SFREQ, verbose="error").info


@cache
def search_forward(
    sensors: tuple[str, ...], fixed: bool, spacing: str = "oct6"
) -> mne.Forward:
    """Return the forward of these sensors alone."""
    with mne.use_log_level("error"):
        forward = mne.pick_channels_forward(
            sample_forward(spacing), sensor_info(sensors).ch_names
        )
        return mne.convert_forward_solution(forward, surf_ori=True, force_fixed=fixed)


@cache
def true_gain(sensors: tuple[str, ...]) -> tuple[Array, Array, Array]:
    """Return the projected gain of the full mesh, its positions, its visible half."""
    forward, info = search_forward(sensors, True, "all"), sensor_info(sensors)
    gain = forward["sol"]["data"].astype(float)
    types = np.array(info.get_channel_types())
    seen = projector(sensors) @ gain
    for kind in sensors:
        seen[types == kind] /= np.linalg.norm(seen[types == kind])
    norms = np.linalg.norm(seen, axis=0)
    return gain, forward["source_rr"], np.flatnonzero(norms >= np.median(norms))


@cache
def projector(sensors: tuple[str, ...]) -> Array:
    """Have MNE compute the matrix of the real projectors."""
    info = sensor_info(sensors)
    with mne.use_log_level("error"):
        identity = mne.EvokedArray(
            np.eye(info["nchan"]),
            mne.create_info(info.ch_names, SFREQ, info.get_channel_types()),
        )
        projs = [
            mne.Projection(data=proj["data"], desc=proj["desc"], kind=proj["kind"])
            for proj in info["projs"]
        ]
        return identity.add_proj(projs).apply_proj().data


@cache
def _mixing(sensors: tuple[str, ...]) -> Array:
    return noise_mixing(sensor_info(sensors).ch_names)


def _choose(scenario: Scenario, rng: np.random.Generator) -> list[int]:
    _, positions, visible = true_gain(scenario.sensors)
    if scenario.faint:
        visible = np.setdiff1d(np.arange(len(positions)), visible)
    chosen: list[int] = []
    while len(chosen) < scenario.n_sources:
        vertex = rng.choice(visible)
        distances = np.linalg.norm(positions[chosen] - positions[vertex], axis=1)
        if scenario.separation is None:
            fits = distances >= MIN_DISTANCE
        else:
            fits = np.abs(distances - scenario.separation) < 0.002
        if fits.all():
            chosen.append(vertex)
    return chosen


def draw_apart(positions: Array, count: int, rng: np.random.Generator) -> Array:
    """Choose some of the positions, at least `MIN_DISTANCE` from each other."""
    while True:
        chosen = rng.choice(len(positions), count, replace=False)
        if (pdist(positions[chosen]) > MIN_DISTANCE).all():
            return chosen


def _draw_noise(shape: tuple[int, ...], rough: bool, rng: np.random.Generator) -> Array:
    white = rng.standard_normal(shape)
    if not rough:
        return white
    white[..., 1:] *= np.sqrt(1 - AR**2)  # unit variance from the first sample on
    return lfilter([1], [1, -AR], white)


def simulate(scenario: Scenario, seed: int) -> Case:
    """Draw 5 Hz sources from the full mesh, in noise with the real covariance."""
    rng = np.random.default_rng(seed)
    gain, positions, _ = true_gain(scenario.sensors)
    chosen = _choose(scenario, rng)
    fields = gain[:, chosen]
    for i, vertex in enumerate(chosen):
        distances = np.linalg.norm(positions - positions[vertex], axis=1)
        fields[:, i] = gain[:, distances <= scenario.patch_radius].mean(axis=1)
    fields *= 1 + scenario.gain_error * rng.standard_normal((len(gain), 1))

    phases = rng.uniform(0, 2 * np.pi, (len(chosen), 1))
    if scenario.synchronous:
        phases[:] = phases[0]
    angles = 2 * np.pi * 5 * np.arange(scenario.n_times) / SFREQ + phases
    courses = 1e-9 * scenario.amplitude * np.sin(angles)
    jitter = JITTER * rng.standard_normal((scenario.n_epochs, len(chosen), 1))
    sizes = 1 + jitter * scenario.rough

    mixing, start = _mixing(scenario.sensors), scenario.n_baseline
    shape = (scenario.n_epochs, len(gain), start + scenario.n_times)
    data = mixing @ _draw_noise(shape, scenario.rough, rng)
    data[:, :, start:] += fields @ (sizes * courses)
    if scenario.late_noise:
        induced = gain[:, rng.choice(gain.shape[1], 20)]
        induced *= np.sqrt(scenario.late_noise * np.sum(mixing**2) / np.sum(induced**2))
        shape = (scenario.n_epochs, 20, scenario.n_times)
        data[:, :, start:] += induced @ _draw_noise(shape, scenario.rough, rng)
        mixing = np.hstack([mixing, induced])

    info, project = sensor_info(scenario.sensors), projector(scenario.sensors)
    with mne.use_log_level("error"):
        epochs = mne.EpochsArray(project @ data, info, tmin=-start / SFREQ)
    mixing = project @ mixing
    cov = mne.Covariance(
        mixing @ mixing.T, info.ch_names, [], info["projs"], sample_cov()["nfree"]
    )
    forward = search_forward(scenario.sensors, scenario.loose == 0)
    return Case(epochs, forward, cov, positions[chosen], courses, scenario.loose)
