"""The auditory evoked potential that the demo fits."""

import mne
import numpy as np

from .._utils.checks import check_rng
from .._utils.types import Array
from .recording import (
    JITTER,
    N_BACKGROUND,
    VARIATION,
    fields_in_another_head,
    in_noise,
    template_cortex,
    trial_times,
)
from .simulation import AUDITORY_POSITIONS

# On the supratemporal plane the cortex faces upwards and forwards. So the N1 is
# negative at the fronto-central electrodes, and positive at the mastoids.
UPWARDS = np.array([(0.1, 0.35, 0.93), (-0.1, 0.35, 0.93)])
N1_SIZES = np.array([45e-9, 38e-9])  # A·m
#: The P1, N1 and P2: each one's size against the N1's, its latency and its width in s.
WAVES = np.array([(0.25, 0.05, 0.012), (-1.0, 0.1, 0.018), (0.6, 0.18, 0.03)])


def simulate_tones(info: mne.Info, n_epochs: int) -> tuple[mne.EpochsArray, Array]:
    """Simulate both auditory cortices, as `simulate_recording` does any sources."""
    rng, truth = check_rng(None), np.array(AUDITORY_POSITIONS)
    points, normals = template_cortex()
    others = rng.choice(len(points), N_BACKGROUND)
    directions = UPWARDS / np.linalg.norm(UPWARDS, axis=1, keepdims=True)
    gain = fields_in_another_head(
        info, np.r_[truth, points[others]], np.r_[directions, normals[others]], rng
    )
    times = trial_times(info) - rng.normal(0, JITTER, (n_epochs, 1, 1))
    shape = sum(size * np.exp(-0.5 * ((times - at) / w) ** 2) for size, at, w in WAVES)
    sizes = N1_SIZES * rng.normal(1, VARIATION, (n_epochs, len(truth)))
    responses = gain[:, : len(truth)] @ (sizes[..., None] * shape)
    return in_noise(info, responses, gain[:, len(truth) :], rng), truth
