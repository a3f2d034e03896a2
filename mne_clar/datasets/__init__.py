"""Simulations, and a template head that needs no download."""

from ..head.template.forward import template_forward
from ..head.template.scaled import template_anatomy
from ..head.template.subject import template_subjects_dir, vectorview_info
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
    "template_anatomy",
    "template_forward",
    "template_subjects_dir",
    "vectorview_info",
]
