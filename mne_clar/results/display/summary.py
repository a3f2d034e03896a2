"""The facts about a fit, and its summary in HTML, in which every cell stays text."""

from html import escape

from ...head.template.shape import fit_shape
from ..kinds import kind_of
from ..records.fit import NOISE_SOURCES, Contents, Findings
from ..records.group import Study
from .readable import Rows

SHORT = 22  # characters in a cell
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


def name_method(fit: Contents) -> str:
    """Name the estimator; its penalty and its convergence only where they matter."""
    parts = [f"method={fit.method}"]
    if fit.setting("lambda_ratio") or fit.setting("refine") is False:
        parts.append(f"lambda_ratio={fit.lambda_ratio:.3g}")
    return ", ".join(parts if fit.converged else [*parts, "NOT converged"])


def list_facts(contents: Contents) -> dict[str, str]:
    """Say what was fitted, and how."""
    evoked, kind = contents.sensors.residual, kind_of(contents)
    n_epochs = sum(contents.counts.values()) or evoked.nave
    facts = {
        "Subject": contents.activity.grid.subject or "unknown",
        **contents.design.facts(contents.counts, contents.events),
        "Data": f"{n_epochs} epochs, {len(evoked.ch_names)} channels, "
        + window_of(contents),
        **kind.facts(contents),
        "Noise": noise_of(contents),
        "Method": name_method(contents),
        "Sources": str(len(contents.activity.locations) or "none"),
        "Explained variance": f"{contents.sensors.explained_variance:.0%} of "
        + kind.explained
        + kind.explained_within,
    }
    if contents.setting("symmetric") is True:
        facts["Sources"] += ", symmetric"
    if contents.activity.grid.is_scaled:
        facts["Subject"] += f". {fit_shape(evoked.info).summary}"
    if contents.versions:
        facts["Made with"] = ", ".join(map(" ".join, contents.versions.items()))
    return facts


def list_group_facts(study: Study) -> dict[str, str]:
    """Say who was fitted, and how."""
    return {
        "People": f"{len(study.people)}: {', '.join(study.people)}",
        **study.design.group_facts(),
        "Window": window_of(study),
        **kind_of(study).facts(study),
        "Sources": str(len(study.activity.locations) or "none"),
        "Explained variance": (
            f"{study.explained.mean():.0%} of a person's data, on average"
        ),
        "People who show a source": (
            "Their data helped to choose it, so this count is circular"
        ),
    }


def html_summary(facts: dict[str, str], parts: list[Rows], warnings: list[str]) -> str:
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
