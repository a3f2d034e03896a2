"""A section of an `mne.Report`."""

from html import escape
from typing import Any

import mne


def new_report(title: str) -> mne.Report:
    """Begin a report."""
    return mne.Report(title=title, image_format="png", verbose="error")


def add_section(
    report: mne.Report,
    title: str,
    summary: str,
    figures: dict[str, Any],
    methods: str,
    replace: bool,
) -> None:
    """Add the HTML ``summary``, the figures and the ``methods``; close the figures."""
    import matplotlib.pyplot as plt

    # MNE escapes titles itself.
    options = {"section": title, "tags": ("clar",), "replace": replace}
    try:
        report.add_html(summary, "Sources", **options)
        for name, figure in figures.items():
            report.add_figure(figure, name, **options)
        if methods:
            report.add_html(f"<p>{escape(methods)}</p>", "Methods", **options)
    finally:
        for figure in figures.values():
            plt.close(figure)
