"""A section of an `mne.Report`."""

from collections.abc import Callable, Mapping
from html import escape
from pathlib import Path
from typing import Any

import mne

from .panels import finished


def new_report(title: str) -> "mne.Report":
    """Begin a report."""
    return mne.Report(title=title, image_format="png", verbose="error")


def add_section(
    report: "mne.Report",
    title: str,
    summary: str,
    figures: Mapping[str, Callable[[], Any] | Path],
    methods: str,
    replace: bool,
) -> None:
    """Add the HTML ``summary``, the figures and the ``methods``.

    A figure is a function that draws it, or its picture on disk.
    """
    # MNE escapes titles itself.
    options = {"section": title, "tags": ("clar",), "replace": replace}
    report.add_html(summary, "Sources", **options)
    for name, source in figures.items():
        if isinstance(source, Path):
            report.add_image(source, name, **options)
        else:
            with finished(source()) as figure:
                report.add_figure(figure, name, **options)
    if methods:
        report.add_html(f"<p>{escape(methods)}</p>", "Methods", **options)
