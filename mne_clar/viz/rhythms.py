"""The panels of a rhythm: time-frequency maps, or spectra where there is no event."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils.types import Array
from .panels import colour

PER_ROW = 4
ROW_HEIGHT = 2.4  # inches


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectra:
    """What the panels show. The arrays are by title, and then by source.

    Attributes
    ----------
    band, window : ndarray, shape (2,)
        What was fitted, in Hz and in s.
    reference : str
        What the power is compared with.
    per : str
        What follows the unit, for a slope.
    frequencies : ndarray, shape (n_frequencies,)
        Those of the densities.
    densities : dict of ndarray, shape (n_sources, 2, n_frequencies)
        In the window and in the reference, in (A·m)² / Hz.
    map_frequencies, map_times : ndarray
        Those of the maps; no times if there is no event.
    maps : dict of ndarray, shape (n_sources, n_map_frequencies, n_map_times)
        In dB.
    """

    band: Array
    window: Array
    reference: str
    per: str
    frequencies: Array
    densities: dict[str, Array]
    map_frequencies: Array
    map_times: Array
    maps: dict[str, Array]

    @property
    def panels(self) -> list[tuple[str, int]]:
        """The title and the source of each panel."""
        return [(name, i) for name, own in self.maps.items() for i in range(len(own))]

    @property
    def height(self) -> float:
        """What the panels need, in inches."""
        n_rows = math.ceil(len(self.panels) / PER_ROW)
        return ROW_HEIGHT * n_rows + 0.3 if n_rows else 0.0

    def draw(self, figure: Any) -> None:
        """Draw a panel for each source, in each condition."""
        _draw_spectra(figure, self)

    def draw_small(self, ax: Any) -> None:
        """Draw all the spectra together."""
        for name, index in self.panels:
            _draw_density(ax, self, self.densities[name][index], index)
        ax.set(yticks=[], ylabel="")
        ax.set_title("Spectra, and their reference (dashed)", size="medium", y=1)


def _draw_spectra(figure: Any, spectra: Spectra) -> None:
    panels, has_event = spectra.panels, len(spectra.map_times) > 1
    n_columns = min(len(panels), PER_ROW)
    axes = [
        figure.add_subplot(math.ceil(len(panels) / n_columns), n_columns, number + 1)
        for number in range(len(panels))
    ]
    for ax, (name, index) in zip(axes, panels, strict=True):
        if has_event:
            mesh = _draw_map(ax, spectra, spectra.maps[name][index])
        else:
            _draw_density(ax, spectra, spectra.densities[name][index], index)
        title = f"Source {index + 1}" + (f' in "{name}"' if name else "")
        ax.set_title(title, color=colour(index), size="medium", parse_math=False)
    if has_event:
        bar = figure.colorbar(mesh, ax=axes, pad=0.02)
        bar.set_label(f"dB{spectra.per}", parse_math=False)
        text = f"Power against {spectra.reference}; the box was fitted"
    else:
        text = f"Power, and {spectra.reference} (dashed); the grey band was fitted"
        if spectra.per:
            text += ". A slope is drawn for one standard deviation of its column"
    figure.suptitle(text, size="medium", parse_math=False)


def _draw_map(ax: Any, spectra: Spectra, values: Array) -> Any:
    from matplotlib.patches import Rectangle

    reach = np.quantile(np.abs(list(spectra.maps.values())), 0.995) or 1.0
    times, frequencies = 1e3 * spectra.map_times, spectra.map_frequencies
    mesh = ax.pcolormesh(
        times, frequencies, values, cmap="RdBu_r", vmin=-reach, vmax=reach
    )
    corner, size = np.diff([[0, 0], *np.c_[1e3 * spectra.window, spectra.band]], axis=0)
    ax.add_artist(Rectangle(corner, *size, fill=False, ls="--", lw=1))
    ax.set(xlabel="Time (ms)", ylabel="Frequency (Hz)")
    return mesh


def _draw_density(ax: Any, spectra: Spectra, densities: Array, index: int) -> None:
    """Draw a source's spectrum, and that of its reference."""
    ax.axvspan(*spectra.band, color="0.93", zorder=0)
    for density, style in zip(densities, ("-", "--"), strict=True):
        ax.plot(
            spectra.frequencies, 10 * np.log10(1e18 * density), style, c=colour(index)
        )
    ax.set(xlabel="Frequency (Hz)", ylabel="dB re 1 nAm² / Hz", xmargin=0)
    ax.spines[["top", "right"]].set_visible(False)
