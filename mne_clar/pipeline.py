"""The steps of a fit, in order."""

from dataclasses import dataclass, replace
from importlib.metadata import version

import mne
import numpy as np

from . import verdicts
from ._checks import check_rng
from ._messages import collect_warnings, warn
from ._types import Array
from .inputs import quality
from .inputs.eyes import eye_fields
from .outputs.anatomy import medial_wall
from .inputs.mirror import find_mirror
from .inputs.prepare import (
    Inputs,
    Projected,
    check_count_fits,
    check_inputs,
    project,
    read_inputs,
)
from .noise import learn_noise
from .options import Options
from .outputs.activity import Activity
from .outputs.filtering import SpatialFilter
from .outputs.record import Record
from .outputs.sensors import fit_sensors
from .search.balance import eeg_correction
from .trust.count import count_sources
from .trust.flips import count_draws
from .search.outliers import find_outlier
from .search.problem import Problem
from .search.select import Selection, Selector
from .trust.assessment import Trust, assess
from .spaces.grid import Grid

MAX_CORRECTIONS = 3  # of the EEG's scale


@dataclass(frozen=True, eq=False)
class Run:
    """What went in, and what was found."""

    inputs: Inputs
    projected: Projected
    grid: Grid
    problem: Problem
    found: Selection
    trust: Trust

    def frames(self, locations: Array) -> Array:
        """Return the moment of each column in A·m, shape (n_sources, n_orient, 3)."""
        directions = self.inputs.orientations.directions(locations)
        return directions / self.problem.norms[locations, None, None]

    def activity(self, locations: Array, coef: Array) -> Activity:
        """Undo the rescaling of coefficients that have the responses side by side."""
        inputs, orientations = self.inputs, self.inputs.orientations
        moments = self.frames(locations).transpose(0, 2, 1) @ coef
        responses = np.array(np.split(moments, len(inputs.design.matrix), axis=2))
        return Activity(
            self.grid,
            locations,
            np.tensordot(self.shares, responses, 1),
            orientations.normals[locations].astype(float),
            orientations.n_orient == 1,
            inputs.times,
            1 / inputs.info["sfreq"],
            responses if len(responses) > 1 else None,
        )

    @property
    def shares(self) -> Array:
        """The share of each response in their mean."""
        weights = self.problem.noise.trials.precisions**2
        return weights / weights.sum()


def localise(
    epochs: mne.BaseEpochs,
    forward: mne.Forward,
    options: Options,
    *,
    with_scatter: bool = False,
    single_trials: bool = False,
) -> Run:
    """Find the sources; the method page follows these steps."""
    check_inputs(epochs, forward)
    request, grid = options.request, Grid.from_forward(forward)
    # In: read the trials and weigh them, and find the channels that cannot be used.
    inputs = read_inputs(
        epochs, forward, options, with_scatter=with_scatter, single_trials=single_trials
    )
    quality.warn_about_design(epochs, inputs.recording, pooled=not options.names)
    kept = quality.usable_channels(inputs.info, inputs.picks, inputs.recording)
    if request.automatic:
        _check_testable(inputs.recording.counts, options)
    else:
        quality.refuse_empty_average(inputs.recording)
    projected = project(inputs, kept, None, options)
    quality.warn_about_units(projected.recording, projected.sensors.types)

    n_corrections = 0
    while True:
        # Through: learn the noise, then choose the sources.
        projected, problem = _pose(projected, grid, options)
        selector, sensors = Selector(problem, request.settings), projected.sensors
        if request.automatic:
            found = count_sources(
                selector, request, options.alpha, check_rng(options.rng)
            )
        else:
            found = selector.select(request)
        # The sources can show a fault in the data. Mend it, and start again.
        eeg_scale = sensors.eeg_scale
        if (outlier := find_outlier(problem, found, sensors.operator)) is not None:
            warn(
                f"Leaving out {sensors.names[outlier]}: its average holds an artefact "
                'that no other channel records. Add it to info["bads"].'
            )
            kept = np.delete(kept, outlier)
        elif (
            request.refine
            and n_corrections < MAX_CORRECTIONS
            and (factor := eeg_correction(problem, found)) != 1
        ):
            eeg_scale, n_corrections = eeg_scale * factor, n_corrections + 1
        else:
            break
        del problem, selector, found  # one gain at a time
        projected = project(inputs, kept, eeg_scale, options)

    # Out: say what was found, and how far to trust it.
    trust = assess(problem, found, grid.is_template)
    whitener = problem.noise.evidence.whitener(0.0)[:, None] * sensors.operator
    quality.warn_about_offsets(epochs, projected.recording, whitener)
    verdicts.report_balance(eeg_scale)
    verdicts.report_search(found, request, options.alpha, len(problem.gain))
    verdicts.report_trust(trust)
    return Run(inputs, projected, grid, problem, found, trust)


