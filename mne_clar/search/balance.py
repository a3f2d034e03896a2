"""The size of the EEG against the MEG. A wrong skull scales all of the EEG."""

import numpy as np

from .. import tuning
from ..solver.groups import largest
from .problem import Problem
from .select import Selection

SCALES = 2 ** np.linspace(-3, 3, 61)
# A smaller correction moves no source, and is not worth a second fit.
MIN_CHANGE = 1.1
# What a correction must add, in units of the misfit: five standard deviations.
MIN_EVIDENCE = 25.0
N_NEAR = 3  # locations, as many as a free source has columns


def eeg_correction(problem: Problem, found: Selection) -> float:
    """Find the factor on the EEG's gain with which the sources explain most, or 1."""
    weighting, locations = found.weighting, found.sources.locations
    is_eeg = problem.types == "eeg"
    if weighting is None or is_eeg.all() or not is_eeg.any():
        return 1.0
    if problem.n_orient == 1:  # neighbours lend a source the orientations that it lacks
        near = [largest(-problem.space.distances(each), N_NEAR) for each in locations]
        locations = np.intersect1d(np.array(near, int), problem.allowed)
    columns, data = problem.columns(locations), weighting.data
    if 2 * columns.shape[1] > min(is_eeg.sum(), len(columns)):
        return 1.0
    weights = weighting.weights[:, None]
    whole = weights * columns
    eeg = weights * (problem.axes[is_eeg].T @ (problem.axes[is_eeg] @ columns))
    fields = weights * found.fields[:, : len(found.sources)]
    fitted = np.linalg.qr(fields)[0].T @ data
    main = np.linalg.svd(fitted, full_matrices=False)[2]
    data = data @ main.T
    # Orientations stay free: only the EEG sees the radial part, at any scale.
    fields = whole + (SCALES[:, None, None] - 1) * eeg
    energies = ((data.T @ np.linalg.qr(fields)[0]) ** 2).sum(axis=(1, 2))
    best = energies.argmax()
    misfit = max((np.sum(data**2) - energies[best]) / data.size, 1.0)
    # Any head's error mimics a small correction, however little noise there is.
    gain = energies[best] - energies[len(SCALES) // 2]
    clear = gain > max(MIN_EVIDENCE * misfit, tuning.HEAD_ERROR * energies[best])
    scale = float(SCALES[best])
    return scale if clear and max(scale, 1 / scale) > MIN_CHANGE else 1.0
