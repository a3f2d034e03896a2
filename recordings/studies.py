"""Real studies, which kept each person's averages."""

from dataclasses import dataclass
from functools import cache

import mne
import numpy as np

from mne_clar._utils.types import Array

from .folder import data_file

AUDITORY = np.array([(-0.050, -0.022, 0.008), (0.050, -0.022, 0.008)])  # MNI
FUSIFORM = np.array([(-0.042, -0.060, -0.015), (0.042, -0.060, -0.015)])


@dataclass(frozen=True, eq=False)
class Study:
    """A response: the weights of its conditions, its window (s), and its places."""

    weights: dict[str, float]
    window: tuple[float, float]
    places: Array


STUDIES = {
    "sounds": Study({"standard": 1}, (0.085, 0.115), AUDITORY),
    "tones": Study({"tone": 1}, (0.08, 0.12), AUDITORY),
    "faces-cars": Study({"faces": 1, "cars": -1}, (0.11, 0.15), FUSIFORM),
}


@cache
def responses(name: str, study: Study | None = None) -> dict[str, mne.Evoked]:
    """Read each person's response, by their name; by default the usual one."""
    stored = mne.read_evokeds(data_file(f"studies/{name}-ave.fif"), verbose="error")
    averages = {tuple(each.comment.split("/")): each for each in stored}
    weights = (study or STUDIES[name]).weights
    return {
        person: mne.combine_evoked(
            [averages[person, condition] for condition in weights], [*weights.values()]
        ).drop_channels("A2", on_missing="ignore")
        for person in dict.fromkeys(person for person, _ in averages)
    }


def stands_out(evoked: mne.Evoked, window: tuple[float, float]) -> bool:
    """Tell whether a window is over three times as large as the baseline."""
    inside = (evoked.times >= window[0]) & (evoked.times <= window[1])
    powers = evoked.data.var(axis=0)
    return bool(powers[inside].mean() > 3**2 * powers[evoked.times <= 0].mean())
