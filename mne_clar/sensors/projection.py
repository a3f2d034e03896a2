"""The sensor side of a fit."""

from dataclasses import dataclass, replace
from functools import cached_property

import mne
import numpy as np

from .._utils.types import Array


@dataclass(frozen=True, eq=False)
class Sensors:
    """The channels used, and the maps between them and the fitted space.

    Attributes
    ----------
    info : mne.Info
        The epochs' own, which must not be modified.
    picks : ndarray of int, shape (n_channels,)
        The channels used.
    left_out : list of str
        The channels found faulty.
    types : ndarray of str, shape (n_channels,)
        Their types.
    vectors : ndarray, shape (n_channels, n_vectors)
        Orthonormal columns that the projectors and the EEG's reference remove.
    scales : ndarray, shape (n_channels,)
        What each channel is then divided by.
    calibration : ndarray, shape (n_channels,)
        How many times as large each channel is as the forward predicts.
    axes : ndarray, shape (n_channels, rank)
        Orthonormal columns that span the rescaled data.
    """

    info: mne.Info
    picks: Array
    left_out: list[str]
    types: Array
    vectors: Array
    scales: Array
    calibration: Array
    axes: Array

    @property
    def names(self) -> list[str]:
        """The names of the channels."""
        names = self.info.ch_names
        return [names[i] for i in self.picks]

    @property
    def rank(self) -> int:
        """The size of the fitted space."""
        return self.axes.shape[1]

    @property
    def eeg_scale(self) -> float:
        """The calibration of the EEG."""
        return float(self.calibration[(self.types == "eeg").argmax()])

    @cached_property
    def operator(self) -> Array:
        """The map into the fitted space, shape (rank, n_channels)."""
        scaled = self.axes.T / self.scales
        return scaled - (scaled @ self.vectors) @ self.vectors.T

    def removed(self) -> tuple[Array, Array]:
        """List what the `operator` takes off data that were only divided by the scales.

        Returns filters and fields, both of shape (n_channels, n_removed). For such
        data x, ``x - fields @ filters.T @ x`` is the operator's result on the channels.
        """
        axes, scales = self.axes, self.scales[:, None]
        # Any vectors in general position span what the axes leave.
        shape = (len(axes), len(axes) - self.rank)
        others = np.random.default_rng(0).standard_normal(shape)
        others = np.linalg.qr(others - axes @ (axes.T @ others))[0]
        projected = axes @ (axes.T @ (self.vectors / scales))
        return np.c_[scales * self.vectors, others], np.c_[projected, others]

    def rotated(self, rotation: Array) -> "Sensors":
        """Turn the fitted space to other orthonormal axes."""
        return replace(self, axes=self.axes @ rotation)

    def project(self, data: Array) -> Array:
        """Apply the projectors to data of shape (n_channels, n_columns)."""
        return data - self.vectors @ (self.vectors.T @ data)
