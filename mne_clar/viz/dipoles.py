"""Dipoles whose plots open at their own peak."""

import inspect
from typing import Any

import mne


class PeakPlot:
    """Stands in for ``plot_locations``, which opens at the best fit of all sources."""

    def __init__(self, dipole: mne.Dipole) -> None:
        self.dipole = dipole

    @property
    def __wrapped__(self) -> Any:
        return mne.Dipole.plot_locations.__get__(self.dipole)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Call MNE's method, by default at the largest amplitude."""
        given = inspect.signature(self.__wrapped__).bind(*args, **kwargs).arguments
        given.setdefault("idx", int(abs(self.dipole.amplitude).argmax()))
        return self.__wrapped__(**given)


def with_peak_plot(dipole: mne.Dipole) -> mne.Dipole:
    """Make a dipole's plot open at its peak."""
    dipole.plot_locations = PeakPlot(dipole)
    return dipole
