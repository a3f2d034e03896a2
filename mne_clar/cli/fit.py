"""``mne-clar fit``: from a lab's file to a folder of results."""

import sys
from argparse import Namespace

import mne
import numpy as np

from .. import pipeline
from .._utils.files import refuse_existing, staged_files
from .._utils.messages import collect_warnings, list_names
from ..head.forward import fit_template
from ..head.montage import set_montage
from ..inputs.files import read_covariance, read_forward, read_recording
from ..inputs.options import Options
from ..inputs.read import check_conditions, one_condition
from ..results.fit import ClarFit
from ..results.formats.files import file_names, write_csv
from ..results.table import readable_rows, source_table
from ..results.text import text_table

PREFIX = "clar"


def run_fit(arguments: Namespace) -> None:
    """Fit, write all the results or none, and print the table."""
    import matplotlib.pyplot as plt

    out, options = arguments.out, _options(arguments)
    extras = [PREFIX + ending for ending in (".csv", ".png", ".html")]
    refuse_existing(
        out, file_names(out, PREFIX) + extras, arguments.overwrite, "--overwrite"
    )
    data, title = read_recording(arguments.epochs), "CLaR"
    if arguments.condition and not options.names:
        (title,) = arguments.condition
        data = one_condition(data, title)
    options = options.suited_to(data)
    parts = check_conditions(data, options.names)  # before the template takes its time
    names = file_names(out, PREFIX, len(options.names)) + extras
    refuse_existing(out, names, arguments.overwrite, "--overwrite")
    with collect_warnings() as warnings:
        for part in parts if arguments.montage else ():
            set_montage(part, arguments.montage)
        if arguments.forward is None:
            forward = _template(parts[0].info, options)
        else:
            forward = read_forward(arguments.forward)
    contents = pipeline.fit(data, forward, options, earlier=warnings)[0]
    fit, table = ClarFit(contents), source_table(contents, contents.folder(None))
    with staged_files(out, names) as draft:
        fit.save(draft / PREFIX)
        write_csv(draft / f"{PREFIX}.csv", table)
        figure = fit.plot(show=False)
        figure.savefig(draft / f"{PREFIX}.png", dpi=120)
        plt.close(figure)
        report = mne.Report(title=arguments.epochs.name)
        fit.add_to_report(report, title)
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
    if arguments.at and np.abs(arguments.at).max() < 1:
        raise ValueError(
            "--at seems to be in metres. Give millimetres: --at -50 -22 8."
        )
    return Options(
        n_sources=arguments.n_sources or (None if arguments.at else "auto"),
        conditions=conditions if len(conditions) > 1 else None,
        contrast=arguments.contrast,
        symmetric=arguments.symmetric,
        at=arguments.at and np.divide(arguments.at, 1e3),
        noise_cov=arguments.noise_cov and read_covariance(arguments.noise_cov),
        method=arguments.method,
        picks=arguments.picks
        and [name.strip() for pick in arguments.picks for name in pick.split(",")],
        tmin=arguments.tmin,
        tmax=arguments.tmax,
        subjects_dir=arguments.forward and arguments.subjects_dir,
    )


def _template(info: mne.Info, options: Options) -> mne.Forward:
    print(
        "No forward was given, so the template head (fsaverage5) is used.", flush=True
    )
    if options.picks:  # what is not picked need not have a position
        info = mne.EvokedArray([[0.0]] * info["nchan"], info).pick(options.picks).info
    forward, summary = fit_template(info)
    if summary:
        print(summary)
    return forward
