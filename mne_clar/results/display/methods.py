"""A paragraph for a paper, written from what was really run."""

import re
from collections import Counter
from typing import Any

import numpy as np

from ..._utils.messages import counted, list_names
from ...head.template.shape import describe_scales
from ...search.by_count import MAX_SOURCES
from ...search.locations import LARGE_RADIUS, SURE
from ...search.request import AUTOMATIC_START
from ..effects import Effect
from ..kinds import kind_of
from ..records.fit import Contents, Findings
from ..records.group import Study
from .summary import noise_of, window_of

SENSORS = {"mag": "magnetometers", "grad": "gradiometers", "eeg": "EEG channels"}
CODE = re.compile(r"\w[_\[]|[a-z]=|\w\.[a-z]{2}")  # which a paper's reader cannot use
REFERENCES = {
    "Bertrand et al., 2019": "Bertrand, Massias, Gramfort and Salmon (2019), Handling "
    "correlated and repeated measurements with the smoothed multivariate square-root "
    "Lasso, NeurIPS",
    "Gramfort et al., 2013": "Gramfort et al. (2013), MEG and EEG data analysis with "
    "MNE-Python, Frontiers in Neuroscience 7:267",
    "Fischl et al., 1999": "Fischl, Sereno, Tootell and Dale (1999), High-resolution "
    "intersubject averaging and a coordinate system for the cortical surface, Human "
    "Brain Mapping 8:272",
    "Berg and Scherg, 1994": "Berg and Scherg (1994), A multiple source approach to "
    "the correction of eye artifacts, Electroencephalography and Clinical "
    "Neurophysiology 90:229",
}


def describe_fit(fit: Contents) -> str:
    """Describe one person's fit."""
    weights = fit.trial_weights
    n_low = 0 if weights is None else int(np.sum(weights < 0.5))
    data = f"The data were {_amount([fit])} on {_sensors([fit])}, from {window_of(fit)}"
    if n_low:
        data += f"; {n_low} outlying epochs were weighed down"
    model = [
        fit.design.sentence(fit.events),
        kind_of(fit).sentence(fit),
        _head([fit]),
        *_estimator(fit),
    ]
    return _paragraph(
        fit, [data, _missing([fit]), *model, _inexact(fit), _outcome(fit)]
    )


def describe_group(study: Study) -> str:
    """Describe a group's fit."""
    fits, kind = list(study.people.values()), kind_of(study)
    outcome = _outcome(study)
    if not study.given.all():
        outcome += "; the radii come from resampling people"
    signs = (
        "Signs were aligned by time course among people who showed a source by "
        "themselves, and by orientation otherwise"
        if study.probability is None
        else "Signs were defined by the direction of each person's dipole, mirrored "
        "across pairs"
    )
    sentences = [
        f"The data of {len(fits)} people were {_amount(fits)} each, on "
        f"{_sensors(fits)}, from {window_of(study)}",
        _missing(fits),
        study.design.sentence([]),
        kind.sentence(study),
        _head(fits),
        f"Each person's noise was {_noise(fits)}",
        "The group model is the package's addition to the CLaR estimator (Bertrand et "
        "al., 2019), which has none: dipoles share their locations across people, and "
        "each person has their own orientations and time courses",
        _model(study, _group_test(study)),
        _inexact(study),
        signs if study.signs.size and kind.has_sign else "",
        outcome,
    ]
    return _paragraph(study, sentences)


def describe_test(effect: Effect) -> str:
    """Describe a test over people."""
    over = "sources and times" if kind_of(effect.study).tests_each_time else "sources"
    text = (
        f"The effect {effect.title} was tested over people by a sign-flip permutation "
        f"test of the largest t-value, which corrects for all {over}."
    )
    if effect.layout is None:
        return text
    return (
        f"{text} The design was {effect.layout.design.formula}. The residuals of its "
        "other terms were flipped, and the t-values allow for unequal variances "
        "(HC2), so the p-values are approximate."
    )


def _group_test(study: Study) -> str:
    kind = kind_of(study)
    if study.presence is not None:
        text = (
            "a sign-flip permutation test over people, applied at half of that level "
            f"each to their {kind.compared_over_people} and to the agreement between "
            "halves of their trials"
        )
        caveat = kind.caveat(study)
        return f"{text} ({caveat}{kind.halves})" if caveat else text
    # Stored results are described as they were made.
    text = (
        "exchanging each person's map of ranks with maps of their noise, with each of "
        "the strongest left out in turn"
    )
    if study.probability is None:
        return text
    if kind.caveat(study):
        text = "counting the people, beyond any one, whose own test rejected"
    if len(study.people) < np.ceil(np.log2(4 / study.setting("alpha"))):
        return text
    return (
        f"two tests, at half of it each: flipping the signs of whole people, and {text}"
    )


