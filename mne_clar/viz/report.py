"""A section of an `mne.Report`."""

from typing import Any

import mne


def add_section(
    report: mne.Report, title: str, summary: str, figures: dict[str, Any], replace: bool
) -> None:
    """Add the HTML ``summary`` and the figures, which are then closed."""
    import matplotlib.pyplot as plt

    # MNE escapes titles itself.
    options = {"section": title, "tags": ("clar",), "replace": replace}
    try:
        report.add_html(summary, "Sources", **options)
        for name, figure in figures.items():
            report.add_figure(figure, name, **options)
    finally:
        for figure in figures.values():
            plt.close(figure)
