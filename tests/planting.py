"""Plant known sources through MNE's own gain, and check that they are found."""

from dataclasses import dataclass

import mne
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import binom

from mne_clar.datasets.simulation import background_covariance
from mne_clar.noise import Trials

AUDITORY = [(-0.052, 0.010, 0.050), (0.052, 0.015, 0.050)]  # head frame
# A level of 5% that has doubled would pass 100 runs half of the time. So tests of the
# level fit at 20%, where that happens with a chance of 2%.
N_NULLS, WIDE_LEVEL = 100, 0.2


@dataclass
class Planted:
    epochs: mne.BaseEpochs
    positions: np.ndarray
    courses: np.ndarray
    directions: np.ndarray
    fields: np.ndarray
    cov: np.ndarray


def gain_of(forward, names):
    rows = [forward["sol"]["row_names"].index(name) for name in names]
    return forward["sol"]["data"][rows].astype(float)


def visible_dipoles(forward, names, near):
    """Choose a well-seen dipole close to each point: its index, direction and field."""
    blocks = gain_of(forward, names).reshape(len(names), forward["nsource"], -1)
    frames = forward["source_nn"].reshape(forward["nsource"], -1, 3)
    scaled = blocks / np.linalg.norm(blocks, axis=(1, 2), keepdims=True)
    found = []
    for distances in cdist(near, forward["source_rr"]):
        close = np.argsort(distances)[: 6 if blocks.shape[2] == 1 else 1]
        index = close[np.linalg.norm(scaled[:, close], axis=(0, 2)).argmax()]
        mix = np.linalg.svd(scaled[:, index], full_matrices=False)[2][0]
        found.append((index, mix @ frames[index], blocks[:, index] @ mix))
    return map(np.array, zip(*found, strict=True))


def plant(
    info,
    forward,
    near=AUDITORY,
    amplitudes=(60e-9, 40e-9),
    n_epochs=40,
    n_times=45,
    noise=1.0,
    seed=0,
):
    """Sinusoids of different frequencies in correlated noise, on the grid."""
    rng = np.random.default_rng(seed)
    indices, directions, fields = visible_dipoles(forward, info.ch_names, near)
    times = np.arange(n_times) / info["sfreq"]
    waves = np.sin(2 * np.pi * np.outer(7 + 3 * np.arange(len(near)), times) + 0.7)
    courses = np.broadcast_to(amplitudes, (n_epochs, len(near)))[..., None] * waves
    cov = noise**2 * background_covariance(
        gain_of(forward, info.ch_names), info.get_channel_types()
    )
    mixing = np.linalg.cholesky(cov) if noise else cov
    data = fields.T @ courses + mixing @ rng.standard_normal(
        (n_epochs, len(cov), n_times)
    )
    epochs = mne.EpochsArray(data, info, verbose="error")
    positions = forward["source_rr"][indices]
    return Planted(epochs, positions, courses.mean(axis=0), directions, fields, cov)


def positions_of(stc, forward):
    pairs = zip(forward["src"], stc.vertices, strict=True)
    return np.concatenate([space["rr"][vertices] for space, vertices in pairs])


def assert_found(stc, forward, truth, mm=0.1, rtol=0.15, samples=slice(None)):
    """Check the count, the places, and the amplitude of each time course."""
    distances = 1e3 * cdist(truth.positions, positions_of(stc, forward))
    assert distances.shape[0] == distances.shape[1]
    assert distances.min(axis=1).max() <= mm
    data, courses = stc.data[distances.argmin(axis=1)], truth.courses[:, samples]
    if data.ndim == 3:
        data = np.einsum("ka,kat->kt", truth.directions, data)
    elif data.min() >= 0:
        courses = np.abs(courses)
    slopes = (data * courses).sum(axis=1) / (courses**2).sum(axis=1)
    np.testing.assert_allclose(slopes, 1, rtol=rtol)


def assert_same(stc, other, rtol=1e-6):
    for own, twin in zip(stc.vertices, other.vertices, strict=True):
        np.testing.assert_array_equal(own, twin)
    np.testing.assert_allclose(stc.data, other.data, atol=rtol * np.abs(stc.data).max())


def edited(epochs, channel, values):
    """Copy the epochs with one channel replaced."""
    data = epochs.get_data()
    data[:, epochs.ch_names.index(channel)] = values
    return mne.EpochsArray(data, epochs.info, tmin=epochs.tmin, verbose="error")


#: For fits that are wrong on purpose, and so doubted.
doubted = pytest.mark.filterwarnings(
    "ignore:The sources leave",
    "ignore:The radius of",
    "ignore:Source .* is not significant",
    "ignore:Sources .* cannot be told apart",
    "ignore:The explained variance is",
)


def as_trials(data):
    """Take each trial as a batch of one condition, and its samples as the window."""
    ones, window = np.ones((len(data), 1)), slice(0, data.shape[2])
    groups, blocks = np.zeros(len(data), int), np.arange(len(data))
    return Trials(data, ones[:, 0], groups, ones, blocks, np.eye(1), window)


def assert_level(pvalues):
    """Each of two levels holds, within the 99% limit of so many runs."""
    assert len(pvalues) == N_NULLS
    for level in (0.05, WIDE_LEVEL):
        assert np.sum(np.less_equal(pvalues, level)) <= binom.ppf(0.99, N_NULLS, level)


def assert_seldom_a_source(fit_noise):
    """``fit_noise`` takes a seed, and the options of a fit."""
    options = {"alpha": WIDE_LEVEL, "verbose": "error"}
    fits = (fit_noise(seed, **options) for seed in range(N_NULLS))
    assert_level([fit.pvalues.min(initial=1) for fit in fits])
