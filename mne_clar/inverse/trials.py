"""Time courses at fitted sources, for single trials and for other recordings."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import mne
import numpy as np

from .._messages import list_names
from .._types import Array
from ..selection.amplitudes import Regression
from .activity import Activity, to_moments
from .channels import check_same_sensors, refuse_derivations
from .prepare import Prepared
from .reading import check_finite, iter_chunks, take_channels
from .subspace import projection_vectors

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
    def from_fit(
        cls,
        prepared: Prepared,
        info: mne.Info,
        locations: Array,
        model: Regression | None,
    ) -> "SpatialFilter | None":
        """Build the filter; None if least squares cannot separate the sources."""
        operator = prepared.problem.batches.operator
        if len(locations) == 0:
            rank = len(operator)
            model = Regression(np.empty((rank, 0)), np.empty((0, 3, 0)), np.ones(rank))
        elif model is None:
            return None
        else:
            loadings = to_moments(prepared, locations, model.loadings)
            model = replace(model, loadings=loadings)
        return cls(info.copy(), model.weights[:, None] * operator, model)

    def adapt(self, info: mne.Info) -> tuple[Array, Array]:
        """Reconcile the filter with other data, by making it blind to what they lack.

        Returns the indices of their channels, and a matrix of the shape
        (n_sources, 3, n_picks).
        """
        names = self.info.ch_names
        good = {n: i for i, n in enumerate(info.ch_names) if n not in info["bads"]}
        present = np.array([name in good for name in names])
        shared = [name for name in names if name in good]
        lacking = [name for name in names if name not in good]
        if not shared:
            raise ValueError(
                f"These data have none of the fit's channels: {list_names(names, 5)}. "
                "Rename their channels, or fit them anew."
            )
        picks = np.array([good[name] for name in shared])
        refuse_derivations(info, picks)
        check_same_sensors(info, shared, self.info, "the fit")

        is_eeg = np.array(self.info.get_channel_types()) == "eeg"
        vectors = projection_vectors(info, shared, is_eeg[present])
        lost = np.zeros((len(names), vectors.shape[1]))
        lost[present] = vectors
        lost = np.hstack([lost, np.eye(len(names))[:, ~present]])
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
            raise ValueError(_describe_loss(lacking, info, self.info))
        return picks, filters @ self.whitener[:, present]


def _describe_loss(lacking: list[str], info: mne.Info, fitted: mne.Info) -> str:
    known = {projector["desc"] for projector in fitted["projs"]}
    new = [p["desc"] for p in info["projs"] if p["desc"] not in known]
    causes = [f"channels that are missing or bad ({list_names(lacking)})"] * bool(
        lacking
    )
    if new or not lacking:
        described = new or [projector["desc"] for projector in info["projs"]]
        causes.append(f"other projectors ({list_names(described)})")
    return (
        f"The fit's sources cannot be measured in these data, which have "
        f"{' and '.join(causes)}. Fit again with the same channels and projectors."
    )


def trial_estimates(
    inst: mne.BaseEpochs | mne.Evoked,
    spatial_filter: SpatialFilter,
    fitted: Activity,
    pick_ori: str | None,
) -> Iterator[mne.SourceEstimate]:
    """Check ``inst`` now, and return an iterator over the estimates of its trials."""
    picks, matrix = spatial_filter.adapt(inst.info)
    names = [inst.ch_names[i] for i in picks]
    template = replace(fitted, times=inst.times.copy(), tstep=1 / inst.info["sfreq"])
    directions = None
    if pick_ori is None and not fitted.fixed:
        directions = _directions(fitted, inst.times)

    def generate() -> Iterator[mne.SourceEstimate]:
        single = isinstance(inst, mne.Evoked)
        chunks = [(inst.data[None], np.zeros(1, int))] if single else iter_chunks(inst)
        for data, indices in chunks:
            trials = take_channels(data, picks)
            check_finite(trials, indices, names)
            for trial in trials:
                moments = matrix @ trial
                if directions is None:
                    values = replace(template, moments=moments).values(pick_ori)
                else:
                    values = (directions * moments).sum(axis=1)
                yield fitted.grid.estimate(
                    fitted.locations, values, template.times[0], template.tstep
                )

    return generate()


def _directions(fitted: Activity, times: Array) -> Array:
    """Return the fit's direction at each time, or at its peak outside its window.

    A trial's own magnitude would count its noise as activity. Along the fit's
    direction trials stay linear, and average to the fit's magnitude.
    """
    lengths = np.linalg.norm(fitted.moments, axis=1)
    units = fitted.moments / np.where(lengths > 0, lengths, 1)[:, None]
    samples = np.rint((times - fitted.times[0]) / fitted.tstep).astype(int)
    inside = (samples >= 0) & (samples < len(fitted.times))
    samples = np.where(inside, samples, lengths.argmax(axis=1)[:, None])
    return np.take_along_axis(units, samples[:, None], axis=2)