def fit_record(
    epochs: mne.BaseEpochs,
    forward: mne.Forward,
    options: Options,
    single_trials: bool = False,
) -> tuple[Run, Record]:
    """Find the sources, then go back to the sensors and to physical units."""
    with collect_warnings() as warnings:
        run = localise(
            epochs, forward, options, with_scatter=True, single_trials=single_trials
        )
        found, sensors, recording = (
            run.found,
            run.projected.sensors,
            run.projected.recording,
        )
        locations, trials = found.sources.locations, recording.trials
        activity, frames = run.activity(locations, found.coef), run.frames(locations)
        columns = run.projected.leadfield.columns(locations) * sensors.calibration
        directions = run.inputs.orientations.directions(locations)
        assert recording.scatter is not None
        at_sensors = fit_sensors(
            sensors,
            trials,
            recording.scatter,
            recording.counts,
            activity,
            (np.linalg.pinv(directions) @ columns).transpose(0, 2, 1),
            found.regression.weights
            if found.regression
            else np.ones(sensors.axes.shape[1]),
        )
        verdicts.report_explained(at_sensors.explained_variance)
    spatial_filter = SpatialFilter.build(
        at_sensors.residual.info, sensors.operator, frames, found.regression
    )
    moments = (
        [activity.moments]
        if activity.by_condition is None
        else list(activity.by_condition)
    )
    if options.contrast is not None:
        moments = (
            []
            if spatial_filter is None
            else [
                spatial_filter.matrix @ mean[:, trials.window] for mean in trials.means
            ]
        )
    for evoked, name in zip(at_sensors.by_condition, options.names, strict=False):
        evoked.comment = f"CLaR residual: {name}"
    places = {ch["ch_name"]: ch["loc"][:3] for ch in forward["info"]["chs"]}
    codes = epochs.events[np.isfinite(recording.weights), 2]
    return run, Record(
        activity,
        at_sensors,
        spatial_filter,
        found.search.steps,
        found.search.solution.lambda_ratio,
        bool(found.search.solution.converged),
        found.pvalues,
        options.request.settings.method,
        options.pick_ori,
        [name for name, code in epochs.event_id.items() if code in codes],
        dict(zip(options.names, moments, strict=False)),
        dict(zip(options.names, recording.counts.tolist(), strict=False)),
        run.trust.radius,
        warnings,
        recording.weights,
        options.settings(),
        {
            name: version(name)
            for name in ("mne-clar", "mne", "numpy", "scipy", "numba")
        },
        np.array(
            [places[name] for name in np.array(sensors.names)[sensors.types == "eeg"]]
        ).reshape(-1, 3),
        found.partners,
    )


def _pose(
    projected: Projected, grid: Grid, options: Options
) -> tuple[Projected, Problem]:
    """Learn the noise, and take the sensors and the gain to its principal axes."""
    request, recording, sensors = (
        options.request,
        projected.recording,
        projected.sensors,
    )
    noise = learn_noise(
        recording.trials,
        sensors.operator,
        projected.probes,
        sensors.axes,
        sensors.types,
    )
    sensors, probes = (
        sensors.rotated(noise.rotation),
        noise.rotation.T @ projected.probes,
    )
    # Forwards are stored in single precision; the paper's estimator stays exact.
    gain, norms = projected.leadfield.rescaled(
        sensors.operator * sensors.calibration,
        np.float32 if request.refine else np.float64,
    )
    visible = np.isfinite(norms)
    check_count_fits(request.n_sources or 1, len(gain), int(visible.sum()))
    eyes = np.empty((len(gain), 0))
    mirror = None
    if request.refine:
        visible &= ~medial_wall(grid, None)
        eyes = sensors.operator * sensors.calibration @ eye_fields(projected.leadfield)
        if options.symmetric:
            mirror = find_mirror(
                grid, visible, request.n_sources, options.symmetric != "auto"
            )
    problem = Problem(
        gain,
        norms,
        grid.positions,
        probes,
        sensors.axes,
        sensors.types,
        sensors.operator @ recording.trials.responses,
        noise,
        recording.statistics().transform(sensors.operator)
        if request.needs_scatter
        else None,
        mirror,
        eyes,
        np.flatnonzero(visible),
    )
    return replace(projected, sensors=sensors, probes=probes), problem


def _check_testable(counts: Array, options: Options) -> None:
    contrast, needed = options.contrast is not None, np.ones_like(counts)
    if count_draws(counts, contrast) * options.alpha >= 1:
        return
    while count_draws(needed, contrast) * options.alpha < 1:
        needed += 1
    each = " in each condition" * (len(counts) > 1)
    raise ValueError(
        f'n_sources="auto" needs at least {needed[0]} epochs{each} to reach '
        f"alpha={options.alpha:g}, and there are {' and '.join(map(str, counts))}. "
        "Give "
        "n_sources as a number, or use more epochs."
    )
