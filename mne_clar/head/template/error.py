"""What a template adds to the radius of a source."""

import mne

from ...tuning import TEMPLATE_ERRORS
from ..grid import Grid
from .shape import MIN_POINTS, has_meg, shape_points


def template_error(grid: Grid, info: mne.Info) -> float:
    """Tell from the sensors how they were placed; 0 on a person's own head."""
    if not grid.is_template:
        return 0.0
    if not has_meg(info):
        return TEMPLATE_ERRORS["eeg"]
    if not grid.is_scaled:
        return TEMPLATE_ERRORS["unscaled"]
    shaped = len(shape_points(info)) >= MIN_POINTS
    return TEMPLATE_ERRORS["shape" if shaped else "fiducials"]
