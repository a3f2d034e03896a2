"""Real EEG: people's own responses, and dipoles planted in their noise."""

import mne
import numpy as np

from mne_clar._utils.types import Array
from mne_clar.datasets import recording as faults
from mne_clar.datasets import template_forward
from recordings.eeg import N1, N1_PLACES, forward, pictures
from recordings.folder import remembered

from .scenarios import Case, draw_apart


@remembered
def _visible_fields() -> tuple[Array, Array]:
    fixed = mne.convert_forward_solution(
        template_forward(pictures(0).info, "all"), force_fixed=True
    )
    gain = fixed["sol"]["data"] - fixed["sol"]["data"].mean(axis=0)
    seen = np.linalg.norm(gain, axis=0) > np.median(np.linalg.norm(gain, axis=0))
    return gain[:, seen], fixed["source_rr"][seen]


def background(person: int, rng: np.random.Generator) -> Array:
    """Remove a person's average, and flip the trials' signs at random."""
    data = pictures(person).get_data()
    return (data - data.mean(axis=0)) * rng.choice([-1, 1], (len(data), 1, 1))


def planted(person: int, seed: int) -> Case:
    """Add two dipoles of 12 nAm, which vary by 40%, to a person's background."""
    rng = np.random.default_rng([person, seed])
    real = pictures(person)
    gain, positions = _visible_fields()
    sites = draw_apart(positions, 2, rng)
    latencies, widths = rng.uniform((0.12, 0.012), (0.25, 0.03), (2, 2)).T
    courses = faults.varying_responses(
        real.times, np.full((len(real), 2), 12e-9), latencies, widths, 0.4, 0.0, rng
    )
    epochs = mne.EpochsArray(
        background(person, rng) + gain[:, sites] @ courses,
        real.info,
        baseline=(0, 0.05),
    )
    return Case(
        epochs, forward("pictures"), None, positions[sites], courses.mean(axis=0), 0.2
    )


def n1(person: int) -> Case:
    """Take the N1, with the textbook's locations for its sources."""
    head = forward("pictures")
    textbook = mne.transforms.apply_trans(head["mri_head_t"], N1_PLACES)
    return Case(pictures(person), head, None, textbook, textbook, 0.2, N1)
