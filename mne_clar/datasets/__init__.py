"""Simulations, and a template head that needs no download."""

from ..head.forward import template_forward
from ..head.template import template_subjects_dir, vectorview_info
from .recording import simulate_recording
from .simulation import (
    Simulation,
    simulate_epochs,
    simulate_realistic,
    simulate_synthetic,
)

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
