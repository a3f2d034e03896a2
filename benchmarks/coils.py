"""The phantom's coils, as a case."""

import numpy as np

from recordings.phantom import coils, epochs, forward

from .scenarios import Case


def case(variation: float, band_pass: bool, seed: int = 0) -> Case:
    """Pose the three coils as sources of unknown size."""
    unknown = np.full((3, 1), np.nan)
    trials = epochs(variation, band_pass, seed)
    return Case(trials, forward(), None, coils(), unknown, 1.0)
