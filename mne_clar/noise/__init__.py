"""The noise model: from trials to weights over sensors and frequencies."""

from .weighting import Batches, Noise, Weighting, learn_noise

__all__ = ["Batches", "Noise", "Weighting", "learn_noise"]
