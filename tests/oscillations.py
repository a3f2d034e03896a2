"""Rhythms of known place, frequency and size, whose phase differs between trials."""

import mne
import numpy as np
from planting import gain_of, positions_of, visible_dipoles
from scipy.spatial.distance import cdist

from mne_clar.datasets.simulation import background_covariance

NEAR = [(-0.045, 0.0, 0.085), (0.03, -0.05, 0.06)]  # head frame
SFREQ, SIZE = 128.0, 8e-8
TASK = {"band": (8, 30), "tmin": 0.25, "tmax": 1.25, "baseline": (-1, 0)}


def sensors(info, kind="eeg"):
    picked = mne.EvokedArray(np.zeros((info["nchan"], 1)), info).pick(kind)
    return picked.resample(SFREQ, npad=0, window="boxcar").info


def background(info, forward, shape, rng, slope=1.0):
    """Brain-like across the sensors, with a power of 1 / f ** slope."""
    cov = background_covariance(
        gain_of(forward, info.ch_names), info.get_channel_types()
    )
    frequencies = np.maximum(np.fft.rfftfreq(2 * shape[1], 1 / info["sfreq"]), 1)
    white = np.fft.rfft(rng.standard_normal((shape[0], len(cov), 2 * shape[1])))
    noise = np.fft.irfft(white * frequencies ** (-slope / 2))[..., : shape[1]]
    return np.linalg.cholesky(cov) @ noise / noise.std()


def oscillate(
    info,
    forward,
    factors=(0.5, 3.0),
    frequencies=(10.4, 21.0),
    n_epochs=30,
    seed=0,
    size=SIZE,
    span=(-1.25, 1.5),
    coherent=False,
):
    """After 0.1 s each source's power is multiplied by its factor, or each trial's."""
    rng, count = np.random.default_rng(seed), np.shape(factors)[-1]
    indices, _, fields = visible_dipoles(forward, info.ch_names, NEAR[:count])
    times = np.arange(*np.round(np.multiply(span, SFREQ))) / SFREQ
    phases = rng.uniform(0, 2 * np.pi, (n_epochs, 1 if coherent else count, 1))
    waves = np.sin(2 * np.pi * np.outer(frequencies[:count], times) + phases)
    courses = size * waves * np.where(times > 0.1, np.sqrt(factors)[..., None], 1)
    data = fields.T @ courses + background(info, forward, courses.shape[::2], rng) / 3
    events = np.c_[
        1000 * np.arange(n_epochs), np.zeros(n_epochs, int), np.ones(n_epochs, int)
    ]
    epochs = mne.EpochsArray(data, info, events, times[0])
    return epochs, forward["source_rr"][indices], courses


def labelled(epochs, is_first):
    epochs.events[:, 2], epochs.event_id = 2 - is_first, {"a": 1, "b": 2}
    return epochs


def rows_of(stc, forward, truth, mm=16):
    """Check the count, and the places to one step of the grid; give their rows."""
    distances = 1e3 * cdist(truth, positions_of(stc, forward))
    assert distances.shape[0] == distances.shape[1]
    assert distances.min(axis=1).max() <= mm
    return distances.argmin(axis=1)
