"""``mne-clar fit``: from a lab's file to a folder of results."""

import sys
from argparse import Namespace
from dataclasses import replace

import mne

from .._files import refuse_existing, staged_files
from .._messages import collect_warnings, list_names
from ..datasets.forward import fit_template
from ..inputs.conditions import choose_design, select
from ..options import Options
from ..outputs.anatomy import subject_folder
from ..outputs.saving import file_names, write_csv
from ..outputs.table import readable_rows, source_table
from ..pipeline import fit_record
from ..result import ClarFit
from ..viz.text import text_table
from .montage import set_montage
from .reading import read_epochs, read_forward

PREFIX = "clar"


def run_fit(arguments: Namespace) -> None:
    """Fit, write all the results or none, and print the table."""
    import matplotlib.pyplot as plt

    out, subjects_dir, options = (
        arguments.out,
        arguments.subjects_dir,
        _options(arguments),
    )
    names = file_names(out, PREFIX, len(options.names))
    names += [PREFIX + ending for ending in (".csv", ".png", ".html")]
    refuse_existing(out, names, arguments.overwrite, "--overwrite")
    epochs, title = read_epochs(arguments.epochs), "CLaR"
    choose_design(epochs, options.names, False)  # before the template takes its time
    if arguments.condition and not options.names:
        (title,) = arguments.condition
        epochs = epochs[select(epochs, title)]
    with collect_warnings() as warnings:
        if arguments.montage:
            set_montage(epochs, arguments.montage)
        if arguments.forward is None:
            forward, subjects_dir = _template(epochs, options), None
        else:
            forward = read_forward(arguments.forward)
        subject_folder(forward["src"][0].get("subject_his_id"), subjects_dir)
        record = replace(fit_record(epochs, forward, options)[1], warnings=warnings)
    fit, table = ClarFit(record), source_table(record, subjects_dir)
    with staged_files(out, names) as draft:
        fit.save(draft / PREFIX)
        write_csv(draft / f"{PREFIX}.csv", table)
        figure = fit.plot(show=False)
        figure.savefig(draft / f"{PREFIX}.png", dpi=120)
        plt.close(figure)
        report = mne.Report(title=arguments.epochs.name)
        fit.add_to_report(report, title, subjects_dir=subjects_dir)
        report.save(draft / f"{PREFIX}.html", open_browser=False)
    if options.conditions:
        listed = list_names(map(repr, options.names))
        print(
            f"mne-clar: note: {listed} were fitted at the same places.", file=sys.stderr
        )
    print(text_table(readable_rows(table)) or "No evoked source was found.")
    print(
        f"{fit.explained_variance:.0%} of the average's power explained. Results are "
        f"in {out}"
    )


def _options(arguments: Namespace) -> Options:
    conditions = arguments.condition or []
    if conditions and arguments.contrast:
        raise ValueError("Give --condition or --contrast, not both.")
    return Options(
        n_sources=arguments.n_sources,
        conditions=conditions if len(conditions) > 1 else None,
        contrast=arguments.contrast,
        symmetric=arguments.symmetric,
        method=arguments.method,
        picks=arguments.picks
        and [name.strip() for pick in arguments.picks for name in pick.split(",")],
        tmin=arguments.tmin,
        tmax=arguments.tmax,
    )


def _template(epochs: mne.BaseEpochs, options: Options) -> mne.Forward:
    print(
        "No forward was given, so the template head (fsaverage5) is used.", flush=True
    )
    info = epochs.info
    if options.picks:  # what is not picked need not have a position
        info = mne.EvokedArray([[0.0]] * info["nchan"], info).pick(options.picks).info
    forward, summary = fit_template(info)
    if summary:
        print(summary)
    return forward
