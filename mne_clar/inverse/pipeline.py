"""From Epochs and a Forward to selected sources, with what the user must be told."""

import mne
import numpy as np
from mne.utils import logger

from .._checks import check_rng
from .._messages import warn
from ..selection.count import MAX_SOURCES, count_sources
from ..selection.flips import epochs_needed
from ..selection.outliers import find_outlier
from ..selection.select import Request, Selection, select_sources
from ..solver.solution import describe_failure
from .options import Options
from .orientation import choose_orientations
from .prepare import Prepared, check_inputs, prepare, without_channel
from .quality import refuse_empty_average
from .reading import N_BATCHES


def localise(
    epochs: mne.BaseEpochs,
    forward: mne.Forward,
    options: Options,
    keep_trials: bool = False,
) -> tuple[Prepared, Selection]:
    """Prepare and fit; with ``keep_trials``, each batch of the problem is one trial."""
    check_inputs(epochs, forward)
    request = options.request()
    automatic = request.n_sources is None and request.lambda_ratio is None
    if options.pick_ori == "normal" and forward["src"].kind in ("volume", "mixed"):
        raise ValueError('A volume has no normals: use pick_ori=None or "vector".')
    if automatic and len(epochs.events):
        _check_testable(len(epochs.events), options.alpha)
    prepared = prepare(
        epochs,
        forward,
        choose_orientations(forward, options.loose),
        picks=options.picks,
        tmin=options.tmin,
        tmax=options.tmax,
        rank=options.rank,
        n_sources=request.n_sources or 1,
        n_batches=len(epochs.events) if keep_trials else N_BATCHES,
        # Forwards are stored in single precision; the paper's estimator stays exact.
        gain_dtype=np.float32 if request.refine else np.float64,
    )
    if automatic:
        _check_testable(prepared.problem.stats.n_epochs, options.alpha)
    else:
        refuse_empty_average(prepared.problem.stats)
    while True:
        problem = prepared.problem
        solver = problem.make_solver(request.settings)
        if automatic:
            rng = check_rng(options.rng)
            found = count_sources(problem, solver, request, options.alpha, rng)
        else:
            found = select_sources(problem, solver, request)
        outlier = find_outlier(problem, found)
        if outlier is None:
            break
        prepared = without_channel(prepared, outlier, request.n_sources or 1)
        warn(
            f"Leaving out {prepared.left_out[-1]}: its average holds an artefact that "
            'no other channel records. Add it to info["bads"].'
        )
    _report(found, request, options.alpha, len(problem.gain))
    return prepared, found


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
