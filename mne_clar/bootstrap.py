"""`bootstrap_clar`: how far the sources would move in another recording."""

from dataclasses import fields, replace
from numbers import Integral
from typing import Any

import mne
import numpy as np

from ._checks import check_count, check_memory, check_rng
from ._messages import warn
from ._progress import progress_bar
from ._types import Array, Seed, Verbose
from .estimates import with_sparse_plot
from .inputs.prepare import check_inputs
from .options import Options
from .outputs.activity import Activity
from .outputs.record import Record
from .outputs.reliability import match_resamples
from .pipeline import Run, fit_record
from .result import ClarFit
from .trust.resampling import refit_resamples
from .trust.radius import LEVEL
from .viz import diagnostics, panels

MIN_EPOCHS = 3


class ClarBootstrap:
    """The result of `bootstrap_clar`, which is the way to make one.

    Attributes
    ----------
    fit : ClarFit
        The fit of all the epochs. Sources below are in its order.
    stc : mne.SourceEstimate
        The fraction of the resamples that chose each location.
    radius : ndarray, shape (n_sources,)
        The distance from each source, in mm, that holds 95% of its resamples, added in
        squares to the error of the grid and the head model, which they cannot show.
    times : ndarray, shape (n_times,)
        In s.
    courses : ndarray, shape (n_sources, n_times)
        The fit's signed amplitudes along each source's main direction, in A·m.
    band : ndarray, shape (2, n_sources, n_times)
        The lower and upper limits that hold 95% of the resampled ``courses``.
    bands : dict of ndarray, shape (2, n_sources, n_times)
        With ``conditions``: those limits for each, signed as ``fit.stcs``.
    n_resamples : int
        Their number.
    """

    def __init__(
        self,
        record: Record,
        floor: Array,
        shares: Array,
        chosen: Array,
        distances: Array,
        courses: Array,
    ) -> None:
        activity = self._activity = record.activity
        self.fit, self.n_resamples = ClarFit(record), len(distances)
        self.times, self.courses = activity.times.copy(), activity.courses
        self.radius = 1e3 * np.hypot(
            np.quantile(distances, LEVEL, axis=0, method="higher"), floor
        )
        parts, limits = (
            np.array(np.split(courses, len(shares), axis=2)),
            [(1 - LEVEL) / 2, (1 + LEVEL) / 2],
        )
        self.band = np.quantile(np.tensordot(shares, parts, 1), limits, axis=0)
        conditions = {} if record.contrast else record.conditions
        pick_ori = "normal" if record.pick_ori == "normal" else None
        signs = (activity.axes * activity.linear_axes(pick_ori)).sum(axis=1)[:, None]
        self.bands = {
            name: np.quantile(signs * part, limits, axis=0)
            for name, part in zip(conditions, parts, strict=False)
        }
        self._condition_courses = {
            name: activity.linear_values(moments, pick_ori)
            for name, moments in conditions.items()
        }
        self._locations, counts = np.unique(chosen, return_counts=True)
        self._shares = counts / self.n_resamples
        stc = activity.grid.estimate(
            self._locations, self._shares[:, None].copy(), 0.0, activity.tstep
        )
        self.stc = with_sparse_plot(stc, activity.grid)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release kept the activity in the fit alone.
        vars(self).update(
            {
                "_activity": vars(state["fit"]).get("_activity"),
                "bands": {},
                "_condition_courses": {},
            }
            | state
        )

    def __repr__(self) -> str:
        radii = ", ".join(f"{radius:.1f}" for radius in self.radius)
        return f"<ClarBootstrap | {self.n_resamples} resamples, 95% within {radii} mm>"

    def plot(self, *, show: bool = True) -> Any:
        """Draw where the resamples put the sources, the radii, and the bands.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        figure = diagnostics.plot_bootstrap(
            self._activity,
            self._locations,
            self._shares,
            self.radius,
            self._condition_courses or {"": self.courses},
            self.bands or {"": self.band},
        )
        return panels.show(figure, show)


@mne.verbose
def bootstrap_clar(
    epochs: mne.BaseEpochs,
    fwd: mne.Forward,
    n_sources: int | str,
    n_resamples: int = 200,
    *,
    n_jobs: int | None = None,
    rng: Seed = None,
    verbose: Verbose = None,
    **kwargs: Any,
) -> ClarBootstrap:
    """Repeat the whole fit on epochs drawn with replacement, within each condition.

    Parameters
    ----------
    epochs : mne.Epochs
        The single trials. Their time window is held in memory.
    fwd : mne.Forward
        The forward solution.
    n_sources : int | "auto"
        How many sources to find. ``"auto"`` counts them once, on all the epochs.
    n_resamples : int
        How many fits to make.
    n_jobs : int | None
        How many to run at once, through joblib; -1 uses all cores. The backend and
        the default come from ``joblib.parallel_config``.
    rng : int | numpy.random.Generator | None
        Draws the resamples; None is a fixed seed. The result does not depend on
        ``n_jobs``.
    verbose : bool | str | int | None
        The logging level, as in MNE.
    **kwargs : object
        Other arguments of `fit_clar`, except ``lambda_ratio``.

    Returns
    -------
    result : ClarBootstrap
        How often each location is chosen, and a radius and a band per source.
    """
    check_inputs(epochs, fwd)
    n_resamples = check_count(n_resamples, "n_resamples", minimum=2)
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None, -1 or a count, got {n_jobs!r}.")
    known = {field.name for field in fields(Options)} - {"lambda_ratio"}
    if unknown := set(kwargs) - known:
        raise TypeError(
            f"bootstrap_clar takes no argument {min(unknown)!r}. It takes those of "
            "fit_clar, with n_sources in place of lambda_ratio."
        )
    options = Options(n_sources=n_sources, rng=rng, **kwargs)
    _check_enough(len(epochs.events))
    run, record = fit_record(epochs, fwd, options, single_trials=True)
    recording, sensors = run.projected.recording, run.projected.sensors
    problem, found, count = run.problem, run.found, len(run.found.sources)
    _check_enough(int(recording.counts.min()))
    if count == 0:
        raise ValueError(
            "No evoked source was found, so there is none to resample. To force some, "
            "give n_sources as a number."
        )
    check_memory(
        3 * recording.trials.sums.size + n_resamples * 2 * found.coef.size,
        "Use fewer resamples, a shorter time window, or decimate the epochs.",
    )
    trials = replace(recording.trials, sums=sensors.operator @ recording.trials.sums)
    request = replace(options.request, n_sources=count)
    with progress_bar(n_resamples, "Bootstrap", "resample") as bar:
        refits = refit_resamples(
            problem, trials, request, n_resamples, check_rng(rng), n_jobs, bar.update
        )
    if n_failed := sum(not converged for *_, converged in refits):
        warn(
            f"The solver did not converge in {n_failed} of {n_resamples} resamples. "
            "Raise max_iter or tol."
        )
    chosen = np.concatenate([sources.locations for sources, *_ in refits])
    others = [run.activity(sources.locations, coef) for sources, coef, _ in refits]
    matched = match_resamples(
        record.activity,
        _fields(run, record.activity),
        [(other, _fields(run, other)) for other in others],
    )
    return ClarBootstrap(record, run.trust.floor, run.shares, chosen, *matched)


def _fields(run: Run, activity: Activity) -> Array:
    """Compute each source's whitened field along its axis, shape (n_sources, rank)."""
    assert run.found.weighting is not None
    problem, locations = run.problem, activity.locations
    mixes = activity.axes[:, None] @ np.linalg.pinv(run.frames(locations))
    blocks = problem.gain.T.reshape(-1, problem.n_orient, len(problem.gain))
    return (mixes @ blocks[locations])[:, 0] * run.found.weighting.weights


def _check_enough(n_epochs: int) -> None:
    if n_epochs < MIN_EPOCHS:
        raise ValueError(
            f"The bootstrap needs at least {MIN_EPOCHS} epochs, and is sound from "
            f"about 20; there are {n_epochs}. Use fit_clar, or more epochs."
        )
