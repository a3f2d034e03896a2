"""`ClarFit`: the sources, and all that is known about them."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne

from ._extras import require
from ._files import refuse_existing, staged_files
from ._types import Verbose
from .estimates import with_sparse_plot
from .inputs.channels import reconcile
from .inputs.reading import iter_trials
from .outputs.filtering import trial_estimates
from .outputs.record import Record
from .outputs.saving import ENDINGS, write_fit
from .outputs.table import SubjectsDir, readable_rows, source_table
from .viz import diagnostics, panels
from .viz.report import add_section
from .viz.text import html_summary, text_table


class ClarFit:
    """The result of `fit_clar`, which is the way to make one.

    Sources are in the same order everywhere: that of the rows of ``stc``.

    Attributes
    ----------
    stc : mne.SourceEstimate
        The active sources, in A·m, in the class that matches the source space.
    dipoles : list of mne.Dipole
        One per source, in the head frame. ``gof`` is the percentage of the whitened
        average that all sources explain together, at each time.
    residual : mne.Evoked
        The average minus the sources' field, on the channels used, projected.
    noise_cov : mne.Covariance
        The covariance of the single-trial residuals, in sensor units.
    explained_variance : float
        The fraction of the average's power that the sources explain, from 0 to 1.
        Channel types count in proportion to their number of channels.
    lambda_ratio : float
        λ / λ_max. With ``refine``, the one that gave the candidates.
    converged : bool
        Whether the solver reached ``tol``.
    pvalues : ndarray, shape (n_sources,) | None
        With ``n_sources="auto"``: the p-value of each source, given the stronger ones.
    method : str
        The estimator.
    """

    def __init__(self, record: Record) -> None:
        self._activity, self._sensors = record.activity, record.sensors
        self._filter, self._steps = record.spatial_filter, record.steps
        self._pick_ori, self._conditions = record.pick_ori, record.events
        self.stc = with_sparse_plot(
            self._activity.estimate(record.pick_ori), self._activity.grid
        )
        self.dipoles = self._activity.dipoles(self._sensors.gof)
        self.residual = self._sensors.residual.copy()
        self.noise_cov = self._sensors.noise_cov
        self.explained_variance = self._sensors.explained_variance
        self.lambda_ratio, self.converged = record.lambda_ratio, record.converged
        self.pvalues, self.method = record.pvalues, record.method

    def __repr__(self) -> str:
        count, rows = len(self.dipoles), self._rows(None)
        head = (
            f"<ClarFit | {count} source{'s' * (count != 1)}, method={self.method}, "
            f"{self.explained_variance:.0%} explained, "
            f"lambda_ratio={self.lambda_ratio:.3g}, "
            f"{'converged' if self.converged else 'NOT converged'}>"
        )
        return f"{head}\n{text_table(rows)}" if rows else head

    def _repr_html_(self) -> str:
        return html_summary(self._facts(), self._rows(None))

    def _rows(self, subjects_dir: SubjectsDir) -> list[list[str]]:
        return readable_rows(source_table(self._activity, self.pvalues, subjects_dir))

    def _facts(self) -> dict[str, str]:
        times, evoked = 1e3 * self._activity.times, self._sensors.residual
        return {
            "Subject": self._activity.grid.subject or "unknown",
            "Condition": ", ".join(self._conditions),
            "Data": f"{evoked.nave} epochs, {len(evoked.ch_names)} channels, "
            f"{times[0]:.0f} to {times[-1]:.0f} ms",
            "Method": f"{self.method}, lambda_ratio={self.lambda_ratio:.3g}, "
            + ("converged" if self.converged else "NOT converged"),
            "Sources": str(len(self.dipoles) or "none"),
            "Explained variance": f"{self.explained_variance:.0%}",
        }

    @mne.verbose
    def apply(
        self,
        inst: mne.BaseEpochs | mne.Evoked,
        *,
        return_generator: bool = False,
        verbose: Verbose = None,
    ) -> Any:
        """Estimate the time courses at the fitted sources, in each trial.

        The filter is linear and unbiased: over the fitted epochs, the mean of the
        result is the debiased ``stc``. Where ``stc`` holds magnitudes, each trial is
        measured along the direction that the fit has at that time, so it can be
        negative. Missing or bad channels, other projectors and another EEG reference
        are allowed for.

        Parameters
        ----------
        inst : mne.Epochs | mne.Evoked
            These or other data from the same sensors. All their times are used.
        return_generator : bool
            For epochs: yield the estimates one at a time rather than list them.
        verbose : bool | str | int | None
            The logging level, as in MNE.

        Returns
        -------
        stcs : list | generator | mne.SourceEstimate
            One estimate per good epoch, or a single one for an Evoked.

        Notes
        -----
        Testing an effect on the trials that chose the sources is circular. Fit on
        some trials, and apply to the others.
        """
        if not isinstance(inst, mne.BaseEpochs | mne.Evoked):
            raise TypeError(
                f"inst must be Epochs or Evoked, got {type(inst).__name__}."
            )
        if self._filter is None:
            raise ValueError(
                "The sources outnumber the rank of the data, so single trials cannot "
                "tell them apart. Fit again with a higher lambda_ratio."
            )
        picks, present, lost, causes = reconcile(inst.info, self._filter.info)
        matrix = self._filter.adapt(present, lost, causes)
        moments = (matrix @ trial for trial in iter_trials(inst, picks))
        stcs: Iterator[mne.SourceEstimate] = (
            with_sparse_plot(stc, self._activity.grid)
            for stc in trial_estimates(
                moments,
                inst.times,
                1 / inst.info["sfreq"],
                self._activity,
                self._pick_ori,
            )
        )
        if isinstance(inst, mne.Evoked):
            return next(stcs)
        return stcs if return_generator else list(stcs)

    def save(
        self, prefix: str | os.PathLike[str], *, overwrite: bool = False
    ) -> list[Path]:
        """Write the result in MNE's formats: all the files, or none.

        Parameters
        ----------
        prefix : path-like
            The start of the file names. They end in ``-lh.stc`` and ``-rh.stc``
            (``-vl.stc`` for a volume; ``-stc.h5`` for vector, mixed and empty
            estimates), ``.dip``, ``-residual-ave.fif`` and ``-cov.fif``.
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
        names = [path.name + ending for ending in ENDINGS]
        refuse_existing(path.parent, names, overwrite, "overwrite=True")
        with staged_files(path.parent, names) as draft:
            write_fit(
                draft / path.name, self.stc, self.dipoles, self.residual, self.noise_cov
            )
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
            (A·m) and ``p_value``. What is not known is missing.
        """
        pandas = require("pandas", "table", "to_data_frame")
        return pandas.DataFrame(
            source_table(self._activity, self.pvalues, subjects_dir, parc)
        )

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
        return panels.show(diagnostics.plot_fit(self._activity, self._sensors), show)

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
            diagnostics.plot_search(self._steps, len(self.dipoles)), show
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
        summary = html_summary(
            self._facts(), self._rows(subjects_dir or report.subjects_dir)
        )
        figures = {
            "Fit": self.plot(show=False),
            "Search for λ": self.plot_search(show=False),
        }
        add_section(report, title, summary, figures, replace)
