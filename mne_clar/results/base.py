"""What one person's fit and a group have in common."""

import os
from copy import deepcopy
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._utils.extras import require
from .._utils.messages import counted
from .._utils.types import Array
from ..design.question import WHOLE
from ..head.atlas import check_atlas
from ..head.mni import SubjectsDir
from ..head.places import in_mni
from ..viz import anatomy, panels
from ..viz.report import add_section
from .display.figures import plot_waveforms, scene_of
from .display.nifti import draw_balls, draw_probabilities
from .display.readable import FOR_ANY_LOG, Rows, as_text, tabulate
from .display.summary import html_summary
from .display.table import source_table
from .estimates import with_sparse_plot
from .kinds import kind_of
from .records.fit import Findings
from .records.measures import measure
from .records.waveforms import Waveforms


class NotStoredError(AttributeError, ValueError):
    """A fit from an earlier release lacks what was asked for."""


def not_stored(what: str) -> NotStoredError:
    """Make the error for something that a fit lacks."""
    return NotStoredError(
        f"This fit was saved by an earlier release, which did not store {what}. Fit "
        "again to get it."
    )


def need_waveforms(found: Findings) -> Waveforms:
    """Give the time courses of the whole epoch, or say that they were not stored."""
    if found.waveforms is None:
        raise not_stored("the time courses of the whole epoch")
    return found.waveforms


def check_prefix(prefix: str | os.PathLike[str]) -> Path:
    """Refuse a folder where the start of file names is wanted."""
    path = Path(prefix).expanduser()
    if path.is_dir() or os.fspath(prefix).endswith(("/", os.sep)):
        raise ValueError(f"{prefix} is a folder. Add a name: {path / 'clar'}.")
    return path


