"""``mne-clar group``: from the files of a study to a folder of results."""

import sys
from argparse import Namespace
from glob import glob
from pathlib import Path
from typing import Any

from .._utils.files import refuse_existing, staged_files
from .._utils.messages import showing_progress
from ..group import fit_group
from ..inputs.study.bids import ENTITIES
from ..results.base import record_of, table_of, text_of
from ..results.display.figures import plot_waveforms
from ..results.display.readable import aligned, effect_rows
from ..results.effects import CIRCULAR
from ..results.formats.files import write_csv
from ..results.group import group_names, make_report, run_test
from ..results.records.measures import measure
from ..viz.panels import finished
from .shared import EXTRAS, PREFIX, model_options, write_extras, write_picture

MEASURES = f"{PREFIX}-measures.csv"
TEST, EFFECT = f"{PREFIX}-test.csv", f"{PREFIX}-effect.png"
FURTHER = [*EXTRAS, MEASURES, TEST, EFFECT]


def run(arguments: Namespace) -> None:
    """Fit, write all the results or none, and print the table."""
    out = arguments.out
    options = model_options(arguments)
    overwrite = arguments.overwrite
    question = _question(arguments)
    refuse_existing(out, FURTHER, overwrite, "--overwrite")
    group_names(out / PREFIX, 0, overwrite, "--overwrite")
    recordings: Any = _expanded(arguments.recordings)
    forward = arguments.forward and _expanded(arguments.forward)
    if len(recordings) == 1:
        (recordings,) = recordings
        options["subjects_dir"] = options["subjects_dir"] or _subjects_beside(
            recordings
        )
    chosen = {key: vars(arguments)[key] for key in (*ENTITIES, "subjects")}
    with showing_progress():
        group = fit_group(
            recordings,
            forward[0] if forward and len(forward) == 1 else forward,
            montage=arguments.montage,
            entities={key: value for key, value in chosen.items() if value},
            participants=arguments.participants,
            n_jobs=arguments.n_jobs,
            **options,
        )
    study, table, tested, refusal = record_of(group), table_of(group), None, None
    try:
        tested = run_test(group, **question) if question else None
    except ValueError as error:  # the fit took long, and is worth keeping
        refusal = error
    names = group_names(out / PREFIX, len(group.stcs), overwrite, "--overwrite")
    with staged_files(out, [*names, *FURTHER]) as draft:
        group.save(draft / PREFIX)
        write_csv(draft / MEASURES, measure(study, table, None, None, "abs"))
        pictures = {"Time courses": write_picture(draft, group.plot(show=False))}
        if tested:
            write_csv(draft / TEST, tested[1])
        with finished(plot_waveforms(study, None, *tested or ())) as figure:
            figure.savefig(pictures.setdefault("Effect", draft / EFFECT), dpi=300)
        title = f"The sources that {len(group.fits)} people share"
        with showing_progress():
            report = make_report(group, title, pictures, tested)
        write_extras(draft, group, table, report)
    if study.is_circular:
        print(f"mne-clar: note: {CIRCULAR}", file=sys.stderr)
    print(text_of(group, table))
    if tested and (rows := effect_rows(tested[1])):
        print(f"\n{aligned(rows)}\n")
    print(f"{len(group.fits)} people: {', '.join(group.fits)}. Results are in {out}")
    if refusal:
        raise ValueError(f"The sources were saved, but not tested. {refusal}")


def _question(arguments: Namespace) -> dict[str, Any]:
    """Translate the flags of a test, and refuse at once what the flags alone show."""
    question = {
        key: vars(arguments)[f"test_{key}"] for key in ("contrast", "design", "effect")
    }
    if not (question["contrast"] or question["design"]):
        if question["effect"] or arguments.test_window:
            raise ValueError("Say what to test, with --test-contrast or --test-design.")
        return {}
    fitted = arguments.condition or arguments.contrast
    if unknown := fitted and set(question["contrast"] or ()) - set(fitted):
        raise ValueError(
            f"--test-contrast names {min(unknown)!r}. Give it as a --condition too."
        )
    if arguments.contrast and not (question["design"] or arguments.at):
        raise ValueError(
            "A test of the --contrast that chooses the sources is circular. Give both "
            "as --condition instead."
        )
    return question | dict(
        zip(("tmin", "tmax"), arguments.test_window or (), strict=False)
    )


def _expanded(paths: list[Path]) -> list[Path]:
    """Expand wildcards, which the shells of Windows pass on as they are."""
    expanded = []
    for path in paths:
        matches = [] if path.exists() else sorted(map(Path, glob(str(path))))
        if not (matches or path.exists()) and set("*?") & set(str(path)):
            raise FileNotFoundError(f"No file matches the pattern {path}. Check it.")
        expanded += matches or [path]
    return expanded


def _subjects_beside(folder: Path) -> Path | None:
    """Find FreeSurfer's subjects where MNE-BIDS-Pipeline has them by default."""
    places = (
        root / "freesurfer/subjects" for root in (folder, folder.resolve().parent)
    )
    return next((place for place in places if place.is_dir()), None)
