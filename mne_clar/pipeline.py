"""The steps of a fit, in order."""

from dataclasses import dataclass

import mne
import numpy as np
from mne.utils import logger

from ._checks import check_rng
from ._messages import warn
from ._types import Array
from .inputs.channels import forward_rows
from .inputs.prepare import Inputs, check_inputs, pose_problem, read_inputs
from .inputs.quality import refuse_empty_average, usable_channels, warn_about_offsets
from .inputs.reading import N_BATCHES
from .options import Options
from .outputs.activity import Activity
from .outputs.filtering import SpatialFilter
from .outputs.record import Record
from .outputs.sensors import fit_sensors
from .selection.count import MAX_SOURCES, count_sources
from .selection.flips import epochs_needed
from .selection.outliers import find_outlier
from .selection.problem import Problem
from .selection.select import Request, Selection, select_sources
from .solver.solution import describe_failure
from .spaces.grid import Grid
from .spaces.sensors import Sensors


@dataclass(frozen=True, eq=False)
class Run:
    """What went in, and what was found."""

    inputs: Inputs
    kept: Array
    sensors: Sensors
    grid: Grid
    problem: Problem
    found: Selection

    def frames(self, locations: Array) -> Array:
        """Return the moment of each column in A·m, shape (n_sources, n_orient, 3)."""
        directions = self.inputs.orientations.directions(locations)
        return directions / self.problem.norms[locations, None, None]

    def activity(self, locations: Array, coef: Array) -> Activity:
        """Undo the rescaling of coefficients, shape (n_sources, n_orient, n_times)."""
        orientations = self.inputs.orientations
        return Activity(
            self.grid,
            locations,
            self.frames(locations).transpose(0, 2, 1) @ coef,
            orientations.normals[locations].astype(float),
            orientations.n_orient == 1,
            self.inputs.times,
            1 / self.inputs.info["sfreq"],
        )


def localise(
    epochs: mne.BaseEpochs,
    forward: mne.Forward,
    options: Options,
    keep_trials: bool = False,
) -> Run:
    """Find the sources; with ``keep_trials``, each batch is one trial."""
    check_inputs(epochs, forward)
    request = options.request
    automatic = request.n_sources is None and request.lambda_ratio is None
    if automatic and len(epochs.events):
        _check_testable(len(epochs.events), options.alpha)
    inputs = read_inputs(
        epochs, forward, options, len(epochs.events) if keep_trials else N_BATCHES
    )
    kept = usable_channels(inputs.info, inputs.picks, inputs.recording)
    sensors, problem = pose_problem(inputs, kept, options)
    warn_about_offsets(epochs, problem.stats.mean)
    if automatic:
        _check_testable(problem.stats.n_epochs, options.alpha)
    else:
        refuse_empty_average(problem.stats)
    while True:
        solver = problem.make_solver(request.settings)
        if automatic:
            rng = check_rng(options.rng)
            found = count_sources(problem, solver, request, options.alpha, rng)
        else:
            found = select_sources(problem, solver, request)
        outlier = find_outlier(problem, found)
        if outlier is None:
            break
        warn(
            f"Leaving out {sensors.names[outlier]}: its average holds an artefact that "
            'no other channel records. Add it to info["bads"].'
        )
        kept = np.delete(kept, outlier)
        sensors, problem = pose_problem(inputs, kept, options)
    _report(found, request, options.alpha, len(problem.gain))
    return Run(inputs, kept, sensors, Grid.from_forward(forward), problem, found)


def describe(run: Run, epochs: mne.BaseEpochs, options: Options) -> Record:
    """Go back to the sensors and to physical units."""
    inputs, sensors, found = run.inputs, run.sensors, run.found
    locations, solution = found.sources.locations, found.search.solution
    rows = forward_rows(inputs.forward, sensors.names)
    columns = inputs.orientations.columns(inputs.forward, rows, locations)
    columns /= run.problem.norms[locations, None, None]
    at_sensors = fit_sensors(
        sensors,
        inputs.recording.stats.pick(run.kept),
        columns.transpose(0, 2, 1) @ found.coef,
        found.weighting.weights if found.weighting else np.ones(len(run.problem.gain)),
        inputs.times[0],
        [inputs.info.ch_names[i] for i in np.delete(inputs.picks, run.kept)],
    )
    codes = inputs.recording.event_codes
    return Record(
        run.activity(locations, found.coef),
        at_sensors,
        SpatialFilter.build(
            at_sensors.residual.info,
            sensors.operator,
            run.frames(locations),
            found.regression,
        ),
        found.search.steps,
        solution.lambda_ratio,
        solution.converged,
        found.pvalues,
        options.request.settings.method,
        options.pick_ori,
        [name for name, code in epochs.event_id.items() if code in codes],
    )


def _check_testable(n_epochs: int, alpha: float) -> None:
    if n_epochs < epochs_needed(alpha):
        raise ValueError(
            f'n_sources="auto" needs at least {epochs_needed(alpha)} epochs to reach '
            f"alpha={alpha:g}, and there are {n_epochs}. Give n_sources as a number, "
            "or use more epochs."
        )


def _report(found: Selection, request: Request, alpha: float, rank: int) -> None:
    solution, count = found.search.solution, len(found.sources)
    if not solution.converged:
        warn(describe_failure(solution, request.settings.tol))
    if request.n_sources is not None and count < request.n_sources:
        warn(
            f"n_sources={request.n_sources} was asked for, but the data support only "
            f"{count}: nothing is left for another source to explain."
        )
    if count > rank and (request.refine or request.debias):
        warn(
            f"The {count} sources outnumber the rank of the data, {rank}, so they are "
            "neither relocated nor debiased. Raise lambda_ratio."
        )
    if found.pvalues is not None and count == MAX_SOURCES:
        warn(
            f"The count stopped at {MAX_SOURCES} sources, and there may be more. The "
            "activity may not be sparse: shorten the time window, or use a "
            "distributed method such as dSPM."
        )
    if found.pvalues is not None and count == 0:
        logger.info(f"No evoked source at alpha={alpha:g}: the estimate is empty")
    else:
        logger.info(
            f"Found {count} source{'s' * (count != 1)} "
            f"(lambda_ratio={solution.lambda_ratio:.3g})"
        )