class Result:
    """Sources in physical units. Each attribute is the user's own copy."""

    def __init__(self, contents: Findings) -> None:
        self._contents = contents

    @cached_property
    def stc(self) -> Any:
        """The active sources, in A·m, in the class that matches the source space.

        With ``effect``, it is that term: a slope is in A·m per unit of its column. For
        a factor of several levels, it is the standard deviation over the levels. With
        ``band``, it is the sources' amplitude in that band, over the whole epoch.
        """
        activity = self._contents.activity
        estimate = activity.estimate(self._contents.pick_ori)
        per = kind_of(self._contents).name_courses(self._contents.design, WHOLE)[1]
        return with_sparse_plot(estimate, activity.grid, per=per)

    @cached_property
    def stcs(self) -> dict[str, Any]:
        """One source estimate for each condition or each term, by its name.

        The dict is empty unless you gave ``conditions``, ``contrast`` or ``design``.
        The estimates are signed along the same directions, so you can subtract them.
        A slope is in A·m per unit of its column.
        """
        activity, design = self._contents.activity, self._contents.design
        return {
            name: self._linear_estimate(
                moments, activity.times[0], activity.tstep, design.per(name)
            )
            for name, moments in self._contents.conditions.items()
        }

    @cached_property
    def radius(self) -> Array:
        """The 95% limit of each source's localisation error, in mm.

        It assumes that the activity is focal. It is NaN at a location that you gave
        with ``at``.
        """
        return 1e3 * self._stored("radius")

    @cached_property
    def warnings(self) -> list[str]:
        """The warnings of the fit, as a list of texts."""
        return self._stored("warnings")

    @cached_property
    def pvalues(self) -> Array | None:
        """The p-value of each source given the stronger ones, if the count was tested.

        The p-value of the weaker source of a mirror pair can be above ``alpha``. The
        table's ``p_approximate`` says which are not exact.
        """
        return deepcopy(self._contents.pvalues)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The arguments of the fit."""
        return self._stored("settings")

    @cached_property
    def versions(self) -> dict[str, str]:
        """The versions of the packages that computed this result."""
        return self._stored("versions")

    @cached_property
    def leakage(self) -> Array:
        """How much each source's time course may hold of each other's.

        ``leakage[i, j]`` is the fraction of the amplitude of source ``j`` that shows in
        the time course of source ``i``, because ``j`` is not exactly at its reported
        location. It is the root mean square over the locations within half of that
        source's radius. The diagonal is 1.
        """
        return self._stored("leakage")

    def _stored(self, name: str) -> Any:
        if (value := getattr(self._contents, name)) is None:
            raise not_stored(name)
        return deepcopy(value)

    def _repr_html_(self, subjects_dir: SubjectsDir = None) -> str:
        return html_summary(
            self._facts(),
            self._rows(self._table(subjects_dir)),
            getattr(self, "warnings", []),
        )

    def _table(self, subjects_dir: SubjectsDir, parc: str = "aparc") -> dict[str, Any]:
        return source_table(self._contents, self._contents.folder(subjects_dir), parc)

    def _check_atlas(self, subjects_dir: SubjectsDir, parc: str) -> None:
        grid, folder = self._contents.activity.grid, self._contents.folder(subjects_dir)
        check_atlas(grid, folder, parc)

    def _linear_estimate(
        self, moments: Array, tmin: float, tstep: float, per: str = ""
    ) -> Any:
        activity = self._contents.activity
        values = activity.linear_values(moments, self._contents.pick_ori)
        return with_sparse_plot(
            activity.grid.estimate(activity.locations, values, tmin, tstep),
            activity.grid,
            per=per,
        )

    def to_data_frame(
        self, subjects_dir: SubjectsDir = None, *, parc: str = "aparc"
    ) -> Any:
        """List the sources in a pandas table, one per row, in SI units.

        Parameters
        ----------
        subjects_dir : path-like | None
            The FreeSurfer subjects, for MNI coordinates and labels. By default,
            the fit's own, or MNE's ``SUBJECTS_DIR``.
        parc : str
            The subject's atlas.

        Returns
        -------
        table : pandas.DataFrame
            ``hemi``, ``vertex``, ``head_x``, ``head_y``, ``head_z``, ``mni_x``,
            ``mni_y``, ``mni_z`` (m), ``label`` (the most probable region on that side),
            ``peak_time`` (s), ``peak_amplitude`` (A·m), ``p_value``, ``radius`` (m),
            ``nearby_labels``, ``partner`` (the number, from 1, of a mirror partner),
            ``given`` (by ``at``), ``responds`` (whether a given location holds a
            response), ``label_probability``, ``presence`` (the probability that there
            is a source within the radius), ``p_approximate`` (true where the test is
            not exact), ``located``, and ``peak_on_edge`` (true if ``peak_time`` is the
            first or last time of the window). What is not known is missing.

            A source is ``located`` if its presence is at least 0.9 and its radius at
            most 40 mm. Report only those locations; the others have no labels.

            Each condition or term adds two signed columns. ``amplitude_at_peak: name``
            is its value at ``peak_time``, and serves to compare conditions.
            ``peak_amplitude: name`` is its own largest value, at whatever time.

            With ``band`` there are also ``power_change`` (dB) and ``peak_frequency``
            (Hz), and both for each condition, as ``power_change: name``.

            With ``design``, ``unit`` and ``unit: name`` say which amplitudes are per
            unit of a column. ``power_unit`` does the same for ``power_change``.
        """
        pandas = require("pandas", "table", "to_data_frame")
        self._check_atlas(subjects_dir, parc)
        return pandas.DataFrame(self._table(subjects_dir, parc))

    def components(self) -> Any:
        """List the components of the response in a pandas table, in the order of time.

        The response is cut where its topography changes between two peaks. A source
        can take part in several components. A rhythm is always one component.

        Returns
        -------
        table : pandas.DataFrame
            ``tmin``, ``tmax`` and ``peak_time`` (s), ``sources`` (a list of their
            numbers, from 1), and ``explained_variance``: the fraction of the power from
            ``tmin`` to ``tmax``, noise included, that those sources alone explain. For
            a group it is that of all the people together. A part of the response for
            which no source was found has no row.
        """
        pandas = require("pandas", "table", "components")
        if self._contents.components is None:
            raise not_stored("the components")
        return pandas.DataFrame(self._contents.listed_components)

    def measures(
        self, tmin: float | None = None, tmax: float | None = None, mode: str = "abs"
    ) -> Any:
        """List amplitudes and latencies, by source and condition, and by person.

        In a group, you can test a difference in ``mean_amplitude`` between conditions
        if it was fitted with ``conditions``, because the locations then do not depend
        on which condition is larger. With ``contrast`` such a test is circular, and a
        warning says so. The sign follows the direction of the dipole, so you can also
        compare hemispheres and groups of people.

        Parameters
        ----------
        tmin, tmax : float | None
            Any window of the epoch, in s; by default, that of the fit. Choose it
            beforehand.
        mode : "abs" | "neg" | "pos"
            Whether the peak and the area are those of either sign, of the negative
            values, or of the positive ones.

        Returns
        -------
        table : pandas.DataFrame
            ``person`` (groups), ``source``, ``hemi``, ``label``, ``condition``,
            ``n_epochs``, ``mean_amplitude`` and the signed ``peak_amplitude`` (A·m),
            its latency ``peak_time`` (s), and whether the person ``responds`` there.
            A rhythm adds ``power_change`` (dB, in this window against the fit's
            reference) and ``peak_frequency`` (Hz, in the fit's window).
            ``peak_on_edge`` marks a peak at the window's first or last time, which is
            no true peak. ``fractional_area_latency`` (s) halves the area, and is less
            noisy than ``peak_time``; it is missing if ``mode`` leaves no area. Then
            come the columns of ``participants``.
        """
        pandas = require("pandas", "table", "measures")
        self._warn_of_bias()
        return pandas.DataFrame(
            measure(self._contents, self._table(None), tmin, tmax, mode)
        )

    def _warn_of_bias(self) -> None:
        """Say if a test of the measures would be circular."""

    def add_to_report(
        self,
        report: "mne.Report",
        title: str = "CLaR",
        *,
        subjects_dir: SubjectsDir = None,
        replace: bool = False,
    ) -> None:
        """Add a section with the table of sources, the figures and the methods.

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
        add_result(self, report, title, subjects_dir or report.subjects_dir, replace)

    def __repr__(self) -> str:
        text = as_text(self._rows(table := self._table(None)))
        count = len(table["hemi"])
        kind = type(self).__name__.replace("Unversioned", "Clar")
        lines = [f"<{kind} | {counted(count, 'source')}, {self._headline()}>"]
        lines += [text] if text else []
        lines += [f"Warning: {each}" for each in getattr(self, "warnings", [])]
        return "\n".join(lines).translate(FOR_ANY_LOG)

    def _rows(self, table: dict[str, Any]) -> list[Rows]:
        return tabulate(table, self._contents)

    def _headline(self) -> str:
        raise NotImplementedError

    def _facts(self) -> dict[str, str]:
        raise NotImplementedError

    def _describe(self) -> str:
        raise NotImplementedError

    def methods(self) -> str:
        """Describe what was run, with references, for the methods of a paper.

        Returns
        -------
        text : str
            One paragraph. It tells the paper's estimator from this package's additions.
        """
        self._stored("settings")
        return self._contents.methods or self._describe()

    def _figures(self, subjects_dir: SubjectsDir) -> dict[str, Any]:
        scene = scene_of(self._contents, subjects_dir)
        drawable = len(scene.locations) and anatomy.can_draw(scene)
        return {"Anatomy": partial(anatomy.plot_slices, scene)} if drawable else {}

    def _first_figure(self, subjects_dir: SubjectsDir) -> dict[str, Any]:
        if not (self._contents.waveforms and len(self._contents.activity.locations)):
            return {}
        return {"Effect": partial(plot_waveforms, self._contents, subjects_dir)}

    def plot_anatomy(
        self, subjects_dir: SubjectsDir = None, *, show: bool = True
    ) -> Any:
        """Draw the sources on a glass brain, and on MRI slices through each.

        The shaded area holds 90% of a source's probability. The circle is its radius,
        and the line is its main orientation. No screen is needed.

        Parameters
        ----------
        subjects_dir : path-like | None
            As in `to_data_frame`. The slices are of the subject's ``T1.mgz`` if it is
            there, and otherwise of the template's.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure, in MNI space.
        """
        scene = scene_of(self._contents, subjects_dir)
        self._in_mni(subjects_dir, "plot_anatomy")
        return panels.show(anatomy.plot_anatomy(scene), show)

    def probability(self) -> Any:
        """Map where each source probably is, given the others.

        The maps allow for the noise and for the head model's error. Like the radius,
        they assume that the activity is focal. A location that you gave with ``at`` has
        a probability of 1.

        Returns
        -------
        maps : mne.SourceEstimate | mne.VolSourceEstimate | mne.MixedSourceEstimate
            On the whole source space, with a column that sums to 1 for each source, in
            the table's order. Its ``times`` are their numbers, from 1.
        """
        maps, grid = self._maps().astype(float), self._contents.activity.grid
        maps /= maps.sum(axis=1, keepdims=True)
        estimate = grid.estimate(np.arange(maps.shape[1]), maps.T, 1, 1)
        return with_sparse_plot(estimate, grid, is_map=True)

    def _maps(self) -> Array:
        if (maps := self._contents.probability) is None:
            raise not_stored("the probability maps")
        if not len(maps):
            raise ValueError(
                "No source was found, so there is no map of one. To force some, give "
                "n_sources as a number."
            )
        return maps

    def to_nifti(
        self, subjects_dir: SubjectsDir = None, *, kind: str = "radius"
    ) -> Any:
        """Make an image of the sources in MNI space, to open beside fMRI.

        Parameters
        ----------
        subjects_dir : path-like | None
            As in `to_data_frame`.
        kind : "radius" | "probability"
            With ``"radius"``, a voxel holds the number, from 1, of the closest source
            whose radius it is in, or 0. ``"probability"`` gives a 4D image of
            `probability`, with a volume that sums to 1 for each source.

        Returns
        -------
        image : nibabel.Nifti1Image
            On the 2 mm grid of FSL and SPM, in their space, MNI152. The table's
            coordinates are in MNI305, which is up to 4 mm from it.
        """
        if kind not in ("radius", "probability"):
            raise ValueError(f'kind must be "radius" or "probability", got {kind!r}.')
        points = self._in_mni(subjects_dir, "to_nifti")
        if kind == "probability":
            return draw_probabilities(points, self._maps())
        locations = self._contents.activity.locations
        return draw_balls(points[locations], self._stored("radius"))

    def _in_mni(self, subjects_dir: SubjectsDir, purpose: str) -> Array:
        grid, folder = self._contents.activity.grid, self._contents.folder(subjects_dir)
        return in_mni(grid, purpose, folder)


def table_of(result: Result) -> dict[str, Any]:
    """Give the columns of `Result.to_data_frame`, which needs pandas."""
    result._check_atlas(None, "aparc")
    return result._table(None)


def text_of(result: Result, table: dict[str, Any]) -> str:
    """Format that ``table`` for a terminal."""
    nothing = f"No {kind_of(result._contents).source} was found."
    return as_text(result._rows(table)) or nothing


def record_of(result: Result) -> Any:
    """Give what a result holds."""
    return result._contents


def add_result(
    result: Result,
    report: "mne.Report",
    title: str,
    subjects_dir: SubjectsDir = None,
    replace: bool = False,
    pictures: dict[str, Path] | None = None,
) -> None:
    """Do `Result.add_to_report`; ``pictures`` are figures that are drawn already."""
    summary = result._repr_html_(subjects_dir)
    figures = result._figures(subjects_dir) | (pictures or {})
    methods = result.methods() if hasattr(result, "settings") else ""
    add_section(report, title, summary, figures, methods, replace)
