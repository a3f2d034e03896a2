"""The second stage of the input side: project, learn the noise, build the problem."""

from dataclasses import dataclass, replace

import numpy as np
from mne.utils import logger
from scipy.linalg import null_space

from ..._utils.messages import warn
from ..._utils.types import Array
from ...head.atlas import medial_wall
from ...head.mirror import find_mirror
from ...head.places import OwnPlaces
from ...noise import AverageNoise, Noise, learn_from_averages, learn_noise
from ...rhythms.changes import learn_from_changes
from ...search.artefacts import find_artefact
from ...search.balance import eeg_correction
from ...search.problem import Problem
from ...search.select import Selection
from ...sensors.matching import projection_vectors
from ...sensors.prepared import Prepared
from ...sensors.projection import Sensors
from ..checks.match import check_count_fits
from ..checks.quality import warn_about_offsets
from .eyes import eye_fields
from .gain import Leadfield, unit_probes
from .read import Inputs
from .recording import Recording
from .subspace import Rescaling, data_axes

MAX_RESCALINGS = 3  # of the EEG's scale
MAX_REMOVED = 1 / 4  # of the rank, as artefacts
# MEG and EEG whose levels differ this many times more than their gains do have
# different units. No head explains as much.
OTHER_UNITS = 100.0


@dataclass(frozen=True, eq=False)
class Corrections:
    """What has been done about faults of the data.

    Attributes
    ----------
    kept : ndarray of int
        The channels that are left, by their place among those read.
    artefacts : ndarray, shape (n_read, n_artefacts)
        The fields that are projected out, in sensor units.
    n_rescalings : int
        How many more times the EEG may be scaled.
    eeg_scale : float | None
        How many times as large it is as the gain predicts; None before the first fit.
    courses : tuple of ndarray, shape (n_responses, n_samples)
        The artefacts' time courses, in the window and around it.
    """

    kept: Array
    artefacts: Array
    n_rescalings: int
    eeg_scale: float | None = None
    courses: tuple[Array, ...] = ()

    @classmethod
    def at_first(cls, inputs: Inputs) -> "Corrections":
        """Begin with the channels that look sound."""
        none = np.empty((len(inputs.picks), 0))
        return cls(inputs.usable, none, MAX_RESCALINGS * inputs.options.request.refine)


def without_artefacts(
    inputs: Inputs, corrections: Corrections
) -> tuple[Prepared, Corrections]:
    """Build the problem again and again, until it has no field that no source makes."""
    while True:
        prepared, kept = build_problem(inputs, corrections), corrections.kept
        sensors, artefacts = prepared.sensors, corrections.artefacts
        corrections = replace(corrections, eeg_scale=sensors.eeg_scale)
        n_removed = len(inputs.usable) - len(kept) + artefacts.shape[1]
        if n_removed + 1 > MAX_REMOVED * prepared.problem.rank or not (
            found := find_artefact(prepared.problem, sensors.operator)
        ):
            return prepared, corrections
        field, outside, channel = found
        if channel is not None:
            part = "band" if inputs.rhythm else "average"
            warn(
                f"Leaving out {sensors.names[channel]}: its {part} holds an artefact "
                'that no other channel records. Add it to info["bads"].'
            )
            corrections = replace(corrections, kept=np.delete(kept, channel))
        else:
            column, trials = np.zeros(len(artefacts)), prepared.trials
            column[kept] = sensors.scales * (sensors.axes @ field)
            course = trials.design @ (outside @ sensors.operator @ trials.means)
            corrections = replace(
                corrections,
                artefacts=np.c_[artefacts, column],
                courses=(*corrections.courses, course),
            )
        del prepared  # one gain at a time


def rescaled(
    corrections: Corrections, prepared: Prepared, found: Selection
) -> Corrections | None:
    """Correct the EEG's scale, which only a fit can show; None if it is right."""
    left = corrections.n_rescalings
    if not left or (factor := eeg_correction(prepared.problem, found)) == 1:
        return None
    scale = prepared.sensors.eeg_scale * factor
    return replace(corrections, n_rescalings=left - 1, eeg_scale=scale)


