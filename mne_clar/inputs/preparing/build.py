"""The second stage of the input side: project, and build the problem."""

from typing import NamedTuple

import numpy as np
from mne.utils import logger
from scipy.linalg import null_space

from ..._utils.types import Array
from ...head.atlas import medial_wall
from ...head.mirror import find_mirror
from ...noise import Noise, Trials
from ...search.problem import Problem
from ...sensors.matching import projection_vectors
from ...sensors.prepared import Prepared
from ...sensors.projection import Sensors
from ..checks.match import check_count_fits
from ..checks.quality import warn_about_offsets
from .corrections import Corrections
from .eyes import eye_fields
from .gain import Leadfield, unit_probes
from .read import Inputs
from .recording import Recording
from .subspace import Rescaling, data_axes

# MEG and EEG whose levels differ this many times more than their gains do have
# different units. No head explains as much.
OTHER_UNITS = 100.0


class Projected(NamedTuple):
    """The channels that are kept, and their map to the space of the fit."""

    recording: Recording
    sensors: Sensors
    leadfield: Leadfield
    probes: Array  # a sample of the gain in that space

    def learn_noise(self) -> tuple[Trials, Noise]:
        """Give the repetitions to fit, and their noise in that space."""
        sensors = self.sensors
        space = (self.probes, sensors.axes, sensors.types)
        return self.recording.learn_noise(sensors.operator, *space)


def build_problem(
    inputs: Inputs,
    projected: Projected,
    corrections: Corrections,
    trials: Trials,
    noise: Noise,
) -> Prepared:
    """Take the data and the gain to the principal axes of the noise."""
    kind, (forward, grid, orientations), _ = inputs
    options, request = kind.options, kind.options.request
    recording, sensors, leadfield, probes = projected
    sensors = sensors.rotated(noise.rotation)
    if corrections.eeg_scale is None and recording.needs_baseline:
        whitener = sensors.operator / np.sqrt(noise.variances)[:, None]
        warn_about_offsets(recording.trials, whitener, kind.info["sfreq"])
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
        directions=orientations.directions,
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
        active=options.at.active if options.in_group else None,
        edges=kind.edges,
    )
    places = {ch["ch_name"]: ch["loc"][:3] for ch in forward["info"]["chs"]}
    electrodes = np.array(sensors.names)[sensors.types == "eeg"]
    return Prepared(
        kind=kind.name,
        layout=recording.layout,
        problem=problem,
        sensors=sensors,
        grid=grid,
        trials=trials,
        scatter=recording.measured_scatter(noise),
        times=kind.times,
        counts=recording.counts,
        weights=recording.weights,
        events=list(recording.events),
        noise_source=recording.source,
        electrodes=np.reshape([places[name] for name in electrodes], (-1, 3)),
        normals=orientations.normals,
        columns=leadfield.columns,
        artefacts=corrections.courses,
        exact=recording.allows_exact_test and not corrections.follow_the_average,
        rhythm=kind.rhythm,
        whole_epoch=kind.whole_epoch,
    )


def project(inputs: Inputs, corrections: Corrections) -> Projected:
    """Project, rescale and find the rank."""
    kind, (forward, _, orientations), reading = inputs
    recording = reading.recording.pick(corrections.kept)
    info, request = kind.info, kind.options.request
    picks = reading.picks[corrections.kept]
    types = np.array(info.get_channel_types(picks))
    names, n_locations = [info.ch_names[i] for i in picks], forward["nsource"]
    vectors = projection_vectors(info, names, types == "eeg")
    check_count_fits(request.n_sources or 1, len(picks) - vectors.shape[1], n_locations)
    leadfield = Leadfield.on(names, forward, orientations, reading.maxwell)
    probes, row_norms = leadfield.survey(vectors, exact=request.needs_scatter)
    eeg_scale = corrections.eeg_scale or (
        _unit_mismatch(recording, row_norms, types == "eeg") if request.refine else 1.0
    )
    calibration = np.where(types == "eeg", eeg_scale, 1.0)
    scales = calibration * row_norms
    axes = data_axes(recording, Rescaling(vectors, scales), types, reading.rank)
    if (artefacts := corrections.artefacts[corrections.kept]).size:
        artefacts = artefacts - vectors @ (vectors.T @ artefacts)
        axes = axes @ null_space(artefacts.T / scales @ axes)
    logger.info(
        f"Using {recording.counts.sum()} epochs, {len(picks)} channels of rank "
        f"{axes.shape[1]}, {len(kind.times)} samples and {n_locations} locations"
    )
    left_out = [info.ch_names[i] for i in np.delete(reading.picks, corrections.kept)]
    sensors = Sensors(info, picks, left_out, types, vectors, scales, calibration, axes)
    probes = _turn(probes / row_norms[:, None], axes)
    probes = unit_probes(probes, orientations.n_orient)
    return Projected(recording, sensors, leadfield, probes)


def _turn(probes: Array, axes: Array) -> Array:
    """Take probes to other axes, in the single precision that forwards have."""
    return (axes.T.astype(np.float32) @ probes.astype(np.float32)).astype(float)


def _unit_mismatch(recording: Recording, row_norms: Array, is_eeg: Array) -> float:
    levels = np.sqrt(recording.variances) / row_norms
    if is_eeg.all() or not is_eeg.any() or not np.median(levels[~is_eeg]):
        return 1.0
    ratio = float(np.median(levels[is_eeg]) / np.median(levels[~is_eeg]))
    return ratio if ratio and not 1 / OTHER_UNITS < ratio < OTHER_UNITS else 1.0
