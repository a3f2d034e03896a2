"""What the user must be told about a fit, in plain words and with the cure."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
from mne.utils import logger

from ..._utils.messages import counted, explain, list_names, warn
from ..._utils.types import Array
from ...search.by_count import MAX_SOURCES
from ...search.locations import LARGE_RADIUS, Sources
from ...search.request import Request
from ...search.select import Selection
from ...sensors.prepared import Prepared
from ...solver.solution import describe_failure
from ...trust.assessment import Doubts
from ..kinds import kind_of
from ..records.group import Study

MOST_PEOPLE, HARDLY_EXPLAINED = 0.75, 0.25
# The mean cosine of people's dipoles with their common axis. Those that point every
# way within a plane have 0.64.
ALIGNED = 0.7
PLAIN_WORDS = re.compile(r"\b[a-z]{3,}\b")  # not the names of channels, nor numbers
EYES = (
    "The eyes move or blink in step with the event. Their topography was fitted "
    "separately. It is not listed as a source, and stays in the residual. Sources near "
    "the eyes are less certain because of it. To remove it, exclude the eyes' ICA "
    "components, reject those trials, or end the time window before the eyes move."
)
# A wrong skull scales the EEG by less than this.
PLAUSIBLE_SCALE = 3.0


def report(
    prepared: Prepared, found: Selection, doubts: Doubts, request: Request, alpha: float
) -> None:
    """Say what was found, and what speaks against it."""
    kind = kind_of(prepared)
    kind.report_faults(prepared, found)
    _report_balance(prepared.sensors.eeg_scale)
    kind.report_noise(prepared.problem.noise)
    _report_search(found, request, prepared.problem.rank, kind.other_method)
    if request.automatic and not len(found.sources):
        but = " but the eyes" if found.n_eyes else ""
        explain(kind.describe_nothing(prepared, but, alpha))
    _report_doubts(found, doubts, alpha, kind.other_method)


def _report_search(found: Selection, request: Request, rank: int, other: str) -> None:
    """Say what was found, and where that is not what was asked for."""
    solution, count = found.solution, len(found.sources)
    if solution and not solution.converged:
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
    if request.automatic and count == MAX_SOURCES:
        warn(
            f"The count stopped at {MAX_SOURCES} sources, and there may be more. The "
            "activity may not be sparse: shorten the time window, or use "
            f"{other}."
        )
    logger.info(f"Found {counted(count, 'source')}")


def _report_doubts(found: Selection, doubts: Doubts, alpha: float, other: str) -> None:
    """Warn of what makes the sources doubtful."""
    if doubts.eyes_move:
        warn(EYES)
    if left := doubts.unexplained:
        warn(
            f"The sources leave {left:.0%} of the response unexplained, "
            "beyond its noise. Ask for more sources or shorten the time window; if "
            f"that does not help, the activity is not focal: use {other}."
        )
    if len(twins := doubts.twins):
        listed = list_names((f"{a + 1} and {b + 1}" for a, b in twins), 5)
        warn(
            f"Sources {listed} cannot be told apart: they may be one source, and their "
            "amplitudes can trade off or cancel. Ask for fewer sources."
        )
    _report_radius(found.sources.radius, "more epochs")
    _report_partners(found.sources, alpha)
    if (enough := doubts.count_without_symmetry) == len(found.sources):
        warn(
            "The data reject the symmetry: sources that are no mirror images explain "
            "clearly more. Leave symmetric out, and the data choose the pairs."
        )
    elif enough is not None:
        warn(
            f"The data do not support the symmetry: {enough} of the sources "
            "would do, so the response may be on one side only or on the midline. "
            "Leave symmetric out, or ask for fewer sources."
        )


def _report_radius(radius: Array | None, more: str) -> None:
    assert radius is not None
    if len(vague := np.flatnonzero(radius > LARGE_RADIUS)):
        listed = list_names((f"{i + 1} ({1e3 * radius[i]:.0f} mm)" for i in vague), 5)
        warn(
            f"The radius of source {listed} is so large that the location means "
            f"little. Ask for fewer sources, use {more}, or narrow the time window to "
            "the response."
        )


def _report_partners(sources: Sources, alpha: float) -> None:
    """Name the members of pairs that the test does not confirm by themselves."""
    if sources.pvalues is None or sources.radius is None:
        return
    # A location that was given has no radius, and is judged by itself.
    if not (weak := (sources.pvalues > alpha) & ~np.isnan(sources.radius)).any():
        return
    warn(
        f"Source {list_names(map(str, np.flatnonzero(weak) + 1))} is not significant "
        "beside its mirror partner. A pair is more probable than one source, but do "
        "not conclude from this fit alone that both sides respond. More epochs or a "
        "narrower time window can decide."
    )


def _report_balance(eeg_scale: float) -> None:
    """Say how the EEG was scaled against the MEG."""
    message = (
        f"The EEG is {eeg_scale:.3g} times as large as the MEG and the forward predict"
    )
    if not 1 / PLAUSIBLE_SCALE < eeg_scale < PLAUSIBLE_SCALE:
        warn(
            f"{message}. That was allowed for, and the amplitudes follow the MEG. "
            "Check the units of both, and the conductivities of the head model."
        )
    elif eeg_scale != 1:
        logger.info(f"{message}; the amplitudes follow the MEG")


def report_explained(share: float) -> None:
    """Give the cause of an explained variance below zero."""
    if share < 0:
        warn(
            f"The explained variance is {share:.0%}: the sources fit the quiet part of "
            "the data, but their field adds to the average where it is noisy. This "
            "happens when the sources are weak or too many, or when the head model is "
            "wrong. Ask for fewer sources, and check the forward and the units."
        )


def report_resamples(converged: list[bool]) -> None:
    """Warn of resamples in which the solver stopped early."""
    if not all(converged):
        warn(
            f"The solver did not converge in {converged.count(False)} of "
            f"{len(converged)} resamples. Raise max_iter or tol."
        )


def report_study(study: Study, sources: Sources, elsewhere: Array) -> None:
    """Warn of the eyes, of doubtful places, and of people who do not fit."""
    names, showing = np.array(list(study.people)), study.showing.any(axis=1)
    logger.info(f"Found {study.signs.shape[1]} sources that {len(names)} people share")
    if not study.signs.size:
        explain(
            "No shared source: over the people, nothing stands out from chance at "
            f"alpha={study.setting('alpha'):g}. Narrow tmin and tmax to the response, "
            "check that it shows in the mean over people, or give n_sources or at."
        )
    if study.n_eyes:
        warn(EYES)
    _report_radius(study.radius, "more people")
    if len(sources) and not study.located.any():
        warn(
            "No location is shared: the people respond, but they do not agree on "
            "where. Fit each person alone, or give locations with at."
        )
    _report_partners(sources, study.setting("alpha"))
    clear = study.showing
    astray = (clear * (study.agreement - ALIGNED)).sum(axis=0) < 0
    astray &= (clear.sum(axis=0) > 2) & kind_of(study).has_sign
    if len(which := np.flatnonzero(astray)):
        warn(
            f"The people's dipoles at source {list_names(map(str, which + 1))} point "
            "many ways, so their signs mean little, and the mean may cancel. Compare "
            "conditions there by the size of peak_amplitude."
        )
    silent = ~showing & (showing.mean() >= MOST_PEOPLE)
    for odd, fault in (
        (elsewhere, "The response of {} lies mostly elsewhere than the group's."),
        (silent & ~elsewhere, "No source is significant in {}, unlike in most people."),
    ):
        if odd.any() and study.signs.size:
            warn(
                f"{fault.format(_people(names[odd], len(names)))} Nobody was excluded. "
                "Check the montage, the events and the artefacts."
            )
    if (poor := study.explained < HARDLY_EXPLAINED).any() and study.signs.size:
        shares = zip(names[poor], study.explained[poor].clip(0), strict=True)
        listed = ", ".join(f"{name} ({share:.0%})" for name, share in shares)
        warn(
            f"The sources explain less than {HARDLY_EXPLAINED:.0%} of the data of "
            f"{listed}, noise included. These people were kept. Their response is weak "
            "or lies elsewhere: see their pages in the report."
        )
    _report_people(study)


def _people(names: Any, n_people: int) -> str:
    """Name some of a group, so that no name reads as a count."""
    if len(names) == n_people:
        return "everybody"
    return f"{'the people' if len(names) > 1 else 'person'} {list_names(names, 100)}"


def _report_people(study: Study) -> None:
    """Give one line for each cause of the people's own warnings."""
    causes = defaultdict[str, dict[str, str]](dict)
    for name, fit in study.people.items():
        for text in fit.warnings or ():
            # Sources that are not a person's own leave much of anybody unexplained.
            if not text.startswith(("The sources leave", "The explained")):
                cause = " ".join(PLAIN_WORDS.findall(text.split(":")[0])[:6])
                causes[cause].setdefault(name, text)
    for texts in causes.values():
        first, text = next(iter(texts.items()))
        who = _people(texts, len(study.people))
        if len(set(texts.values())) > 1:
            who += f" (the details are those of {first}; see group.fits)"
        warn(f"For {who}: {text}")
