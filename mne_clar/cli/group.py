"""``mne-clar group``: from the files of a study to a folder of results."""

import sys
from argparse import Namespace
from pathlib import Path

from .._utils.files import refuse_existing, staged_files
from .._utils.messages import showing_progress
from ..group import fit_group
from ..inputs.study.bids import ENTITIES
from ..results.base import table_of, text_of
from ..results.formats.files import write_csv
from ..results.group import CIRCULAR, group_names, is_circular, make_report, measures_of
from .shared import (
    EXTRAS,
    PREFIX,
    model_options,
    write_extras,
    write_picture,
)

MEASURES = f"{PREFIX}-measures.csv"


def run(arguments: Namespace) -> None:
    """Fit, write all the results or none, and print the table."""
    out, options, overwrite = (
        arguments.out,
        model_options(arguments),
        arguments.overwrite,
    )
    refuse_existing(out, [*EXTRAS, MEASURES], overwrite, "--overwrite")
    group_names(out / PREFIX, 0, overwrite, "--overwrite")
    recordings, forward = arguments.recordings, arguments.forward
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
    table = table_of(group)
    names = group_names(out / PREFIX, len(group.stcs), overwrite, "--overwrite")
    with staged_files(out, [*names, *EXTRAS, MEASURES]) as draft:
        group.save(draft / PREFIX)
        write_csv(draft / MEASURES, measures_of(group))
        picture = write_picture(draft, group.plot(show=False))
        title = f"The sources that {len(group.fits)} people share"
        with showing_progress():
            report = make_report(group, title, {"Time courses": picture})
        write_extras(draft, group, table, report)
    if is_circular(group):
        print(f"mne-clar: note: {CIRCULAR}", file=sys.stderr)
    print(text_of(group, table))
    print(f"{len(group.fits)} people: {', '.join(group.fits)}. Results are in {out}")


def _subjects_beside(folder: Path) -> Path | None:
    """Find FreeSurfer's subjects where MNE-BIDS-Pipeline has them by default."""
    places = (
        root / "freesurfer/subjects" for root in (folder, folder.resolve().parent)
    )
    return next((place for place in places if place.is_dir()), None)