def _missing(fits: list[Contents]) -> str:
    count = sum(fit.design.n_missing for fit in fits)
    return f"In all, {count} epochs were left out for a missing value" if count else ""


def _inexact(found: Findings) -> str:
    """Name the p-values that are approximate, unless all of such data are."""
    if found.pvalues is None or kind_of(found).caveat(found):
        return ""
    numbers = 1 + np.flatnonzero(found.approximate & np.isfinite(found.pvalues))
    if len(numbers) > 1:
        return (
            f"The p-values of sources {list_names(map(str, numbers))} are approximate"
        )
    return f"The p-value of source {numbers[0]} is approximate" if len(numbers) else ""


def _paragraph(found: Findings, sentences: list[str]) -> str:
    versions = dict(found.versions or {})
    start = (
        f"Sources were estimated with mne-clar {versions.pop('mne-clar', '')} and "
        f"MNE-Python {versions.pop('mne', '')} (Gramfort et al., 2013), using "
        + ", ".join(map(" ".join, versions.items()))
    )
    warned = [text.split(". ")[0].rstrip(".") for text in found.warnings or []]
    plain = [text for text in warned if not CODE.search(text)]
    if n_others := len(warned) - len(plain):
        plain.append(f"its warnings about options or code ({n_others}) are not quoted")
    end = f"The software warned: {'; '.join(plain)}" if plain else "It gave no warning"
    text = " ".join(f"{each}." for each in (start, *sentences, end) if each)
    cited = [full for short, full in REFERENCES.items() if short in text]
    return f"{text} References: {'; '.join(cited)}."


def _span(numbers: list[int]) -> str:
    return " to ".join(map(str, sorted({min(numbers), max(numbers)})))


def _amount(fits: list[Contents]) -> str:
    counts = [sum(fit.counts.values()) or fit.sensors.residual.nave for fit in fits]
    forms = {kind_of(fit).amount for fit in fits}
    # An average whose file does not count its trials is said to have one.
    if any(max(fit.counts.values(), default=fit.count("")) == 1 for fit in fits):
        return min({kind_of(fit).uncounted for fit in fits})
    return min(forms, key=len).format(_span(counts))  # the shortest is true of all


def _sensors(fits: list[Contents]) -> str:
    counts = [Counter(fit.sensors.residual.get_channel_types()) for fit in fits]
    parts = []
    for kind, name in SENSORS.items():
        if used := [own[kind] for own in counts if own[kind]]:
            people = f" ({len(used)} people)" if len(used) < len(fits) else ""
            parts.append(f"{_span(used)} {name}{people}")
    return " and ".join(parts)


def _head(fits: list[Contents]) -> str:
    grids = [fit.activity.grid for fit in fits]
    templates = [grid.subject for grid in grids if grid.is_template]
    heads = [f"the {templates[0]} template (Fischl et al., 1999)"] if templates else []
    if scaled := [grid for grid in grids if grid.is_scaled]:
        heads[0] += (
            f", scaled to the digitised head by {describe_scales(scaled[0].scales)}"
            if len(grids) == 1
            else f", scaled to the digitised heads of {len(scaled)} people"
        )
    heads += ["an individual forward model"] if len(templates) < len(grids) else []
    kinds = " or ".join(sorted({grid.kind for grid in grids}))
    fixed = all(fit.activity.fixed for fit in fits)
    sizes = _span([len(grid.positions) for grid in grids])
    return (
        f"The head was {' or '.join(heads)}, with {sizes} locations in a {kinds} "
        f"source space, and {'fixed' if fixed else 'fitted'} orientations"
    )


def _noise(fits: list[Contents]) -> str:
    return " or ".join(sorted(set(map(noise_of, fits))))


def _estimator(fit: Contents) -> list[str]:
    name = "CLaR" if fit.method == "clar" else fit.method.upper()
    estimator = f"the {name} estimator as in Bertrand et al., 2019"
    ratio, refine = fit.setting("lambda_ratio"), fit.setting("refine")
    kind = kind_of(fit)
    amplitudes = kind.amplitudes if fit.setting("debias") else ""
    if not (ratio is None if refine == "auto" else refine):
        tested = (
            f"Their number was tested at alpha = {fit.setting('alpha'):g} by a "
            "sign-flip permutation test, which the package adds"
        )
        if caveat := kind.caveat(fit):
            tested += f" and which is {caveat}"
        return [
            f"The locations are those of {estimator}, at {fit.lambda_ratio:.3g} of the "
            "largest penalty",
            "" if fit.pvalues is None else tested,
            amplitudes and f"{amplitudes}, which the package adds",
        ]
    if fit.presence is None:
        return [*_earlier_search(fit, estimator), amplitudes]
    return [
        f"The noise was {_noise([fit])}, across {kind.learnt_across}",
        *_start(fit, estimator),
        _model(fit, kind.test(fit)),
        amplitudes,
    ]


