"""Evoked responses as a recording, with the noise of a covariance or of a baseline."""

from typing import Any

import mne
import numpy as np

from .._utils.messages import list_names
from .._utils.types import Array
from ..noise import NoiseOfAverages, Trials
from ..spaces.matching import check_same_sensors
from ..spaces.reading import iter_trials
from .conditions import Design
from .recording import Recording, refuse_zero

MIN_BEFORE = 8  # samples: each half then has a few cosines to predict the other's


def as_averages(data: Any) -> list[mne.Evoked]:
    """List the evoked responses that were given; none if the data are trials."""
    listed = list(data) if isinstance(data, list | tuple) else [data]
    return listed if all(isinstance(each, mne.Evoked) for each in listed) else []


def choose_averages(averages: list[mne.Evoked], names: list[str]) -> list[mne.Evoked]:
    """Pick the averages by their comments, and check that they belong together."""
    comments = [each.comment for each in averages]
    for name in names:
        if comments.count(name) != 1:
            raise ValueError(
                f"{comments.count(name) or 'None'} of the averages have the comment "
                f"{name!r}. They have: {list_names(map(repr, comments))}. Name a "
                "condition by its comment, and give each its own."
            )
    first, *others = chosen = [averages[comments.index(n)] for n in names] or averages
    for each in chosen:
        if each.kind != "average" or not each.nave > 0:
            raise ValueError(
                f"{each.comment!r} is a {each.kind} of {each.nave} epochs, not their "
                "average. Pass an average, with its number of epochs as nave."
            )
    for each in others:
        ours, theirs = ([p["desc"] for p in e.info["projs"]] for e in (first, each))
        same_times = len(each.times) == len(first.times) and np.allclose(
            each.times, first.times, rtol=0, atol=0.1 / first.info["sfreq"]
        )
        for what, same, cure in (
            ("times", same_times, "crop and resample"),
            ("channels", each.ch_names == first.ch_names, "mne.equalize_channels"),
            ("projectors", ours == theirs, "add_proj"),
        ):
            if not same:
                raise ValueError(
                    f"The averages {first.comment!r} and {each.comment!r} have "
                    f"different {what}. Make them the same, with {cure}."
                )
        check_same_sensors(each.info, each.ch_names, first.info, repr(first.comment))
    return chosen


def common_info(
    averages: list[mne.Evoked], noise_cov: mne.Covariance | None
) -> mne.Info:
    """Mark as bad what is so in any of the averages, or in the covariance."""
    info = averages[0].info.copy()
    marked = {name for each in averages for name in each.info["bads"]}
    marked |= set(noise_cov["bads"] if noise_cov else [])
    info["bads"] = [name for name in info.ch_names if name in marked]
    return info


def read_averages(
    averages: list[mne.Evoked],
    picks: Array,
    window: slice,
    context: slice,
    design: Design,
    noise_cov: mne.Covariance | None,
) -> Recording:
    """Read each average as one batch, which weighs as much as its epochs."""
    first, counts = averages[0], np.array([max(round(e.nave), 1) for e in averages])
    data = np.array([next(iter_trials(each, picks)) for each in averages])
    trials = Trials(
        counts[:, None, None] * data[..., context],
        counts.astype(float),
        np.arange(len(counts)),
        design.matrix,
        slice(window.start - context.start, window.stop - context.start),
    )
    refuse_zero(trials)
    given = None
    if noise_cov is not None:
        given = _pick_covariance(noise_cov, [first.ch_names[i] for i in picks])
    before = np.sqrt(counts)[:, None, None] * data[..., first.times < 0]
    known = NoiseOfAverages(given, before, _baseline(first, context), _band(first.info))
    scatter = np.zeros((len(picks), len(picks)))
    # A diagonal covariance, or a short baseline, would hide the rank of the data.
    noise = scatter if given is None or noise_cov["diag"] else given  # type: ignore[index]
    if given is not None:
        scatter = given
    elif before.shape[2] >= MIN_BEFORE and np.ptp(before, axis=2).any():
        scatter = np.atleast_2d(np.cov(np.hstack(before)))
    else:
        return Recording(trials, np.ones(len(counts)), counts, noise, scatter, "none")
    source = "baseline" if given is None else "covariance"
    return Recording(
        trials, np.ones(len(counts)), counts, noise, scatter, source, known
    )


def _pick_covariance(noise_cov: mne.Covariance, names: list[str]) -> Array:
    rows = {name: i for i, name in enumerate(noise_cov.ch_names)}
    if missing := [name for name in names if name not in rows]:
        raise ValueError(
            f"noise_cov lacks {len(missing)} of the data's channels: "
            f"{list_names(missing)}. Compute it for these data, or leave them out with "
            "picks."
        )
    matrix = np.diag(noise_cov.data) if noise_cov["diag"] else noise_cov.data
    order = [rows[name] for name in names]
    matrix = matrix[np.ix_(order, order)]
    if not (
        np.isfinite(matrix).all() and matrix.diagonal().min() >= 0 and matrix.any()
    ):
        raise ValueError(
            "noise_cov is zero, or has NaN or a negative variance. Compute it again."
        )
    return matrix


def _baseline(evoked: mne.Evoked, context: slice) -> slice | None:
    """Find the samples of the ``context`` whose mean is zero; files may not say."""
    times = evoked.times[context]
    start, stop = evoked.baseline or (-np.inf, 0)
    inside = np.flatnonzero((times >= start) & (times <= stop))
    if len(inside) < 2:
        return None
    part = evoked.data[:, context][:, inside]
    centred = np.nanmedian(np.abs(part.mean(axis=1)) - 0.1 * part.std(axis=1)) < 0
    return slice(inside[0], inside[-1] + 1) if centred else None


def _band(info: mne.Info) -> float:
    return float(np.clip(2 * (info["lowpass"] or np.inf) / info["sfreq"], 1e-3, 1))
