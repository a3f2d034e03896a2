"""Small studies, in which everybody's dipoles are turned their own way."""

import mne
import numpy as np
from mne.transforms import apply_trans
from planting import gain_of, plant

PLACES = np.array([(-0.050, -0.022, 0.010), (0.035, -0.075, 0.015)])  # MNI
SIZES = np.array([(40, 30), (20, 30)])
WAVES = np.exp(-(((np.arange(30) - [[10], [19]]) / 4) ** 2))


def person(info, forward, sizes, seed, to_head, places=PLACES, spread=1.0):
    """Plant ``sizes`` (nAm), shape (2, n_places), in the conditions a and b.

    Each dipole is up to ``spread`` radians from the direction that is best seen.
    """
    rng = np.random.default_rng([seed, 3])
    noise = plant(info, forward, amplitudes=0.0, n_epochs=20, n_times=30, seed=seed)
    points = apply_trans(to_head, places)
    nearest = np.linalg.norm(forward["source_rr"] - points[:, None], axis=2).argmin(1)
    blocks = gain_of(forward, info.ch_names).reshape(len(info.ch_names), -1, 3)
    fields = []
    for block in blocks[:, nearest].transpose(1, 0, 2):
        angle, axes = rng.uniform(-spread, spread), np.linalg.svd(block)[2][:2]
        axes *= np.sign(axes @ (0.3, 0.5, 1))[:, None]
        fields.append(block @ ([np.cos(angle), np.sin(angle)] @ axes))
    courses = 1e-9 * np.tile(sizes, (10, 1))[..., None] * WAVES[: len(places)]
    events = np.c_[np.arange(20), np.zeros(20, int), 1 + np.arange(20) % 2]
    data = noise.epochs.get_data() + np.transpose(fields) @ courses
    return mne.EpochsArray(data, info, events, event_id={"a": 1, "b": 2})


def in_mni(result):
    return result.to_data_frame()[["mni_x", "mni_y", "mni_z"]].to_numpy()