def _start(fit: Contents, estimator: str) -> list[str]:
    """Say what the solver did, which is not to choose the final locations."""
    count, ratio = fit.setting("n_sources"), fit.setting("lambda_ratio")
    kind = kind_of(fit)
    weights = "These sources set the weights of the frequencies"
    if fit.method == "clar" and ratio is None:
        # A person's first sources come before those of their group.
        given = 0 if fit.in_group and fit.components else int(fit.given.sum())
        wanted = count if isinstance(count, int) else 0 if count else given
        wanted = wanted or AUTOMATIC_START
        start = (
            f"The CLaR estimator (Bertrand et al., 2019) was run on the whitened data "
            f"and {kind.scatter}, on a coarse grid, with its penalty set by dichotomy "
            f"to give {counted(wanted, 'source')}"
        )
    else:
        start = (
            f"Candidate locations came from {estimator}, at {fit.lambda_ratio:.3g} of "
            "the largest penalty"
        )
        weights = "Two sources from CLaR set the weights of the frequencies"
    uses = [weights] if kind.weighs_frequencies else []
    if fit.was_searched or count == "auto":
        uses.append(
            "the solver's sources were one start of a search. The final locations were "
            "chosen by that search, which is the package's addition"
        )
    text = ", and ".join(uses)
    return [start, text[:1].upper() + text[1:]]


def _earlier_search(fit: Contents, estimator: str) -> list[str]:
    """Describe a stored fit as it was made."""
    flipped = kind_of(fit).flipped
    if kind_of(fit).caveat(fit) and fit.probability is not None:
        flipped += ", or against any baseline"
    places = "Candidate locations" if fit.was_searched else "No location"
    return [
        f"{places} came from {estimator}; what follows is the package's addition",
        f"The noise was {_noise([fit])}, across sensors and frequencies",
        _model(fit, f"flipping the signs of {flipped}"),
    ]


def _model(found: Findings, test: str) -> str:
    given = np.count_nonzero(found.given)
    parts = [f"{given} of the locations were given in advance"] if given else []
    if found.in_group:
        parts = [
            "The locations were those of a group fit, which these data were part of"
        ]
    elif (
        not given
        or given < len(found.activity.locations)
        or found.setting("n_sources") == "auto"
    ):
        pairs = {True: "as mirror pairs", False: "without pairs"}.get(
            found.setting("symmetric"), "singly or as mirror pairs"
        )
        # Stored results are described as they were made.
        rule = "criterion" if found.probability is None else "probability model"
        allowed = (
            "both noise" if found.presence is None else "noise, background activity"
        )
        parts.append(
            f"Dipoles were placed {pairs}, by a {rule} that allows for {allowed} "
            "and the head model's error"
        )
        if isinstance(count := found.setting("n_sources"), int):
            parts.append(f"Their number was set to {count}")
        elif found.setting("lambda_ratio") is None:
            parts.append(
                f"Their number was chosen by that {rule}, and tested at alpha = "
                f"{found.setting('alpha'):g} by {test}"
            )
    if len((listed := found.listed_components).get("sources", ())) > 1:
        parts.append(_components(listed))
    if found.n_eyes:
        parts.append(
            "Eye activity that followed the event was fitted beside the sources (after "
            "Berg and Scherg, 1994)"
        )
    return ". ".join(parts)


def _components(listed: dict[str, list[Any]]) -> str:
    spans = (
        f"{1e3 * start:.0f} to {1e3 * stop:.0f} ms "
        f"({'sources' if len(own) > 1 else 'source'} "
        f"{list_names(map(str, own), MAX_SOURCES)})"
        for start, stop, own in zip(
            listed["tmin"], listed["tmax"], listed["sources"], strict=True
        )
    )
    return (
        "The response was cut into components where its topography changed between two "
        "peaks, and each source was located from all the components in which it took "
        f"part: {'; '.join(spans)}"
    )


def _outcome(found: Findings) -> str:
    if not (count := len(found.activity.locations)):
        return "No source was found"
    text = f"The result has {counted(count, 'source')}"
    if n_pairs := int(np.sum(found.paired_with >= 0)) // 2:
        text += f", among them {counted(n_pairs, 'mirror pair')}"
    radius = (
        np.empty(0) if found.radius is None else found.radius[np.isfinite(found.radius)]
    )
    if len(radius):
        radii = _span([round(1e3 * each) for each in radius])
        text += f", with 95% posterior radii of {radii} mm"
    if found.presence is not None and np.isfinite(found.presence).any():
        percents = _span([min(round(100 * p), 99) for p in found.presence if p >= 0])
        text += f", which hold a source with a probability of {percents}%"
    if n_vague := int(np.sum(~found.located)):
        text += (
            f"; {n_vague} of them could not be located, having a radius over "
            f"{1e3 * LARGE_RADIUS:.0f} mm or a probability below {SURE:.0%}"
        )
    return text
