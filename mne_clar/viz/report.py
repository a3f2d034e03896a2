"""A section of an `mne.Report`."""

from html import escape
from typing import Any

import mne


def add_section(
    report: mne.Report, title: str, summary: str, figures: dict[str, Any], replace: bool
) -> None:
    """Add the HTML ``summary`` and the figures, which are then closed."""
    import matplotlib.pyplot as plt

    # MNE writes titles into the page as they come.
    options = {"section": escape(title), "tags": ("clar",), "replace": replace}
    try:
        report.add_html(summary, "Sources", **options)
        for name, figure in figures.items():
            report.add_figure(figure, name, **options)
    finally:
        for figure in figures.values():
            plt.close(figure)
