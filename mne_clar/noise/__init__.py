"""The noise model: from trials to weights over trials, sensors and frequencies."""

from .averages import NoiseOfAverages, draw_trials
from .chance import draw_noise
from .model import N_DRAWS, Noise, learn_noise
from .trials import Trials, weigh_trials
from .weighting import Weighting

__all__ = [
    "N_DRAWS",
    "Noise",
    "NoiseOfAverages",
    "Trials",
    "Weighting",
    "draw_noise",
    "draw_trials",
    "learn_noise",
    "weigh_trials",
]
