"""``mne-clar fit``: from a lab's file to a folder of results."""

import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import mne

from .. import pipeline
from .._utils.files import refuse_existing, staged_files
from .._utils.messages import collect_warnings, list_names, showing_progress
from ..head.electrodes.montage import set_montage
from ..head.template.forward import fit_template
from ..inputs.checks.options import Options
from ..inputs.files.reader import read_forward, read_recording
from ..inputs.kinds import Kind, choose_kind, one_condition
from ..results.base import add_result, record_of, table_of, text_of
from ..results.fit import ClarFit
from ..results.formats.files import file_names
from ..results.formats.group_archive import refuse_group
from ..results.kinds import kind_of
from ..viz.report import new_report
from .shared import EXTRAS, PREFIX, model_options, write_extras, write_picture

ON_TEMPLATE = "No forward was given, so the template head (fsaverage5) is used."


def run(arguments: Namespace) -> None:
    """Fit, write all the results or none, and print the table."""
    out = arguments.out
    options = Options(**model_options(arguments), method=arguments.method)
    if arguments.forward is None:
        options = replace(options, subjects_dir=None)  # the template has its own
    refuse_group(out / PREFIX)
    refuse_existing(
        out, file_names(out, PREFIX) + EXTRAS, arguments.overwrite, "--overwrite"
    )
    with collect_warnings() as of_file:
        data, title = read_recording(arguments.epochs), "CLaR"
    if len(options.conditions or ()) == 1:
        (title,), options = arguments.condition, replace(options, conditions=None)
        data = one_condition(data, title)
    kind = choose_kind(data, options)  # before the template takes its time
    with collect_warnings() as warnings:
        for part in kind.parts if arguments.montage else ():
            set_montage(part, arguments.montage)
        if arguments.forward is None:
            print(ON_TEMPLATE, flush=True)
            forward, summary = _on_template(kind, arguments.epochs)
            if summary:
                print(summary)
        else:
            forward = read_forward(arguments.forward)
    with showing_progress():
        fit = ClarFit(pipeline.fit(kind, forward, earlier=of_file + warnings)[0])
    table, report = table_of(fit), new_report(arguments.epochs.name)
    with staged_files(out, file_names(out, PREFIX, len(fit.stcs)) + EXTRAS) as draft:
        fit.save(draft / PREFIX)
        picture = write_picture(draft, fit.plot(show=False))
        add_result(fit, report, title, pictures={"Fit": picture})
        write_extras(draft, fit, table, report)
    if kind.options.conditions:
        listed = list_names(map(repr, fit.stcs))
        print(
            f"mne-clar: note: {listed} were fitted at the same locations.",
            file=sys.stderr,
        )
    print(text_of(fit, table))
    part = kind_of(record_of(fit)).explained
    print(f"{fit.explained_variance:.0%} of {part} explained. Results are in {out}")


def _on_template(kind: Kind, path: Path) -> tuple[mne.Forward, str]:
    """Fit the template; an error says that the file itself was read."""
    info = kind.options.picked(kind.parts[0].info)
    try:
        return fit_template(info)
    except ValueError as error:
        raise ValueError(
            f"The {kind.noun} of {path.name} were read, but the template fails. {error}"
        ) from error
