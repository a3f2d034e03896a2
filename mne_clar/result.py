"""`ClarFit`: the sources, and all that is known about them."""

import os
from pathlib import Path
from typing import Any

import mne

from ._extras import require
from ._files import refuse_existing, staged_files
from ._types import Array, Verbose
from .estimates import with_sparse_plot
from .inputs.channels import reconcile
from .inputs.reading import iter_trials
from .outputs.anatomy import SubjectsDir
from .outputs.archive import marked, write_archive
from .outputs.record import Record
from .outputs.saving import file_names, write_fit
from .outputs.table import readable_rows, source_table
from .viz import diagnostics, panels
from .viz.dipoles import with_peak_plot
from .viz.electrodes import plot_electrodes
from .viz.report import add_section
from .viz.text import html_summary, list_facts, text_table

SOMETIMES_MISSING = set(
    [
        "_record",
        "stcs",
        "radius",
        "warnings",
        "trial_weights",
        "settings",
        "versions",
        "explained_variance",
        "lambda_ratio",
        "converged",
        "pvalues",
        "method",
    ]
)


class NotStoredError(AttributeError, ValueError):
    """A fit from an earlier release lacks what was asked for."""


class ClarFit:
    """The result of `fit_clar` or `read_clar`, which are the ways to make one.

    Sources are in the same order everywhere: that of the rows of ``stc``.

    Attributes
    ----------
    stc : mne.SourceEstimate
        The active sources, in A·m, in the class that matches the source space.
    stcs : dict of mne.SourceEstimate
        With ``conditions`` or ``contrast``: each condition at those sources, signed
        along the same directions, so that they can be subtracted. Otherwise empty.
    radius : ndarray, shape (n_sources,)
        The distance from each source, in mm, within which the truth lies with 95%
        confidence, if the activity is focal.
    warnings : list of str
        All that the fit warned of.
    dipoles : list of mne.Dipole
        One per source, in the head frame. ``gof`` is the percentage of the whitened
        average that all sources explain together, at each time. ``conf["vol"]`` is
        the volume within the radius, in m³.
    residual : mne.Evoked
        The average minus the sources' field, on the channels used, projected. Here
        and below, the average is weighted by ``trial_weights``.
    noise_cov : mne.Covariance
        The covariance of the single-trial residuals, in sensor units.
    explained_variance : float
        The share of the average's power in the time window, noise included, that the
        sources explain. Channel types count in proportion to their number of channels.
        A value below 0 comes with a warning that gives the cause.
    trial_weights : ndarray, shape (n_events,)
        1 for an ordinary epoch, less for an outlier, and NaN for one not used.
    lambda_ratio : float
        λ / λ_max. With ``refine``, the one that gave the candidates.
    converged : bool
        Whether the solver reached ``tol``.
    pvalues : ndarray, shape (n_sources,) | None
        With ``n_sources="auto"``: the p-value of each source, given the stronger ones.
    method : str
        The estimator.
    settings : dict
        The arguments of the fit.
    versions : dict
        Those of the packages that made it.
    """

    def __init__(self, record: Record) -> None:
        self._record, activity, sensors = record, record.activity, record.sensors
        self.stc = with_sparse_plot(activity.estimate(record.pick_ori), activity.grid)
        self.stcs = {
            name: self._linear_estimate(moments, activity.times[0], activity.tstep)
            for name, moments in record.conditions.items()
        }
        self.dipoles = [
            with_peak_plot(dipole)
            for dipole in activity.dipoles(sensors.gof, record.radius)
        ]
        self.residual, self.noise_cov = sensors.residual.copy(), sensors.noise_cov
        self.explained_variance = sensors.explained_variance
        self.lambda_ratio, self.converged = record.lambda_ratio, record.converged
        self.pvalues, self.method = record.pvalues, record.method
        if record.radius is not None:
            self.radius, self.warnings = (
                1e3 * record.radius,
                list(record.warnings or []),
            )
            self.trial_weights = record.trial_weights
            self.settings, self.versions = record.settings, record.versions

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_activity" in state:  # a pickle of the first release
            names = (
                "_activity _sensors _filter _steps lambda_ratio converged pvalues "
                "method _pick_ori _conditions"
            )
            state |= {"_record": Record(*map(state.get, names.split())), "stcs": {}}  # type: ignore[arg-type]
        vars(self).update(state)

    def __getattr__(self, name: str) -> Any:
        if name in SOMETIMES_MISSING:
            lacking = (
                "all that a figure, a report or apply needs"
                if name == "_record"
                else name
            )
            raise NotStoredError(
                "This fit was saved by an earlier release, which did not store "
                f"{lacking}. "
                "Run fit_clar again to get it."
            )
        raise AttributeError(f"'ClarFit' object has no attribute {name!r}")

    def __repr__(self) -> str:
        count, rows = len(self.dipoles), readable_rows(self._table(None))
        lines = [f"<ClarFit | {count} source{'s' * (count != 1)}, {self._headline()}>"]
        lines += [text_table(rows)] if rows else []
        return "\n".join(
            lines + [f"Warning: {text}" for text in getattr(self, "warnings", [])]
        )

    def _repr_html_(self, subjects_dir: SubjectsDir = None) -> str:
        return html_summary(
            self._facts(),
            readable_rows(self._table(subjects_dir)),
            getattr(self, "warnings", []),
        )

    def _headline(self) -> str:
        return (
            f"method={self.method}, {self.explained_variance:.0%} explained, "
            f"lambda_ratio={self.lambda_ratio:.3g}, "
            f"{'converged' if self.converged else 'NOT converged'}"
        )

    def _facts(self) -> dict[str, str]:
        return list_facts(self._record)

    def _table(self, subjects_dir: SubjectsDir, parc: str = "aparc") -> dict[str, Any]:
        return source_table(self._record, subjects_dir, parc)

    def _linear_estimate(self, moments: Array, tmin: float, tstep: float) -> Any:
        activity = self._record.activity
        values = activity.linear_values(moments, self._record.pick_ori)
        return with_sparse_plot(
            activity.grid.estimate(activity.locations, values, tmin, tstep),
            activity.grid,
        )

    def _write(self, prefix: Path) -> None:
        residuals = [self.residual, *self._record.sensors.by_condition]
        complete = self._record.sensors.fields is not None
        write_fit(
            prefix,
            [self.stc, *self.stcs.values()],
            self.dipoles,
            list(map(marked, residuals)) if complete else residuals,
            self.noise_cov,
        )
        if complete:
            write_archive(prefix, self._record)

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
        is measured along its main direction, signed so that the fitted peak is
        positive. Missing or bad channels, other projectors and another EEG reference
        are allowed for.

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
        if (spatial_filter := self._record.spatial_filter) is None:
            raise ValueError(
                "The sources outnumber the rank of the data, so single trials cannot "
                "tell them apart. Fit again with a higher lambda_ratio."
            )
        picks, present, lost, causes = reconcile(inst.info, spatial_filter.info)
        matrix, tstep = (
            spatial_filter.adapt(present, lost, causes),
            1 / inst.info["sfreq"],
        )
        stcs = (
            self._linear_estimate(matrix @ trial, inst.times[0], tstep)
            for trial in iter_trials(inst, picks)
        )
        if not isinstance(inst, mne.BaseEpochs):
            return next(stcs)
        return stcs if return_generator else list(stcs)

    def save(
        self, prefix: str | os.PathLike[str], *, overwrite: bool = False
    ) -> list[Path]:
        """Write the result for MNE and for `read_clar`: all the files, or none.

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
        path = Path(prefix).expanduser()
        if path.is_dir() or os.fspath(prefix).endswith(("/", os.sep)):
            raise ValueError(f"{prefix} is a folder. Add a name: {path / 'clar'}.")
        names = file_names(path.parent, path.name, len(getattr(self, "stcs", ())))
        refuse_existing(path.parent, names, overwrite, "overwrite=True")
        with staged_files(path.parent, names) as draft:
            self._write(draft / path.name)
        return [path.parent / name for name in names if (path.parent / name).exists()]

    def to_data_frame(
        self, subjects_dir: SubjectsDir = None, *, parc: str = "aparc"
    ) -> Any:
        """List the sources in a pandas table, one per row, in SI units.

        Parameters
        ----------
        subjects_dir : path-like | None
            The FreeSurfer subjects, for MNI coordinates and labels. By default,
            MNE's ``SUBJECTS_DIR``.
        parc : str
            The atlas, if the subject has it.

        Returns
        -------
        table : pandas.DataFrame
            ``hemi``, ``vertex``, ``head_x``, ``head_y``, ``head_z``, ``mni_x``,
            ``mni_y``, ``mni_z`` (m), ``label``, ``peak_time`` (s), ``peak_amplitude``
            (A·m), ``p_value``, ``radius`` (m), ``nearby_labels``, and the signed
            ``peak_amplitude: name`` of each condition. What is not known is missing.
        """
        pandas = require("pandas", "table", "to_data_frame")
        return pandas.DataFrame(self._table(subjects_dir, parc))

    def plot(self, *, show: bool = True) -> Any:
        """Draw the sources, their time courses and maps, and the residual, without 3D.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        return panels.show(diagnostics.plot_fit(self._record), show)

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
            diagnostics.plot_search(self._record.steps, len(self.dipoles)), show
        )

    def add_to_report(
        self,
        report: mne.Report,
        title: str = "CLaR",
        *,
        subjects_dir: SubjectsDir = None,
        replace: bool = False,
    ) -> None:
        """Add a section with the table of sources and the figures.

        Parameters
        ----------
        report : mne.Report
            The report.
        title : str
            The section's title, as plain text.
        subjects_dir : path-like | None
            As in `to_data_frame`; by default, the report's.
        replace : bool
            Whether to replace a section with the same title.
        """
        if not isinstance(report, mne.Report):
            raise TypeError(
                f"report must be an mne.Report, got {type(report).__name__}."
            )
        summary, figures = self._repr_html_(subjects_dir or report.subjects_dir), {}
        if hasattr(self, "_record"):
            figures = {
                "Fit": self.plot(show=False),
                "Search for λ": self.plot_search(show=False),
            }
            electrodes, residual = (
                self._record.electrodes,
                self._record.sensors.residual,
            )
            if electrodes is not None and len(electrodes):
                names = [
                    residual.ch_names[i]
                    for i in mne.pick_types(residual.info, eeg=True)
                ]
                figures["Electrodes"] = plot_electrodes(
                    electrodes, names, self._record.activity.grid.positions
                )
        add_section(report, title, summary, figures, replace)
