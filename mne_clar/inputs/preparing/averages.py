"""Evoked responses as a recording, with the noise of a covariance or of a baseline."""

import re
from dataclasses import dataclass, replace
from typing import Any, Self

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.utils import logger
from typing_extensions import override

from ..._utils.messages import list_names, warn
from ..._utils.types import Array
from ...design.batches import plan_batches
from ...design.layout import Layout
from ...noise import AverageNoise, Noise, NoiseOfAverages, Trials, learn_from_averages
from ...noise.averages import MIN_SAMPLES
from ...sensors.matching import check_same_sensors
from ...sensors.trials import check_finite, take_channels
from .calm import calm_baseline, stretch_around
from .recording import Recording, refuse_zero

DERIVED = re.compile(r"\s[-−–+]\s|minus|diff", re.IGNORECASE)
SLACK = 1e-6  # s; files keep times in single precision
ROUNDING = 1e-3  # of an average that was saved as text; noise leaves far more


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


def own_conditions(averages: list[mne.Evoked]) -> list[str]:
    """Name all but those that are made of two or more others, as a difference is."""
    kept, comments = list(averages), [each.comment or "" for each in averages]
    if len(set(comments)) < len(comments):
        raise ValueError(
            f"The averages are named by their comments, which repeat: {comments!r}. "
            "Give each its own; for several people, use fit_group."
        )
    if len({each.data.shape for each in kept}) > 1:
        return comments  # which is refused later
    # Of a, b and a − b, any is made of the other two. Names tell, or else the order.
    for each in sorted(kept[::-1], key=lambda e: not DERIVED.search(e.comment or "")):
        others = [other for other in kept if other is not each]
        if len(others) > 1 and _is_made_of(each.data, [o.data for o in others]):
            logger.info(f"{each.comment!r} is made of other averages, and is left out")
            kept = others
    return [each.comment or "" for each in kept]


def _is_made_of(data: Array, parts: list[Array]) -> bool:
    sizes = np.abs(np.nan_to_num(data)).max(axis=1)[:, None]  # types have own units
    target, *columns = (
        np.nan_to_num(each / np.where(sizes > 0, sizes, np.inf)).ravel()
        for each in (data, *parts)
    )
    weights = np.linalg.lstsq(np.transpose(columns), target, rcond=None)[0]
    left = np.linalg.norm(target - weights @ columns)
    return bool(
        left < ROUNDING * np.linalg.norm(target) and np.sum(abs(weights) > ROUNDING) > 1
    )


def common_info(
    averages: list[mne.Evoked], noise_cov: mne.Covariance | None
) -> mne.Info:
    """Mark as bad what is so in any of them; add the covariance's projectors."""
    info = averages[0].info.copy()
    if noise_cov is not None and (more := _further_projectors(noise_cov, info)):
        carrier = mne.EvokedArray(np.zeros((info["nchan"], 1)), info, verbose="error")
        info = carrier.add_proj(more, verbose="error").info
    marked = {name for each in averages for name in each.info["bads"]}
    marked |= set(noise_cov["bads"] if noise_cov else [])
    info["bads"] = [name for name in info.ch_names if name in marked]
    return info


def _further_projectors(noise_cov: mne.Covariance, info: mne.Info) -> list[Any]:
    """List those that the data lack. The EEG's reference is removed in any case."""
    known = [projector["data"]["data"] for projector in info["projs"]]
    return [
        projector
        for projector in noise_cov["projs"]
        if projector["kind"] != FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
        and not any(np.array_equal(projector["data"]["data"], each) for each in known)
    ]


