"""The noise model: from trials to weights over trials, sensors and frequencies."""

from .averages import Agreement, AverageNoise, NoiseOfAverages, learn_from_averages
from .model import Noise, learn_noise
from .trials import Trials, weigh_trials
from .weighting import Weighting, weigh, weigh_blindly

__all__ = [
    "Agreement",
    "AverageNoise",
    "Noise",
    "NoiseOfAverages",
    "Trials",
    "Weighting",
    "learn_from_averages",
    "learn_noise",
    "weigh",
    "weigh_blindly",
    "weigh_trials",
]
