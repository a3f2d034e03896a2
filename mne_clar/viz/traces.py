"""The panels of an evoked response at the sensors, beside its residual."""

from dataclasses import dataclass
from textwrap import fill
from typing import Any

import numpy as np

from .._utils.types import Array
from .panels import LABEL_WIDTH, marker_for

UNITS = {"mag": (1e15, "fT"), "grad": (1e13, "fT/cm"), "eeg": (1e6, "µV")}


@dataclass(frozen=True, eq=False, kw_only=True)
class Traces:
    """What the panels show.

    Attributes
    ----------
    times : ndarray, shape (n_times,)
        In s.
    types : ndarray of str, shape (n_channels,)
        The type of each channel.
    traces : dict of ndarray, shape (n_responses, n_channels, n_times)
        The data and then their residual, by their titles.
    per : str
        What follows the unit, for a slope.
    """

    times: Array
    types: Array
    traces: dict[str, Array]
    per: str
    height = 2.6

    def draw(self, figure: Any) -> None:
        """Draw both on the same scale; the responses overlap."""
        kinds, times = [kind for kind in UNITS if kind in self.types], 1e3 * self.times
        rows = figure.subplots(len(kinds), 2, sharex=True, sharey="row", squeeze=False)
        for axes, kind in zip(rows, kinds, strict=True):
            scale, unit = UNITS[kind]
            for ax, (title, part) in zip(axes, self.traces.items(), strict=True):
                lines = scale * part[:, self.types == kind].reshape(-1, len(times))
                ax.plot(times, lines.T, "k", lw=0.4, marker=marker_for(times))
                ax.set_xlabel("Time (ms)")
                label = fill(f"({unit}{self.per})", LABEL_WIDTH // len(kinds))
                ax.set_ylabel(f"{kind}\n{label}", parse_math=False)
                if kind == kinds[0]:
                    ax.set_title(title, size="medium", parse_math=False)
                ax.margins(x=0)
                ax.spines[["top", "right"]].set_visible(False)
                ax.label_outer()

    def draw_small(self, ax: Any) -> None:
        """Draw the size of both over time, with each channel type on one scale."""
        data, left = self.traces.values()
        sizes = np.abs(data).max(axis=(0, 2))
        for kind in set(self.types):
            sizes[self.types == kind] = sizes[self.types == kind].max() or 1.0
        for part, ink in ((data, "k"), (left, "0.6")):
            power = np.sqrt(((part / sizes[:, None]) ** 2).mean(axis=(0, 1)))
            ax.plot(1e3 * self.times, power, color=ink, marker=marker_for(power))
        title = "Size of the data, and of their residual (grey)"
        ax.set_title(title, size="medium", y=1)
        ax.set(xlabel="Time (ms)", yticks=[], ylim=(0, None), xmargin=0)
        ax.locator_params("x", nbins=3)
        ax.spines[["top", "right"]].set_visible(False)
