"""Simulations, and a template head that needs no download."""

from .forward import template_forward
from .recording import simulate_recording
from .simulation import (
    Simulation,
    simulate_epochs,
    simulate_realistic,
    simulate_synthetic,
)
from .template import template_subjects_dir, vectorview_info

__all__ = [
    "Simulation",
    "simulate_epochs",
    "simulate_realistic",
    "simulate_recording",
    "simulate_synthetic",
    "template_forward",
    "template_subjects_dir",
    "vectorview_info",
]
