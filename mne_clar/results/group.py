"""`ClarGroup`: the sources of a study, and each person's numbers there."""

import os
from collections import defaultdict
from copy import deepcopy
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._utils.extras import require
from .._utils.files import refuse_existing, staged_files
from .._utils.messages import progress_bar, warn
from .._utils.types import Array, Seed
from ..head.mni import SubjectsDir
from ..viz import panels
from ..viz.report import add_page, new_report
from .base import Result, add_result, check_prefix, need_waveforms, record_of
from .channels import as_evoked, by_name, warn_of_leakage
from .display.figures import plot_group, plot_person, plot_waveforms
from .display.methods import describe_group, describe_test
from .display.readable import effect_rows
from .display.summary import html_summary, list_group_facts
from .effects import CIRCULAR, Effect
from .fit import ClarFit
from .formats.files import file_names, write_estimates
from .formats.group_archive import (
    GROUP_ARCHIVE,
    PEOPLE,
    person_prefix,
    write_group_archive,
)
from .records.group import Study

N_PERMUTATIONS = 1000
Tested = tuple[Effect, dict[str, list[Any]]]


class ClarGroup(Result):
    """The sources that the people of a study share, and each person's amplitudes.

    You get one from `fit_group` or `read_clar`. Its estimates and amplitudes are means
    over the people. Their sign follows the direction of each dipole.
    """

    _contents: Study

    @cached_property
    def fits(self) -> dict[str, ClarFit]:
        """Each person's `ClarFit` at the group's locations.

        Their tables list the sources in the group's order, with its labels. The rows of
        their source estimates have the order of their own vertices, as MNE requires.
        """
        study = replace(self._contents, people={})
        return {
            name: ClarFit(replace(own, named_by=study))
            for name, own in self._contents.people.items()
        }

    @cached_property
    def explained_variance(self) -> float:
        """The mean over the people of their `ClarFit.explained_variance`.

        It includes each person's noise. `plot` gives that of the grand average.
        """
        return float(self._contents.explained.mean())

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
        return (
            f"{len(self._contents.people)} people, {self.explained_variance:.0%} "
            "explained"
        )

    def _describe(self) -> str:
        return describe_group(self._contents)

    def _warn_of_bias(self) -> None:
        if self._contents.is_circular:
            warn(CIRCULAR)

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
        return self._first_figure(subjects_dir) | means | super()._figures(subjects_dir)

    def to_evokeds(self) -> dict[str, list[mne.Evoked]]:
        """Give each person's time courses over the whole epoch, whatever was fitted.

        Returns
        -------
        evokeds : dict of list of mne.Evoked
            As `ClarFit.to_evokeds`, with one for each person, whose name is its
            comment. All have the group's signs, and the times that everybody has.
        """
        need_waveforms(self._contents)
        warn_of_leakage(study := self._contents)
        (times, courses), evokeds = study.each_person(), defaultdict(list)
        for (person, fit), own in zip(study.people.items(), courses, strict=True):
            for name, each in by_name(fit, own).items():
                evoked = as_evoked(
                    each, times, study.activity.tstep, person, fit.count(name)
                )
                evokeds[name].append(evoked)
        return dict(evokeds)

    def test(
        self,
        contrast: Any = None,
        *,
        design: str | None = None,
        effect: str | None = None,
        tmin: float | None = None,
        tmax: float | None = None,
        n_permutations: int = N_PERMUTATIONS,
        rng: Seed = None,
    ) -> Any:
        """Test an effect over the people, corrected over all sources and times.

        It is a sign-flip permutation test of the largest t-value. Groups may differ in
        their size and their noise. A test of the effect that chose the sources would be
        circular, and is refused. For a rhythm, the change in dB is tested.

        Parameters
        ----------
        contrast : tuple of str | dict | str | None
            Within people: two conditions, the first minus the second; a weight for each
            condition; or one term of the design over trials. By default, all epochs.
        design : str | None
            Over people: a formula of the columns of ``participants``, such as
            ``"group + age"``. With ``contrast`` too, their interaction is tested.
        effect : str | None
            The term of ``design`` to test. It is needed if there are several.
        tmin, tmax : float | None
            The times to test, in s; by default the whole epoch, or a rhythm's window. A
            window that you chose beforehand gives more power.
        n_permutations : int
            How many flips to draw. With few people, all are tried.
        rng : int | numpy.random.Generator | None
            For the flips. None is a fixed seed.

        Returns
        -------
        table : pandas.DataFrame
            A row for each run of times at which a ``source`` (from 1) is significant at
            the fit's ``alpha``. A source without one gets a row for its best time.
            ``tmin`` and ``tmax`` are in s, ``estimate`` is the mean of the ``effect``
            there, in its ``unit``, and ``p_value`` is the least corrected one.
            ``p_approximate`` is true with a ``design``.
        """
        pandas = require("pandas", "table", "test")
        tested = run_test(
            self, contrast, design, effect, tmin, tmax, n_permutations, rng
        )
        return pandas.DataFrame(tested[1])

    def plot_effect(self, *, show: bool = True, **question: Any) -> Any:
        """Overlay conditions or groups over the whole epoch, for each source.

        The bands are 95% confidence intervals over people, and the fitted window is
        shaded. A covariate is drawn split at its median.

        Parameters
        ----------
        show : bool
            Whether to show the figure.
        **question : object
            The arguments of `test`, whose significant times are then marked. Without
            them, all the conditions are drawn.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure, as wide as two columns of a journal.
        """
        need_waveforms(self._contents)
        tested = run_test(self, **question) if question else ()
        return panels.show(plot_waveforms(self._contents, None, *tested), show)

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

    def report(self, title: str = "CLaR", **question: Any) -> "mne.Report":
        """Make a report of the group, with a page for each person.

        Parameters
        ----------
        title : str
            Its title, as plain text.
        **question : object
            The arguments of `test`, for the first figure and a table of the test.

        Returns
        -------
        report : mne.Report
            Write it with ``report.save("study.html")``.
        """
        if not question:
            return make_report(self, title, {}, None)
        tested = run_test(self, **question)
        drawn = partial(plot_waveforms, self._contents, None, *tested)
        return make_report(self, title, {"Effect": drawn}, tested)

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
            write_group_archive(draft, study, self.methods())
        return [path.parent / name for name in names if (path.parent / name).exists()]


def run_test(
    group: ClarGroup,
    contrast: Any = None,
    design: str | None = None,
    effect: str | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    n_permutations: int = N_PERMUTATIONS,
    rng: Seed = None,
) -> Tested:
    """Do `ClarGroup.test`, which needs pandas; give the effect and the columns."""
    need_waveforms(study := record_of(group))
    asked = Effect.of(study, contrast, design, effect)
    warn_of_leakage(study)
    return asked, asked.test(tmin, tmax, n_permutations, rng)


def make_report(
    group: ClarGroup, title: str, pictures: dict[str, Any], tested: Tested | None
) -> "mne.Report":
    """Do `ClarGroup.report`; ``pictures`` take the place of its usual figures."""
    report, people = new_report(title), record_of(group).people
    add_result(group, report, "Group", report.subjects_dir, pictures=pictures)
    if tested:
        summary = html_summary(
            {"Test": describe_test(tested[0])}, [effect_rows(tested[1])], []
        )
        report.add_html(summary, "Test", section="Group", tags=("clar",))
    with progress_bar(len(people), "Report", "person") as bar:
        for name, own in people.items():
            add_page(report, name, group.fits[name]._repr_html_(), plot_person(own))
            bar.update()
    return report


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