@dataclass(frozen=True, eq=False, kw_only=True)
class BareAverages(Recording):
    """Averages of whose noise nothing is known."""

    source: str = "none"

    @property
    def variances(self) -> Array:
        """Those of the averages themselves, since what is claimed may not scale."""
        return np.concatenate(self.trials.means, axis=1).var(axis=1)

    @property
    @override
    def allows_exact_test(self) -> bool:
        return False

    @override
    def check_testable(self, needed: int, alpha: float) -> None:
        raise ValueError(
            'n_sources="auto" needs the noise of the average. Give noise_cov, an '
            "average with a baseline, or n_sources as a number."
        )

    @override
    def warn_about_noise(self) -> None:
        warn(
            "The average has no noise_cov, and no baseline of noise before the event, "
            "so all channels count alike: the locations are less sure than the radius "
            "says, and the number of sources cannot be tested. Give noise_cov, or an "
            "average that is not cropped; tmin and tmax choose the window."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class AveragesWithNoise(BareAverages):
    """Averages whose noise is ``known`` from a covariance, or from their baseline."""

    known: NoiseOfAverages

    def _picked(self, channels: Array) -> Self:
        known = self.known.mapped(np.eye(len(self.noise))[channels])
        return replace(super()._picked(channels), known=known)

    @property
    def n_independent(self) -> float:
        """An average may have been cleaned after its covariance was computed."""
        return self.known.band * self.trials.sums[:, 0].size

    def check_testable(self, needed: int, alpha: float) -> None:
        """Refuse nothing, since the test draws its own units."""

    def warn_about_noise(self) -> None:
        """Say nothing before the noise is learnt."""

    @override
    def learn_noise(self, operator: Array, *space: Array) -> tuple[Trials, Noise]:
        noise = learn_from_averages(self.trials, self.known, operator, *space)
        return self.trials, noise

    def measured_scatter(self, noise: Noise) -> Array | None:
        """Keep of a given covariance as much as the average bears out."""
        if (given := self.known.covariance) is None:
            return self.scatter
        assert isinstance(noise, AverageNoise)
        fraction, scaled = noise.agreement.fraction, noise.agreement.level * given
        if not self.known.quiet.size:
            return scaled
        shown = np.cov(np.concatenate(self.known.quiet, axis=1))
        return fraction * scaled + (1 - fraction) * shown


def as_recording(
    averages: list[mne.Evoked],
    picks: Array,
    window: slice,
    context: slice,
    layout: Layout,
    noise_cov: mne.Covariance | None,
) -> Recording:
    """Read each average as one batch, which weighs as much as its epochs."""
    first, counts = averages[0], np.array([max(round(e.nave), 1) for e in averages])
    data = take_channels(np.array([each.data for each in averages]), picks)
    names = [first.ch_names[i] for i in picks]
    check_finite(data[..., window], None, names, first.times[window])
    whole = stretch_around(window, np.isfinite(data.sum(axis=(0, 1))))
    context = slice(max(context.start, whole.start), min(context.stop, whole.stop))
    trials = plan_batches(layout, counts.astype(float)).trials(
        counts[:, None, None] * data[..., context],
        slice(window.start - context.start, window.stop - context.start),
    )
    refuse_zero(trials)
    given = None if noise_cov is None else _pick_covariance(noise_cov, names)
    inside = _quiet_samples(first, data, window)
    if not np.diff(data[..., inside]).any():  # as in a simulation
        inside = inside[:0]
    quiet = np.sqrt(counts)[:, None, None] * data[..., inside]
    nothing = np.zeros((len(picks), len(picks)))
    common: dict[str, Any] = {
        "trials": trials,
        "layout": layout,
        "weights": np.ones(len(counts)),
        "counts": counts,
        "events": {each.comment or "average": round(each.nave) for each in averages},
        "needs_baseline": first.baseline is None,
    }
    if given is None and not quiet.size:
        return BareAverages(**common, noise=nothing, scatter=nothing)
    known = NoiseOfAverages(
        covariance=given,
        quiet=quiet,
        delays=_delays(np.arange(window.start, window.stop), inside),
        centred=_centred(first, context),
        band=_band(first.info),
    )
    if given is None:
        source, noise = "baseline", nothing
        scatter = np.atleast_2d(np.cov(np.hstack(quiet)))
    else:
        # A diagonal covariance would hide the rank of the data.
        source, scatter = "covariance", given
        noise = nothing if noise_cov["diag"] else given  # type: ignore[index]
    return AveragesWithNoise(
        **common, noise=noise, scatter=scatter, source=source, known=known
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


def _between(times: Array, start: float | None, stop: float | None) -> Array:
    start, stop = -np.inf if start is None else start, np.inf if stop is None else stop
    return np.flatnonzero((times >= start - SLACK) & (times <= stop + SLACK))


def _is_centred(evoked: mne.Evoked, samples: Array) -> bool:
    part = evoked.data[:, samples]
    part = part[:, np.isfinite(part).any(axis=0)]  # without a gap
    return part.shape[1] > 1 and bool(
        np.nanmedian(np.abs(part.mean(axis=1)) - 0.1 * part.std(axis=1)) <= 0
    )


def _centred(evoked: mne.Evoked, context: slice) -> slice | None:
    """Find the samples of the ``context`` whose mean is zero; files may not say."""
    inside = _between(evoked.times[context], *(evoked.baseline or (None, 0)))
    centred = _is_centred(evoked, context.start + inside)
    return slice(inside[0], inside[-1] + 1) if centred else None


def _quiet_samples(evoked: mne.Evoked, data: Array, window: slice) -> Array:
    """Take the average's own baseline, or else what precedes the event and window."""
    times = evoked.times
    before = np.flatnonzero(times < -SLACK)
    choices = [before[: window.start], before]
    if evoked.baseline is not None:
        own = _between(times, *evoked.baseline)
        early = evoked.baseline[1] <= SLACK
        # Removing the mean of the whole names no baseline, and shift_time leaves a
        # stale one.
        stale = not (early or _is_centred(evoked, own)) and len(before) >= MIN_SAMPLES
        if len(own) < len(times) and not stale:
            until = _between(times, None, evoked.baseline[1])
            choices = [own, until] if early else [own, *choices]
    choices = [calm_baseline(data, each) for each in choices] + choices
    usable = (each for each in choices if np.isfinite(data[..., each]).all())
    return next((each for each in usable if len(each) >= MIN_SAMPLES), before[:0])


def _delays(samples: Array, quiet: Array) -> Array:
    if not len(quiet):
        return np.ones(len(samples))
    return np.abs(samples - np.clip(samples, quiet[0], quiet[-1])) / len(quiet)


def _band(info: mne.Info) -> float:
    return float(np.clip(2 * (info["lowpass"] or np.inf) / info["sfreq"], 1e-3, 1))
