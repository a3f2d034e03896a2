"""The panel of a grand average's topographies, beside those of its model."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._utils.types import Array
from .traces import UNITS


@dataclass(frozen=True, eq=False)
class Topographies:
    """What the panel shows.

    Attributes
    ----------
    info : mne.Info
        Channels of one type.
    times : ndarray, shape (n_times,)
        In s.
    fields : ndarray, shape (2, n_channels, n_times)
        Of the data, and of the model.
    explained : float
        The fraction of the former's power in the whole window that the latter holds.
    """

    info: mne.Info
    times: Array
    fields: Array
    explained: float
    height = 3.2

    def draw(self, figure: Any) -> None:
        """Draw the data above the model; each time has its own scale."""
        axes = figure.subplots(2, len(self.times), squeeze=False)
        scale, unit = UNITS[self.info.get_channel_types()[0]]
        for pair, time, fields in zip(
            axes.T, self.times, np.moveaxis(self.fields, 2, 0), strict=True
        ):
            limit = np.abs(fields).max()
            for ax, field in zip(pair, fields, strict=True):
                with mne.use_log_level("error"):
                    mne.viz.plot_topomap(
                        field,
                        self.info,
                        axes=ax,
                        vlim=(-limit, limit),
                        cmap="RdBu_r",
                        show=False,
                    )
            pair[0].set_title(
                f"{1e3 * time:.0f} ms, ±{scale * limit:.2g} {unit}", size="small"
            )
        for ax, name in zip(axes[:, 0], ("Grand average", "Model"), strict=True):
            ax.set_ylabel(name)
        title = (
            f"The sources explain {self.explained:.0%} of the grand average in the "
            "window"
        )
        figure.suptitle(title, size="medium")
