"""A section of an `mne.Report`."""

from base64 import b64encode
from collections.abc import Callable, Mapping
from html import escape
from io import BytesIO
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


def add_page(report: "mne.Report", title: str, summary: str, figure: Any) -> None:
    """Add one of many like pages, faster than MNE's ``add_figure`` would."""
    with finished(figure):
        figure.savefig(picture := BytesIO(), dpi=100, format="png")
    source = f"data:image/png;base64,{b64encode(picture.getvalue()).decode()}"
    image = f'<img class="img-fluid" alt="Time courses" src="{source}">'
    report.add_html(image + summary, "Fit", section=title, tags=("clar",))
