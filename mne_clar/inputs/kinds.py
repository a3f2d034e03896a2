"""The kinds of data: trials, averages, and a band of trials. One is chosen, once."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

import mne
import numpy as np
from typing_extensions import override

from .._utils.types import Array
from ..design.layout import Layout
from ..head.places import OwnPlaces
from ..search.components import edges_at
from ..sensors.matching import projection_vectors
from ..sensors.prepared import Prepared, RhythmTrials
from ..sensors.trials import iter_chunks, take_channels, time_window
from .checks.band import choose_band
from .checks.conditions import lay_out, select, warn_about_layout
from .checks.options import Options
from .preparing.averages import (
    as_averages,
    as_recording,
    choose_averages,
    common_info,
    own_conditions,
)
from .preparing.covariances import BandReader
from .preparing.dropouts import DropoutFinder, Dropouts
from .preparing.epochs import Reader
from .preparing.recording import Recording, context_of

Data: TypeAlias = mne.BaseEpochs | mne.Evoked | Sequence[mne.Evoked]


class Kind:
    """A recording and its question, checked against each other but not yet read.

    Attributes
    ----------
    options : Options
        The arguments, with the conditions that the data imply.
    parts : list
        The objects that hold the data, which must not be modified.
    layout : Layout
        The design, on the epochs or the averages.
    window : slice
        The samples to localise.
    """

    #: What lowers the memory that a fit needs.
    for_less_memory = (
        "Use a coarser source space, a shorter time window, or decimate the epochs."
    )
    #: By which the output side and the stored file know the kind; and a user its data.
    name: str
    noun: str
    options: Options
    parts: list[Any]
    layout: Layout
    window: slice
    rhythm: RhythmTrials | None = None

    @property
    def times(self) -> Array:
        """Those of the time window."""
        return self.parts[0].times[self.window].copy()

    @cached_property
    def info(self) -> mne.Info:
        """The description of the channels, which must not be modified."""
        return self.parts[0].info

    @property
    def context(self) -> slice:
        """The samples that are read: the window, and those that teach its noise."""
        first = self.parts[0]
        return context_of(self.window, len(first.times), first.info["sfreq"])

    @property
    def edges(self) -> Array | None:
        """Those of the components, in samples, unless the data are to choose them."""
        if isinstance(at := self.options.at, OwnPlaces) and at.limits is not None:
            return edges_at(self.times, at.limits)
        return None if self.options.request.refine else np.array([0, len(self.times)])

    def count_samples(self, n_channels: int) -> int:
        """Count the values that are kept of each channel in each batch."""
        return self.context.stop - self.context.start

    def check_resampling(self) -> None:
        """Refuse the bootstrap, if it has nothing to draw."""

    def read(self, picks: Array, with_scatter: bool, single: bool) -> Recording:
        """Read the channels ``picks``; if ``single``, keep each trial by itself."""
        raise NotImplementedError

    def whole_epoch(
        self, prepared: Prepared, rows: Array
    ) -> tuple[Array, Array, Array | None]:
        """Pass the whole epoch through spatial filters, as `Prepared` describes."""
        raise NotImplementedError


class SingleTrials(Kind):
    """Epochs whose evoked response is fitted, and which show their own noise."""

    name, noun = "trials", "epochs"

    def __init__(self, epochs: mne.BaseEpochs, options: Options) -> None:
        if options.noise_cov is not None:
            raise ValueError(
                "noise_cov is for averages: the noise of epochs is learnt from their "
                "trials. Leave it out, or pass epochs.average()."
            )
        self.options, self.parts = options, [epochs]
        self.layout = lay_out(epochs, options.question)
        self.window = time_window(epochs, options.tmin, options.tmax)

    def _vectors(self, picks: Array) -> Array:
        is_eeg = np.array(self.info.get_channel_types(picks)) == "eeg"
        names = [self.info.ch_names[i] for i in picks]
        return projection_vectors(self.info, names, is_eeg)

    @override
    def read(self, picks: Array, with_scatter: bool, single: bool) -> Recording:
        recording = self._read(picks, with_scatter, single)
        warn_about_layout(self.parts[0], recording.layout)
        recording.clusters.warn(self.options.is_tested, single)
        return recording

    @override
    def whole_epoch(
        self, prepared: Prepared, rows: Array
    ) -> tuple[Array, Array, Array | None]:
        (epochs,), weights = self.parts, np.nan_to_num(prepared.weights)
        regressors = prepared.layout.regressors
        sums = np.zeros((regressors.shape[1], len(rows), len(epochs.times)))
        squares = np.zeros(sums.shape[1:])
        for data, indices in iter_chunks(epochs) if len(rows) else ():
            used = weights[indices] > 0
            seen = (rows @ take_channels(data, prepared.sensors.picks))[used]
            own = indices[used]
            sums += np.tensordot(weights[own] * regressors[own].T, seen, 1)
            squares += np.tensordot(weights[own], seen**2, 1)
        fitted = np.tensordot(
            np.linalg.inv(weights * regressors.T @ regressors), sums, 1
        )
        left = (squares - (fitted * sums).sum(axis=0)).clip(0)
        return (
            epochs.times.copy(),
            fitted,
            left / max(np.sum(weights > 0) - len(sums), 1),
        )

    def _read(self, picks: Array, with_scatter: bool, single: bool) -> Recording:
        request = self.options.request
        reader = Reader(
            epochs=self.parts[0],
            picks=picks,
            layout=self.layout,
            window=self.window,
            context=self.context,
            vectors=self._vectors(picks) if request.refine else None,
            with_scatter=with_scatter or request.needs_scatter,
            single=single,
        )
        return reader.read()


class BandOfTrials(SingleTrials):
    """Epochs whose power in a band is fitted."""

    name = "band"
    for_less_memory = "Use a coarser source space, or fewer channels with picks."

    def __init__(self, epochs: mne.BaseEpochs, options: Options) -> None:
        super().__init__(epochs, options)
        self._band = choose_band(epochs, options)
        self.window, self.rhythm = self._band.window, RhythmTrials(epochs, self._band)

    @property
    @override
    def edges(self) -> Array:
        return np.array([0, len(self.times)])  # a change of power has no time course

    @override
    def count_samples(self, n_channels: int) -> int:
        in_decibels = self.layout.design.compares and self._band.baseline is not None
        return (4 if in_decibels else 2) * n_channels

    @override
    def check_resampling(self) -> None:
        raise TypeError(
            "bootstrap_clar resamples evoked responses, and takes no band. For a "
            "rhythm, use the radius of fit_clar."
        )

    @override
    def _read(self, picks: Array, with_scatter: bool, single: bool) -> Recording:
        vectors = self._vectors(picks)
        return BandReader(self.parts[0], picks, self.layout, self._band, vectors).read()


class Averages(Kind):
    """Evoked responses, whose noise comes from a covariance or from their baseline."""

    name, noun = "averages", "averages"

    def __init__(self, averages: list[mne.Evoked], options: Options) -> None:
        if options.band is not None:
            raise TypeError(
                "band needs the single trials: a rhythm that is not phase-locked "
                "cancels in an average. Pass the epochs, or leave band out to fit the "
                "evoked response."
            )
        options.question.check_averages()
        if len(averages) > 1 and not options.question.conditions:
            options = replace(options, conditions=own_conditions(averages))
        self.options, design = options, options.question
        self.parts = choose_averages(averages, design.conditions)
        self.layout = Layout.of_conditions(design, np.arange(len(self.parts)))
        self.window = time_window(self.parts[0], options.tmin, options.tmax)

    @cached_property
    @override
    def info(self) -> mne.Info:
        return common_info(self.parts, self.options.noise_cov)

    @override
    def check_resampling(self) -> None:
        raise TypeError(
            "The bootstrap draws single trials, which an average has lost. Pass the "
            "epochs, or use the radius of fit_clar."
        )

    @override
    def read(self, picks: Array, with_scatter: bool, single: bool) -> Recording:
        samples, noise_cov = (self.window, self.context), self.options.noise_cov
        recording = as_recording(self.parts, picks, *samples, self.layout, noise_cov)
        if len(self.parts) == 1 or not self.options.request.refine:
            return recording
        means = recording.trials.means
        types = np.array(self.info.get_channel_types(picks))
        finder = DropoutFinder(
            types, self.layout, means.shape[2], [slice(0, means.shape[2])]
        )
        finder.add(means, np.arange(len(means)))
        return replace(
            recording,
            dropouts=Dropouts((found := finder.found()).channels, [], found.lower_rank),
        )

    @override
    def whole_epoch(self, prepared: Prepared, rows: Array) -> tuple[Array, Array, None]:
        seen = [rows @ each.data[prepared.sensors.picks] for each in self.parts]
        return self.parts[0].times.copy(), np.array(seen), None


def choose_kind(data: Any, options: Options) -> Kind:
    """Tell what the data are, and refuse what they cannot answer."""
    parts = list_parts(data)
    if not isinstance(data, mne.BaseEpochs):
        return Averages(parts, options)
    return (SingleTrials if options.band is None else BandOfTrials)(data, options)


def list_parts(data: Any) -> list[Any]:
    """List the objects that hold the data; refuse all but epochs and averages."""
    if parts := [data] if isinstance(data, mne.BaseEpochs) else as_averages(data):
        return parts
    raise TypeError(
        "epochs must be mne.Epochs, an mne.Evoked or a list of Evoked, got "
        f"{type(data).__name__}. Cut a raw recording with mne.Epochs(raw, events)."
    )


def one_condition(data: Data, name: str) -> Data:
    """Keep the epochs, or the average, of one condition."""
    if isinstance(data, mne.BaseEpochs):
        return data[select(data, name)]
    return choose_averages(as_averages(data), [name])