def build_problem(inputs: Inputs, corrections: Corrections) -> Prepared:
    """Take the data and the gain to the principal axes of the noise."""
    options, grid = inputs.options, inputs.grid
    request, recording = options.request, inputs.recording.pick(corrections.kept)
    sensors, leadfield, probes = _project(inputs, recording, corrections)
    trials, operator = recording.trials, sensors.operator
    space = (probes, sensors.axes, sensors.types)
    noise: Noise
    if recording.changes is not None:
        trials, noise = learn_from_changes(recording.changes, operator, *space)
    elif recording.known is None:
        noise = learn_noise(trials, operator, *space)
    else:
        noise = learn_from_averages(trials, recording.known, operator, *space)
    sensors = sensors.rotated(noise.rotation)
    if corrections.eeg_scale is None and not (inputs.baselined or inputs.rhythm):
        whitener = sensors.operator / np.sqrt(noise.variances)[:, None]
        warn_about_offsets(recording.trials, whitener, inputs.info["sfreq"])
    # Forwards are stored in single precision; the paper's estimator stays exact.
    gain, norms = leadfield.rescaled(
        sensors, np.float32 if request.refine else np.float64, request.needs_scatter
    )
    allowed, eyes, mirror = np.isfinite(norms), np.empty((sensors.rank, 0)), None
    if request.refine:
        # A source space that is nothing but wall was chosen so on purpose.
        if (cortex := allowed & ~medial_wall(grid, options.subjects_dir)).any():
            allowed = cortex
        # What ICA has left of them stays small.
        fields = eye_fields(leadfield)
        whole = sensors.project(sensors.calibration[:, None] * fields)
        sizes = np.linalg.norm(whole / sensors.scales[:, None], axis=0)
        # Beside a few candidate locations, they would take the rest of the brain.
        if allowed.sum() > sensors.rank:
            eyes = sensors.operator @ whole / np.where(sizes > 0, sizes, 1)
    check_count_fits(request.n_sources or 1, sensors.rank, int(allowed.sum()))
    if request.refine and options.symmetric:
        forced = options.symmetric != "auto"
        mirror = find_mirror(grid, allowed, request.n_sources, forced)
    problem = Problem(
        gain=gain,
        norms=norms,
        positions=grid.positions,
        directions=inputs.orientations.directions,
        probes=_turn(probes, noise.rotation),
        axes=sensors.axes,
        types=sensors.types,
        responses=sensors.operator @ trials.responses,
        noise=noise,
        stats=recording.statistics().transform(sensors.operator)
        if request.needs_scatter
        else None,
        mirror=mirror,
        eyes=eyes,
        allowed=np.flatnonzero(allowed),
        given=options.locate(grid, np.flatnonzero(allowed)),
        in_given_order=isinstance(options.at, OwnPlaces),
    )
    places = {ch["ch_name"]: ch["loc"][:3] for ch in inputs.forward["info"]["chs"]}
    electrodes = np.array(sensors.names)[sensors.types == "eeg"]
    return Prepared(
        problem=problem,
        sensors=sensors,
        grid=grid,
        trials=trials,
        scatter=_measured_scatter(recording, noise),
        times=inputs.times,
        counts=recording.counts,
        weights=recording.weights,
        events=inputs.events,
        noise_source=recording.source,
        electrodes=np.reshape([places[name] for name in electrodes], (-1, 3)),
        normals=inputs.orientations.normals,
        columns=leadfield.columns,
        artefacts=corrections.courses,
        rhythm=inputs.rhythm,
    )


def _project(
    inputs: Inputs, recording: Recording, corrections: Corrections
) -> tuple[Sensors, Leadfield, Array]:
    """Project, rescale and find the rank; also return a sample of the gain."""
    info, picks, request = (
        inputs.info,
        inputs.picks[corrections.kept],
        inputs.options.request,
    )
    types = np.array(info.get_channel_types(picks))
    names, n_locations = [info.ch_names[i] for i in picks], inputs.forward["nsource"]
    vectors = projection_vectors(info, names, types == "eeg")
    check_count_fits(request.n_sources or 1, len(picks) - vectors.shape[1], n_locations)
    leadfield = Leadfield.on(names, inputs.forward, inputs.orientations, inputs.maxwell)
    probes, row_norms = leadfield.survey(vectors, exact=request.needs_scatter)
    eeg_scale = corrections.eeg_scale or (
        _unit_mismatch(recording, row_norms, types == "eeg") if request.refine else 1.0
    )
    calibration = np.where(types == "eeg", eeg_scale, 1.0)
    scales = calibration * row_norms
    axes = data_axes(recording, Rescaling(vectors, scales), types, inputs.rank)
    if (artefacts := corrections.artefacts[corrections.kept]).size:
        artefacts = artefacts - vectors @ (vectors.T @ artefacts)
        axes = axes @ null_space(artefacts.T / scales @ axes)
    logger.info(
        f"Using {recording.counts.sum()} epochs, {len(picks)} channels of rank "
        f"{axes.shape[1]}, {len(inputs.times)} samples and {n_locations} locations"
    )
    left_out = [info.ch_names[i] for i in np.delete(inputs.picks, corrections.kept)]
    sensors = Sensors(info, picks, left_out, types, vectors, scales, calibration, axes)
    probes = _turn(probes / row_norms[:, None], axes)
    return sensors, leadfield, unit_probes(probes, inputs.orientations.n_orient)


def _measured_scatter(recording: Recording, noise: Noise) -> Array | None:
    """Keep of a given covariance as much as the average bears out."""
    known = recording.known
    if known is None or known.covariance is None:
        return recording.scatter
    assert isinstance(noise, AverageNoise)
    agreement = noise.agreement
    scaled = agreement.level * known.covariance
    if not known.quiet.size:
        return scaled
    shown = np.cov(np.concatenate(known.quiet, axis=1))
    return agreement.fraction * scaled + (1 - agreement.fraction) * shown


def _turn(probes: Array, axes: Array) -> Array:
    """Take probes to other axes, in the single precision that forwards have."""
    return (axes.T.astype(np.float32) @ probes.astype(np.float32)).astype(float)


def _unit_mismatch(recording: Recording, row_norms: Array, is_eeg: Array) -> float:
    levels = np.sqrt(recording.variances) / row_norms
    if is_eeg.all() or not is_eeg.any() or not np.median(levels[~is_eeg]):
        return 1.0
    ratio = float(np.median(levels[is_eeg]) / np.median(levels[~is_eeg]))
    return ratio if ratio and not 1 / OTHER_UNITS < ratio < OTHER_UNITS else 1.0
