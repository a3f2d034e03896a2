"""`ClarFit`: the sources, and all that is known about them."""

import os
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._utils.files import refuse_existing, staged_files
from .._utils.types import Array, Verbose
from ..head.mni import SubjectsDir
from ..sensors.matching import reconcile
from ..sensors.trials import check_finite, iter_chunks, iter_trials, take_channels
from ..viz import diagnostics, panels
from .base import Result, check_prefix, need_waveforms
from .channels import as_epochs, as_evoked, by_name, warn_of_leakage
from .display.figures import further_figures, plot_fit, plot_waveforms
from .display.methods import describe_fit
from .display.summary import list_facts, name_method
from .estimates import with_sparse_plot
from .formats.archive import write_archive
from .formats.files import file_names, marked, write_fit
from .formats.group_archive import refuse_group
from .records.filtering import SpatialFilter
from .records.fit import Contents
from .records.waveforms import Waveforms


class ClarFit(Result):
    """The sources of one recording, and how far to trust them.

    You get one from `fit_clar` or `read_clar`. The sources always have the order of the
    rows of ``stc``. Each attribute is a copy, so changing it changes no table, figure
    or file.
    """

    _contents: Contents

    @cached_property
    def dipoles(self) -> list[mne.Dipole]:
        """One `mne.Dipole` per source, in the head frame.

        ``gof`` is the percentage of the whitened average that all sources explain
        together, at each time. ``conf`` is the radius in MNE's convention, which is a
        95% limit along each axis.
        """
        contents = self._contents
        dipoles = contents.activity.dipoles(contents.sensors.gof, contents.radius)
        return [with_sparse_plot(dipole, None) for dipole in dipoles]

    @cached_property
    def residual(self) -> mne.Evoked:
        """The average minus the field of the sources, as an Evoked.

        It has the channels that were used, with the projectors applied. The average is
        weighted by ``trial_weights``.
        """
        return self._contents.sensors.residual.copy()

    @cached_property
    def noise_cov(self) -> mne.Covariance:
        """The covariance of the single-trial residuals, in sensor units.

        With ``band``, it is that of the trials in the band, with a flattened spectrum.
        """
        return self._contents.sensors.noise_cov.copy()

    @cached_property
    def explained_variance(self) -> float:
        """The fraction of the average's power that the sources explain.

        That power includes the noise. Channel types count in proportion to their number
        of channels. A value below 0 comes with a warning that gives the cause. With
        ``band``, it is the fraction of the change in the covariance.
        """
        return self._contents.sensors.explained_variance

    @cached_property
    def trial_weights(self) -> Array:
        """The weight of each epoch in the average.

        It is 1 for an ordinary epoch, less for an outlier, and NaN for an epoch that
        was not used.
        """
        return self._stored("trial_weights")

    @cached_property
    def lambda_ratio(self) -> float:
        """The penalty, as λ / λ_max.

        With ``refine``, it is the penalty that gave the first sources of the search.
        """
        return self._contents.lambda_ratio

    @cached_property
    def converged(self) -> bool:
        """Whether the solver reached ``tol``."""
        return self._contents.converged

    @cached_property
    def method(self) -> str:
        """The name of the estimator, such as ``"clar"``."""
        return self._contents.method

    def _headline(self) -> str:
        return f"{self.explained_variance:.0%} explained, {name_method(self._contents)}"

    def _describe(self) -> str:
        return describe_fit(self._contents)

    def _facts(self) -> dict[str, str]:
        return list_facts(self._contents)

    def _figures(self, subjects_dir: SubjectsDir) -> dict[str, Any]:
        fit = {"Fit": partial(plot_fit, self._contents, subjects_dir)}
        first, last = self._first_figure(subjects_dir), further_figures(self._contents)
        return first | fit | super()._figures(subjects_dir) | last

    def _n_conditions(self) -> int:
        return len(self._contents.conditions)

    def _write(self, prefix: Path) -> None:
        untouched, sensors = ClarFit(self._contents), self._contents.sensors
        residuals = [sensors.residual, *sensors.by_condition]
        complete = sensors.fields is not None  # the first release's pickles are not
        write_fit(
            prefix,
            [untouched.stc, *untouched.stcs.values()],
            untouched.dipoles,
            list(map(marked, residuals)) if complete else residuals,
            untouched.noise_cov,
        )
        if complete:
            write_archive(prefix, self._contents, self.methods())

    @mne.verbose
    def apply(
        self,
        inst: mne.BaseEpochs | mne.Evoked | mne.io.BaseRaw,
        *,
        return_generator: bool = False,
        verbose: Verbose = None,
    ) -> Any:
        """Estimate the time courses at the fitted sources, in each trial.

        It is one fixed linear filter, the same at every time, so conditions and
        difference waves can be compared. Where ``stc`` holds magnitudes, each source
        is measured along its main direction, with the sign of ``stcs``.
        Missing or bad channels, other projectors and another EEG reference
        are allowed for. A fit's ``band`` does not filter them.

        Parameters
        ----------
        inst : mne.Epochs | mne.Evoked | mne.io.Raw
            These or other data from the same sensors. All their times are used.
        return_generator : bool
            For epochs: yield the estimates one at a time rather than list them.
        verbose : bool | str | int | None
            The logging level, as in MNE.

        Returns
        -------
        stcs : list | generator | mne.SourceEstimate
            One estimate per good epoch, or a single one for an Evoked or a Raw.

        Notes
        -----
        Testing an effect on the trials that chose the sources is circular. Fit on
        some trials, and apply to the others.
        """
        if not isinstance(inst, mne.BaseEpochs | mne.Evoked | mne.io.BaseRaw):
            raise TypeError(
                f"inst must be Raw, Epochs or Evoked, got {type(inst).__name__}."
            )
        picks, matrix = self._filter_for(inst.info)
        tstep = 1 / inst.info["sfreq"]
        stcs = (
            self._linear_estimate(matrix @ trial, inst.times[0], tstep)
            for trial in iter_trials(inst, picks)
        )
        if not isinstance(inst, mne.BaseEpochs):
            return next(stcs)
        return stcs if return_generator else list(stcs)

    def _filter(self) -> SpatialFilter:
        if self._contents.spatial_filter is None:
            raise ValueError(
                "The sources outnumber the rank of the data, so single trials cannot "
                "tell them apart. Fit again with a higher lambda_ratio."
            )
        return self._contents.spatial_filter

    def _filter_for(self, info: mne.Info) -> tuple[Array, Array]:
        picks, present, lost, causes = reconcile(info, self._filter().info)
        return picks, self._filter().adapt(present, lost, causes)

    def _waveforms(self) -> Waveforms:
        self._filter()  # which says why there are none
        return need_waveforms(self._contents)

    def to_evokeds(self) -> dict[str, mne.Evoked]:
        """Give the sources' time courses over the whole epoch, whatever was fitted.

        Returns
        -------
        evokeds : dict of mne.Evoked
            One for each condition or term, or else one under ``"all"``. Each has a
            channel of the type ``misc`` for each source, ``"Source 1"`` and so on, in
            A·m and with the signs of ``stcs``. With ``band``, it is the amplitude in
            that band.
        """
        fit, waves = self._contents, self._waveforms()
        warn_of_leakage(fit)
        return {
            name: as_evoked(
                courses, waves.times, fit.activity.tstep, name, fit.count(name)
            )
            for name, courses in by_name(fit, waves.courses).items()
        }

    @mne.verbose
    def to_epochs(
        self, epochs: mne.BaseEpochs, *, verbose: Verbose = None
    ) -> mne.EpochsArray:
        """Give each trial's time courses at the sources, as `apply` estimates them.

        Parameters
        ----------
        epochs : mne.Epochs
            These or other epochs from the same sensors.
        verbose : bool | str | int | None
            The logging level, as in MNE.

        Returns
        -------
        epochs : mne.EpochsArray
            With the channels of `to_evokeds`, and the times, events and metadata of the
            good epochs. They are not filtered to a fit's ``band``.
        """
        if not isinstance(epochs, mne.BaseEpochs):
            raise TypeError(
                f"epochs must be mne.Epochs, got {type(epochs).__name__}. For other "
                "data, use apply."
            )
        picks, matrix = self._filter_for(epochs.info)
        names, trials, kept = [epochs.ch_names[i] for i in picks], [], []
        rows = np.einsum("ka,kan->kn", self._contents.axes, matrix)
        for data, indices in iter_chunks(epochs):
            check_finite(
                own := take_channels(data, picks), indices, names, epochs.times
            )
            trials.append(rows @ own)
            kept.append(indices)
        warn_of_leakage(self._contents)
        return as_epochs(np.concatenate(trials), epochs, np.concatenate(kept))

    def plot_effect(self, *, show: bool = True) -> Any:
        """Overlay the conditions over the whole epoch, in a panel for each source.

        The bands are 95% confidence intervals, and the fitted window is shaded.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure, as wide as two columns of a journal.
        """
        self._waveforms()
        return panels.show(plot_waveforms(self._contents, None), show)

    def save(
        self, prefix: str | os.PathLike[str], *, overwrite: bool = False
    ) -> list[Path]:
        """Save the result in files that MNE and `read_clar` can open.

        Either all the files are written, or none.

        Parameters
        ----------
        prefix : path-like
            The start of the file names. They end in ``-lh.stc`` and ``-rh.stc``
            (``-vl.stc`` for a volume; ``-stc.h5`` for vector, mixed and empty
            estimates), ``.dip``, ``-residual-ave.fif``, ``-cov.fif`` and
            ``-fit.npz``. Conditions add ``-condition-1-lh.stc`` and so on.
        overwrite : bool
            Whether to replace a result saved under the same prefix.

        Returns
        -------
        paths : list of Path
            The files written.
        """
        path = check_prefix(prefix)
        refuse_group(path)
        names = file_names(path.parent, path.name, self._n_conditions())
        refuse_existing(path.parent, names, overwrite, "overwrite=True")
        with staged_files(path.parent, names) as draft:
            self._write(draft / path.name)
        return [path.parent / name for name in names if (path.parent / name).exists()]

    def plot(self, *, show: bool = True) -> Any:
        """Draw the sources, their time courses and topographies, and the residual.

        The band around a time course is its 95% confidence interval. No 3D library is
        needed. For a rhythm, time-frequency maps or spectra replace the residual.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        return panels.show(plot_fit(self._contents, None), show)

    def plot_search(self, *, show: bool = True) -> Any:
        """Draw the values of λ that were tried, with their numbers of sources.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        return panels.show(
            diagnostics.plot_search(self._contents.steps, len(self.dipoles)), show
        )
