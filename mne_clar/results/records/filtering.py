"""Time courses at fitted sources, for single trials and for other recordings."""

from dataclasses import dataclass, replace

import mne
import numpy as np

from ..._utils.types import Array
from ...search.amplitudes import Regression
from ...search.select import Selection
from ...sensors.prepared import Prepared

# Other data are refused if what they lack makes a source this many times noisier.
MAX_NOISE_GAIN = 4.0


@dataclass(frozen=True, eq=False)
class SpatialFilter:
    """The least-squares map from the fit's channels to its dipole moments.

    Attributes
    ----------
    info : mne.Info
        The fit's channels.
    whitener : ndarray, shape (rank, n_channels)
        From those channels to the regression's space.
    regression : Regression
        Its loadings give moments in the head frame, in A·m.
    """

    info: mne.Info
    whitener: Array
    regression: Regression

    @classmethod
    def build(
        cls, prepared: Prepared, found: Selection, info: mne.Info
    ) -> "SpatialFilter | None":
        """Build the filter; None if least squares cannot separate the sources."""
        frames, model = prepared.frames(found.sources.locations), found.regression
        operator = prepared.sensors.operator
        if len(frames) == 0:
            rank = len(operator)
            model = Regression(np.empty((rank, 0)), np.empty((0, 3, 0)), np.ones(rank))
        elif model is None:
            return None
        else:
            model = replace(model, loadings=frames.transpose(0, 2, 1) @ model.loadings)
        return cls(info.copy(), model.weights[:, None] * operator, model)

    @property
    def matrix(self) -> Array:
        """The filter for the fit's own channels, shape (n_sources, 3, n_channels)."""
        return self.regression.filters() @ self.whitener

    def of(self, sources: Array) -> "SpatialFilter":
        """Give the filter of a model that has only the ``sources`` that are marked."""
        model = self.regression
        kept = ~model.loadings[~sources].any(axis=(0, 1))
        model = replace(
            model, fields=model.fields[:, kept], loadings=model.loadings[..., kept]
        )
        return replace(self, regression=model)

    def adapt(self, present: Array, lost: Array, causes: str) -> Array:
        """Make the filter blind to what other data lack; see `reconcile`.

        Returns a matrix of the shape (n_sources, 3, n_present).
        """
        # A vector may mix channel types: in SI units, its EEG part would be lost.
        scales = np.linalg.norm(self.whitener, axis=0)
        scales[scales == 0] = scales.max()
        whitened = self.whitener / scales @ np.linalg.qr(scales[:, None] * lost)[0]
        basis, singular, _ = np.linalg.svd(whitened, full_matrices=False)
        nuisance = basis[:, singular > 1e-5]  # the rest the fit had removed already

        filters, before = self.regression.filters(nuisance), self.regression.filters()
        gains = np.linalg.norm(filters, axis=(1, 2)) / np.linalg.norm(
            before, axis=(1, 2)
        )
        n_needed = nuisance.shape[1] + self.regression.fields.shape[1]
        if n_needed > len(whitened) or (gains > MAX_NOISE_GAIN).any():
            raise ValueError(
                f"The fit's sources cannot be measured in these data, which have "
                f"{causes}. Fit again with the same channels and projectors."
            )
        return filters @ self.whitener[:, present]
