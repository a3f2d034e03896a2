"""Faults of a recording that nobody marked."""

import mne
import numpy as np

from ..._utils.messages import list_names, warn
from ..._utils.types import Array
from ...noise import Trials
from ..kinds import Kind
from ..preparing.recording import Recording
from .levels import DEAD, FLAT, NOISY, PRIVATE_FLAT, private_levels

DUPLICATE_CORRELATION = 1 - 1e-9
# A loud channel is sound if another one, nearly as loud, records the same thing.
PEER_CORRELATION, PEER_LOUDNESS = 0.9, 1 / 3
LOUD_NEIGHBOURS, QUIET_NEIGHBOURS = 1.2, 0.7  # variances, relative to the median
# Offsets with this share of the whitened average can become a source. In less than
# this time (s) a response itself can be nearly constant, so the larger share holds.
OFFSET_SHARE, BRIEF_OFFSET_SHARE, BRIEF = 0.05, 0.9, 0.2
N_PARTS = 7
# The median channel of any recording lies far within these (T, T/m, V).
PLAUSIBLE = {"mag": (1e-19, 1e-7), "grad": (1e-17, 1e-5), "eeg": (1e-10, 0.1)}
UNITS = {
    "mag": ("T", "fT", "1e-15"),
    "grad": ("T/m", "fT/cm", "1e-13"),
    "eeg": ("V", "µV", "1e-6"),
}
# An average this far below its own noise, in power, is rounding error.
EMPTY_AVERAGE = 1e-8


def check_recording(kind: Kind, picks: Array, recording: Recording) -> Array:
    """Warn of what is wrong; return the usable channels, by their place in picks."""
    _warn_about_trials(recording)
    info, usable = kind.info, np.arange(len(picks))
    if dropouts := recording.dropouts:
        dropouts.warn([info.ch_names[i] for i in picks], kind.noun)
        usable = np.delete(usable, list(dropouts.channels))
    keep_all = kind.options.request.is_papers
    usable = usable[
        _usable_channels(info, picks[usable], recording.pick(usable), keep_all)
    ]
    if not kind.options.is_tested:  # a test would say that there is no source
        _refuse_empty_average(recording)
    types = np.array(info.get_channel_types(picks[usable]))
    _warn_about_units(recording.pick(usable), types)
    return usable


def _usable_channels(
    info: mne.Info, picks: Array, recording: Recording, keep_all: bool
) -> Array:
    """Warn about flat, duplicated and very noisy channels; list those to use."""
    scatter, mean = recording.noise, np.concatenate(recording.trials.means, axis=1)
    has_scatter = recording.trials.has_scatter and scatter.any()
    if not has_scatter:  # a single trial: judge by the variation over time
        varying = mean - mean.mean(axis=1, keepdims=True) * (mean.shape[1] > 1)
        scatter = varying @ varying.T
    stds = np.sqrt(np.maximum(scatter.diagonal(), 0))
    types = np.array(info.get_channel_types(picks))
    levels = np.zeros(len(picks))
    for kind in set(types):
        alive = (types == kind) & (stds > 0)
        if alive.any():
            levels[alive] = stds[alive] / np.median(stds[alive])
    scales = np.where(stds > 0, stds, np.inf)
    correlations = scatter / np.outer(scales, scales)
    np.fill_diagonal(correlations, 0)

    peers = (np.abs(correlations) > PEER_CORRELATION) & (
        levels > PEER_LOUDNESS * levels[:, None]
    )
    twins = (correlations > DUPLICATE_CORRELATION).any(axis=1)
    noiseless = twins.mean() > 0.5 or not stds.any()  # a simulation
    flat = levels < DEAD
    if has_scatter:
        for kind in set(types[(levels < FLAT) & ~flat]):
            rows = np.flatnonzero(types == kind)
            quiet = private_levels(scatter[np.ix_(rows, rows)]) < PRIVATE_FLAT
            flat[rows] |= quiet & (levels[rows] < FLAT)
    faults = {
        "flat": flat & ~_is_reference(info, picks, types, scatter, flat),
        "very noisy": (levels > NOISY) & ~peers.any(axis=1),
        "duplicated": twins & ~flat,
    }
    usable = np.ones(len(picks), dtype=bool)
    for fault, found in faults.items():
        if found.any() and not noiseless:
            names = list_names([info.ch_names[i] for i in picks[found]], 40)
            start = "The paper's estimator keeps" if keep_all else "Leaving out"
            warn(f'{start} {fault} channels: {names}. Add them to info["bads"].')
            usable &= ~found | keep_all
    return np.flatnonzero(usable)


