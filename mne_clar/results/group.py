"""`ClarGroup`: the sources of a study, and each person's numbers there."""

import os
from copy import deepcopy
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._utils.checks import check_number
from .._utils.extras import require
from .._utils.files import refuse_existing, staged_files
from .._utils.messages import progress_bar, warn
from .._utils.types import Array
from ..head.mni import SubjectsDir
from ..viz import panels
from ..viz.report import add_page, new_report
from .base import Result, add_result, check_prefix, record_of
from .display.figures import plot_group, plot_person
from .display.methods import describe_group
from .display.summary import list_group_facts
from .fit import ClarFit
from .formats.files import file_names, write_estimates
from .formats.group_archive import (
    GROUP_ARCHIVE,
    PEOPLE,
    person_prefix,
    write_group_archive,
)
from .records.group import Study, measure


class ClarGroup(Result):
    """The sources that the people of a study share, and each person's amplitudes.

    You get one from `fit_group` or `read_clar`. Its estimates and amplitudes are means
    over the people. Their sign follows the direction of each dipole.
    """

    _contents: Study

    @cached_property
    def fits(self) -> dict[str, ClarFit]:
        """Each person's `ClarFit` at the group's locations.

        Their tables list the sources in the group's order. The rows of their source
        estimates have the order of their own vertices, as MNE requires.
        """
        return {name: ClarFit(own) for name, own in self._contents.people.items()}

    @cached_property
    def times(self) -> Array:
        """The times of the estimates and bands, in s."""
        return self._contents.activity.times.copy()

    @cached_property
    def band(self) -> Array:
        """The 95% interval around ``stc.data``, shape (2, n_sources, n_times)."""
        return self._contents.bands[""].copy()

    @cached_property
    def bands(self) -> dict[str, Array]:
        """The 95% interval around each condition's estimate in ``stcs``."""
        return {
            name: deepcopy(band) for name, band in self._contents.bands.items() if name
        }

    def _headline(self) -> str:
        return f"{len(self._contents.people)} people"

    def _facts(self) -> dict[str, str]:
        return list_group_facts(self._contents)

    def _table(self, subjects_dir: SubjectsDir, parc: str = "aparc") -> dict[str, Any]:
        showing = self._contents.showing
        counts = {
            "n_showing": showing.sum(axis=0),
            "n_people": np.full(showing.shape[1], len(showing)),
        }
        return super()._table(subjects_dir, parc) | counts

    def _figures(self, subjects_dir: SubjectsDir) -> dict[str, Any]:
        means = {"Time courses": partial(plot_group, self._contents, subjects_dir)}
        return means | super()._figures(subjects_dir)

    def _measures(self, tmin: float | None, tmax: float | None) -> dict[str, list[Any]]:
        times = self._contents.activity.times
        (first, last), fitted = times[[0, -1]], times[self._contents.fitted]
        start = fitted[0] if tmin is None else check_number(tmin, "tmin")
        stop = fitted[-1] if tmax is None else check_number(tmax, "tmax")
        if (
            not first - (slack := self._contents.activity.tstep)
            < start
            <= stop
            < last + slack
        ):
            raise ValueError(
                f"The window from tmin={tmin} to tmax={tmax} is not within the "
                f"group's, {first:g} to {last:g} s. Give times in seconds."
            )
        return measure(self._contents, self._table(None), start, stop)

    def measures(self, tmin: float | None = None, tmax: float | None = None) -> Any:
        """List the amplitudes for statistics, by person, source and condition.

        You can test a difference in ``mean_amplitude`` between conditions if the group
        was fitted with ``conditions``, because the locations then do not depend on
        which condition is larger. With ``contrast`` such a test is circular, and a
        warning says so. The sign follows the direction of the dipole, so you can also
        compare hemispheres and groups of people.

        Parameters
        ----------
        tmin, tmax : float | None
            The window, in s; by default, that of the fit. Choose it beforehand.

        Returns
        -------
        table : pandas.DataFrame
            ``person``, ``source`` (from 1), ``hemi``, ``label``, ``condition``,
            ``n_epochs``, ``mean_amplitude`` and the signed ``peak_amplitude`` (A·m),
            its latency ``peak_time`` (s), and whether the person ``responds`` there.
            A rhythm adds ``power_change`` (dB, in this window against the fit's
            reference) and ``peak_frequency`` (Hz, in the fit's window). Then come the
            columns of a ``participants.tsv``.
        """
        pandas = require("pandas", "table", "measures")
        if is_circular(self):
            warn(CIRCULAR)
        return pandas.DataFrame(self._measures(tmin, tmax))

    def methods(self) -> str:
        """Describe what was run, with references, for the methods of a paper.

        Returns
        -------
        text : str
            One paragraph.
        """
        return describe_group(self._contents)

    def plot(self, *, show: bool = True) -> Any:
        """Draw the sources, the mean time courses with intervals, and each person.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        return panels.show(plot_group(self._contents, None), show)

    def report(self, title: str = "CLaR") -> "mne.Report":
        """Make a report of the group, with a page for each person.

        Parameters
        ----------
        title : str
            Its title, as plain text.

        Returns
        -------
        report : mne.Report
            Write it with ``report.save("study.html")``.
        """
        return make_report(self, title, {})

    def save(
        self, prefix: str | os.PathLike[str], *, overwrite: bool = False
    ) -> list[Path]:
        """Save the group in files that MNE and `read_clar` can open.

        Either all the files are written, or none.

        Parameters
        ----------
        prefix : path-like
            The start of the names: ``-group.npz``, the estimates as in `ClarFit.save`,
            and the folder ``-people``, with each person's fit under their number.
        overwrite : bool
            Whether to replace a group saved under the same prefix.

        Returns
        -------
        paths : list of Path
            The files, and the folder.
        """
        path, study = check_prefix(prefix), self._contents
        names = group_names(path, len(study.conditions), overwrite, "overwrite=True")
        with staged_files(path.parent, names) as folder:
            untouched, draft = ClarGroup(study), folder / path.name
            write_estimates(draft, [untouched.stc, *untouched.stcs.values()])
            for index, fit in enumerate(untouched.fits.values()):
                fit.save(person_prefix(draft, index))
            write_group_archive(draft, study)
        return [path.parent / name for name in names if (path.parent / name).exists()]


CIRCULAR = (
    "These sources were chosen for this same effect, so testing it on these measures "
    "is circular. Fit with conditions= instead of contrast=, with design= and no "
    "effect=, or at= locations that come from other data."
)


def make_report(
    group: ClarGroup, title: str, pictures: dict[str, Path]
) -> "mne.Report":
    """Do `ClarGroup.report`; ``pictures`` are figures that are drawn already."""
    report, people = new_report(title), record_of(group).people
    add_result(group, report, "Group", report.subjects_dir, pictures=pictures)
    with progress_bar(len(people), "Report", "person") as bar:
        for name, own in people.items():
            add_page(report, name, ClarFit(own)._repr_html_(), plot_person(own))
            bar.update()
    return report


def is_circular(group: ClarGroup) -> bool:
    """Tell whether an effect chose any of the places."""
    study = record_of(group)
    return study.design.compares and not study.given.all()


def measures_of(group: ClarGroup) -> dict[str, list[Any]]:
    """Give the columns of `ClarGroup.measures`, which needs pandas."""
    return group._measures(None, None)


def group_names(
    prefix: Path, n_conditions: int, overwrite: bool, flag: str
) -> list[str]:
    """List what a group saves under ``prefix``, and refuse to replace it unasked."""
    folder, people = prefix.parent, Path(f"{prefix}{PEOPLE}")
    names = [
        *file_names(folder, prefix.name, n_conditions),
        prefix.name + GROUP_ARCHIVE,
    ]
    refuse_existing(folder, names, overwrite, flag)
    if people.exists() and not (
        overwrite and Path(f"{prefix}{GROUP_ARCHIVE}").exists()
    ):
        raise FileExistsError(f"{people} exists, and is no saved group's. Move it.")
    return [*names, people.name]
