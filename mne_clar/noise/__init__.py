"""The noise model: from trials to weights over trials, sensors and frequencies."""

from .model import Noise, learn_noise
from .trials import Trials, weigh_trials
from .weighting import Weighting

__all__ = ["Noise", "Trials", "Weighting", "learn_noise", "weigh_trials"]