def _is_reference(
    info: mne.Info, picks: Array, types: Array, scatter: Array, flat: Array
) -> Array:
    """Tell the EEG's reference electrode, which is rightly zero, from a dead one."""
    suspects = flat & (types == "eeg")
    others = np.flatnonzero((types == "eeg") & ~flat)
    if suspects.sum() != 1 or len(others) < 4:
        return np.zeros_like(flat)
    block = scatter[np.ix_(others, others)]
    variances = block.diagonal()
    typical = np.median(variances)
    positions = np.array([info["chs"][i]["loc"][:3] for i in picks])
    distances = np.linalg.norm(positions[others] - positions[suspects], axis=1)
    silent = scatter.diagonal()[suspects][0] < 1e-12 * typical
    average_reference = block.mean() < 0.02 * typical
    linked_pair = (variances + variances[:, None] + 2 * block).min() < 1e-9 * typical
    # Electrodes next to the reference record little. Where none is declared they must
    # show it; where they are unknown, all electrodes must share its signal.
    limit = LOUD_NEIGHBOURS if info["custom_ref_applied"] else QUIET_NEIGHBOURS
    if np.isfinite(distances).all() and distances.any():
        plausible = np.median(variances[np.argsort(distances)[:3]]) < limit * typical
    else:
        plausible = info["custom_ref_applied"] or block.mean() > typical / 4
    return suspects & (silent and plausible and not (average_reference or linked_pair))


def _warn_about_trials(recording: Recording) -> None:
    """Warn about outlying trials, and about pooled conditions."""
    weights = recording.weights
    if (low := np.flatnonzero(weights < 0.5)).size:
        warn(
            f"{len(low)} of {recording.counts.sum()} epochs are far larger than the "
            "rest, as with blinks or jumps, and were weighed down: "
            f"{list_names(map(str, low), 100)} (indices into epochs). To leave them "
            "out, use epochs.drop."
        )
    pooled = {} if recording.layout.design.parts else recording.events
    if len(pooled) > 1:
        listed = list_names(f"{name!r} ({count})" for name, count in pooled.items())
        warn(
            f"The epochs of {len(pooled)} conditions are pooled: {listed}. To localise "
            "one, pass epochs[name]; to keep them apart, pass conditions."
        )


def _refuse_empty_average(recording: Recording) -> None:
    """Refuse trials from which their average was removed."""
    powers = (recording.trials.responses**2).mean(axis=1)
    noises = recording.variances
    if (
        powers <= EMPTY_AVERAGE * noises / recording.counts.sum()
    ).mean() > 0.5 and noises.any():
        raise ValueError(
            "The average of the epochs is zero but for rounding, so there is nothing "
            "to localise. Use the epochs from before subtract_evoked, or give band to "
            "find induced power."
        )


def _warn_about_units(recording: Recording, types: Array) -> None:
    """Warn about sizes that no recording has in SI units."""
    trials = recording.trials
    variances = recording.variances + np.concatenate(trials.means, axis=1).var(axis=1)
    for kind in sorted(set(types)):
        level = np.sqrt(np.median(variances[types == kind]))
        lowest, highest = PLAUSIBLE[kind]
        if level and not lowest < level < highest:
            unit, usual, factor = UNITS[kind]
            cause = (
                f"are in {usual}, multiply them by {factor}"
                if level > highest
                else "were converted twice, undo that"
            )
            warn(
                f"The {kind} channels vary by about {level:.1g} {unit}, which no brain "
                f"produces: their unit is not {unit}, and the amplitudes in A·m may be "
                f"wrong by as much. If they {cause}, with apply_function."
            )


def warn_about_offsets(trials: Trials, operator: Array, sfreq: float) -> None:
    """Warn if the whitened responses ride on constants that no baseline removed."""
    if trials.sums.shape[2] < 3:
        return
    responses = operator @ np.tensordot(trials.design, trials.means, 1)
    # An offset is common to every two parts of the epoch; no transient or wave is.
    parts = np.array_split(responses, min(N_PARTS, responses.shape[2]), axis=2)
    means = np.array([part.mean(axis=2).ravel() for part in parts])
    power = (means @ means.T).min()
    share = power / max(np.sum((responses**2).mean(axis=2)), 1e-300)
    fitted = trials.regressors @ trials.means.mean(axis=2)
    levels = trials.sums.mean(axis=2) - trials.weights[:, None] * fitted
    chance = np.sum((operator @ levels.T) ** 2 / trials.weights) / trials.n_free
    chance *= np.sum(trials.precisions**-2)
    brief = responses.shape[2] < BRIEF * sfreq
    if share > BRIEF_OFFSET_SHARE or (
        not brief and share > OFFSET_SHARE and power > 3 * chance
    ):
        warn(
            f"The epochs are not baseline-corrected, and constant offsets make up "
            f"{min(share, 1):.0%} of their average: the sources would explain the "
            "offsets. Call epochs.apply_baseline((None, 0)), or high-pass filter them."
        )
