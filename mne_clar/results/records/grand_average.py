"""The grand average of a group at the sensors, and that of the people's models."""

import mne
import numpy as np

from ..._utils.types import Array
from .fit import Contents

MIN_CHANNELS = 8  # for a topography


def grand_average(fits: list[Contents], times: Array) -> tuple[mne.Info, Array] | None:
    """Average the data and the models, on the channels of one type that all have.

    The result has the shape (2, n_channels, n_times). It is None if those channels are
    less than half of the first person's, or if their response has no sign.
    """
    for kind in ("mag", "eeg"):
        infos = [fit.sensors.residual.info for fit in fits]
        own = [
            infos[0].ch_names[i] for i in mne.channel_indices_by_type(infos[0])[kind]
        ]
        names = [name for name in own if all(name in each.ch_names for each in infos)]
        if len(names) >= max(len(own) / 2, MIN_CHANNELS) and fits[0].design.is_signed:
            break
    else:
        return None
    total = np.zeros((2, len(names), len(times)))
    for fit, info in zip(fits, infos, strict=True):
        rows = [info.ch_names.index(name) for name in names]
        data, left = fit.sensors.data[rows], fit.sensors.residual.data[rows]
        for sums, fields in zip(total, (data, data - left), strict=True):
            sums += [np.interp(times, fit.activity.times, each) for each in fields]
    if kind == "eeg":  # their references differed
        total -= total.mean(axis=1, keepdims=True)
    info = fits[0].placed_info()
    return mne.pick_info(info, [info.ch_names.index(n) for n in names]), total / len(
        fits
    )
