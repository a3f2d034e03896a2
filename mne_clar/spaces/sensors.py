"""The sensor side of a fit."""

from dataclasses import dataclass
from functools import cached_property

import mne

from .._types import Array


@dataclass(frozen=True, eq=False)
class Sensors:
    """The channels used, and the maps between them and the fitted space.

    Attributes
    ----------
    info : mne.Info
        The epochs' own, which must not be modified.
    picks : ndarray of int, shape (n_channels,)
        The channels used.
    vectors : ndarray, shape (n_channels, n_vectors)
        Orthonormal columns that the projectors and the EEG's reference remove.
    scales : ndarray, shape (n_channels,)
        What each channel is then divided by.
    axes : ndarray, shape (n_channels, rank)
        Orthonormal columns that span the rescaled data.
    """

    info: mne.Info
    picks: Array
    vectors: Array
    scales: Array
    axes: Array

    @property
    def names(self) -> list[str]:
        """The names of the channels."""
        names = self.info.ch_names
        return [names[i] for i in self.picks]

    @cached_property
    def operator(self) -> Array:
        """The map into the fitted space, shape (rank, n_channels)."""
        scaled = self.axes.T / self.scales
        return scaled - (scaled @ self.vectors) @ self.vectors.T

    def project(self, data: Array) -> Array:
        """Apply the projectors to data of shape (n_channels, n_columns)."""
        return data - self.vectors @ (self.vectors.T @ data)
