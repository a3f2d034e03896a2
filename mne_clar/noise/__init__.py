"""The noise model: from trials to weights over trials, sensors and frequencies."""

from .averages import Agreement, NoiseOfAverages
from .chance import draw_noise
from .model import N_DRAWS, Noise, learn_from_averages, learn_noise
from .trials import Trials, weigh_trials
from .weighting import Weighting

__all__ = [
    "N_DRAWS",
    "Agreement",
    "Noise",
    "NoiseOfAverages",
    "Trials",
    "Weighting",
    "draw_noise",
    "learn_from_averages",
    "learn_noise",
    "weigh_trials",
]
