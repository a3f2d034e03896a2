"""The facts about a fit, and its summary in HTML, in which every cell stays text."""

from html import escape
from typing import Any

import numpy as np

from ...head.template.shape import fit_shape
from ..records.fit import Contents, Findings
from ..records.group import Study
from .readable import condition_rows, further_rows, main_rows

SHORT = 22  # characters in a cell
NOISE_SOURCES = {
    "trials": "learnt from the single trials",
    "covariance": "taken from a given covariance, as far as it agreed with the average",
    "baseline": "learnt from the average and its baseline",
    "none": "not known",
}
# Stored fits without maps are described as they were made.
EARLIER_NOISE_SOURCES = NOISE_SOURCES | {
    "covariance": "taken from a given covariance",
    "baseline": "learnt from the time before the event",
}


def noise_of(fit: Contents) -> str:
    """Say where the noise was known from."""
    sources = EARLIER_NOISE_SOURCES if fit.probability is None else NOISE_SOURCES
    return sources[fit.noise_source]


def window_of(found: Findings) -> str:
    """Say which times were fitted."""
    times = 1e3 * found.activity.times[found.fitted]
    return f"{times[0]:.0f} to {times[-1]:.0f} ms"


def explained_part(found: Findings) -> str:
    """Say what the explained variance is a fraction of."""
    return "the change in the band" if found.rhythm else "the average's power"


def band_of(found: Findings) -> str:
    """Say which frequencies were fitted, and against what."""
    text = "{:g} to {:g} Hz, against ".format(*found.setting("band")) + found.reference
    if (baseline := found.setting("baseline")) is None:
        return text
    ends = 1e3 * found.activity.times[[0, -1]]
    start, stop = np.clip(
        [end if t is None else 1e3 * t for t, end in zip(baseline, ends, strict=True)],
        *ends,
    )
    return f"{text} from {start:.0f} to {stop:.0f} ms"


def _band(found: Findings) -> dict[str, str]:
    return {"Band": band_of(found)} if found.rhythm else {}


def list_facts(contents: Contents) -> dict[str, str]:
    """Say what was fitted, and how."""
    evoked = contents.sensors.residual
    conditions = [f"{name} ({count} epochs)" for name, count in contents.counts.items()]
    n_epochs = sum(contents.counts.values()) or evoked.nave
    facts = {
        "Subject": contents.activity.grid.subject or "unknown",
        "Contrast" if contents.contrast else "Condition": (
            " − " if contents.contrast else ", "
        ).join(conditions or contents.events),
        "Data": f"{n_epochs} epochs, {len(evoked.ch_names)} channels, "
        + window_of(contents),
        **_band(contents),
        "Noise": noise_of(contents),
        "Method": f"{contents.method}, lambda_ratio={contents.lambda_ratio:.3g}, "
        + ("converged" if contents.converged else "NOT converged"),
        "Sources": str(len(contents.activity.locations) or "none")
        + ", symmetric" * (contents.setting("symmetric") is True),
        "Explained variance": f"{contents.sensors.explained_variance:.0%} of "
        + explained_part(contents)
        + " in the window, noise included" * (contents.rhythm is None),
    }
    if contents.activity.grid.is_scaled:
        facts["Subject"] += f". {fit_shape(evoked.info).summary}"
    if contents.versions:
        facts["Made with"] = ", ".join(map(" ".join, contents.versions.items()))
    return facts


def list_group_facts(study: Study) -> dict[str, str]:
    """Say who was fitted, and how."""
    return {
        "People": f"{len(study.people)}: {', '.join(study.people)}",
        "Contrast" if study.contrast else "Conditions": study.contrast
        or ", ".join(study.conditions)
        or "pooled",
        "Window": window_of(study),
        **_band(study),
        "Sources": str(len(study.activity.locations) or "none"),
    }


def html_summary(
    facts: dict[str, str], table: dict[str, Any], least_p: float, warnings: list[str]
) -> str:
    """List the warnings, then the sources, then the facts about a fit."""

    def cell(tag: str, text: str) -> str:
        # A short cell is never broken. A long one is, between its words if it has any.
        longest = max(map(len, text.split()), default=0)
        wrap = "white-space: nowrap" if tag == "td" and len(text) <= SHORT else ""
        wrap = "overflow-wrap: anywhere" if longest > SHORT else wrap
        style = f"padding-right: 1em; text-align: left; {wrap}"
        return f'<{tag} style="{style}">{escape(text)}</{tag}>'

    def cells(tag: str, texts: list[str]) -> str:
        return "".join(cell(tag, text) for text in texts)

    parts = main_rows(table, least_p), condition_rows(table), further_rows(table)
    tables = [
        [cells("th", rows[0]), *(cells("td", row) for row in rows[1:])]
        for rows in parts
        if rows
    ]
    tables.append([cells("th", [key]) + cells("td", [facts[key]]) for key in facts])
    alerts = [f'<p class="alert alert-warning">{escape(text)}</p>' for text in warnings]
    return "".join(alerts) + "".join(
        '<div style="overflow-x: auto">'
        '<table class="table table-sm" style="width: auto">'
        + "".join(f"<tr>{row}</tr>" for row in rows)
        + "</table></div>"
        for rows in tables
    )
