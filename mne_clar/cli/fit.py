"""``mne-clar fit``: from two files to a folder of results."""

import csv
from argparse import Namespace
from pathlib import Path
from typing import Any

import mne

from .._files import refuse_existing, staged_files
from ..options import Options
from ..outputs.saving import ENDINGS
from ..outputs.table import readable_rows, source_table, subject_folder
from ..pipeline import describe, localise
from ..result import ClarFit
from ..viz.text import text_table
from .reading import read_epochs, read_forward

PREFIX = "clar"
OUTPUTS = [PREFIX + ending for ending in (*ENDINGS, ".csv", ".png", ".html")]


def run_fit(arguments: Namespace) -> None:
    """Fit, write all the results or none, and print the table."""
    import matplotlib.pyplot as plt

    out, subjects_dir = arguments.out, arguments.subjects_dir
    refuse_existing(out, OUTPUTS, arguments.overwrite, "--overwrite")
    epochs = read_epochs(arguments.epochs, arguments.condition)
    forward = read_forward(arguments.forward)
    subject_folder(forward["src"][0].get("subject_his_id"), subjects_dir)
    picks = arguments.picks and [
        name.strip() for pick in arguments.picks for name in pick.split(",")
    ]
    with staged_files(out, OUTPUTS) as draft:
        options = Options(
            n_sources=arguments.n_sources,
            method=arguments.method,
            picks=picks,
            tmin=arguments.tmin,
            tmax=arguments.tmax,
        )
        record = describe(localise(epochs, forward, options), epochs, options)
        fit = ClarFit(record)
        table = source_table(record.activity, fit.pvalues, subjects_dir)
        fit.save(draft / PREFIX)
        _write_csv(draft / f"{PREFIX}.csv", table)
        figure = fit.plot(show=False)
        figure.savefig(draft / f"{PREFIX}.png", dpi=120)
        plt.close(figure)
        report = mne.Report(title=arguments.epochs.name)
        fit.add_to_report(
            report, arguments.condition or "CLaR", subjects_dir=subjects_dir
        )
        report.save(draft / f"{PREFIX}.html", open_browser=False)
    print(text_table(readable_rows(table)) or "No evoked source was found.")
    print(
        f"{fit.explained_variance:.0%} of the average explained. Results are in {out}"
    )


def _write_csv(path: Path, table: dict[str, Any]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(table)
        for row in zip(*table.values(), strict=True):
            writer.writerow("" if cell != cell else cell for cell in row)  # NaN
