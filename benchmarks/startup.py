"""What comes before a fit: the imports, and the forward of a new cap."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import mne
import numpy as np
from threadpoolctl import threadpool_limits

from mne_clar.datasets import template_forward, template_subjects_dir
from mne_clar.head.template.bem import bem_surfaces
from mne_clar.head.template.forward import put_on_template
from mne_clar.head.template.subject import mne_file
from recordings import eeg
from recordings.folder import data_file

from .page import table
from .running import race

COMMAND = str(Path(sys.executable).with_name("mne-clar"))


READ = "import sys, mne; epochs = mne.read_epochs(sys.argv[1])"
FIT = (
    f"{READ}; import mne_clar; "
    "mne_clar.apply_clar(epochs, mne_clar.datasets.template_forward(epochs.info))"
)
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def _seconds(*command: str, cold: bool = False) -> float:
    """Time the later runs of a process; ``cold`` ones find nothing compiled."""
    laps = []
    for _ in range(4):
        with TemporaryDirectory() as empty:
            own = ONE_THREAD | ({"NUMBA_CACHE_DIR": empty} if cold else {})
            start = perf_counter()
            subprocess.run(
                command, check=True, capture_output=True, env=os.environ | own
            )
            laps.append(perf_counter() - start)
    return float(np.median(laps[1:]))


def _save_study(folder: Path) -> list[str]:
    people: dict[str, list[mne.Evoked]] = {}
    for each in mne.read_evokeds(data_file("studies/sounds-ave.fif")):
        name, each.comment = each.comment.split("/")
        people.setdefault(str(folder / f"{name}-ave.fif"), []).append(each)
    for path, averages in people.items():
        mne.write_evokeds(path, averages)
    return list(people)


def startup() -> dict[str, str]:
    """Time the cached forward against MNE's, and commands against reading epochs."""
    info, folder = eeg.pictures(0).info, template_subjects_dir()
    placed, src = put_on_template(info, folder)[0], eeg.forward("pictures")["src"]
    src = mne.setup_source_space(
        src[0]["subject_his_id"], "oct6", "white", folder, False
    )

    def with_mne() -> mne.Forward:
        bem = mne.make_bem_solution(bem_surfaces(folder))
        return mne.make_forward_solution(placed, mne_file("trans"), src, bem)

    with threadpool_limits(1):
        ours, theirs = race(lambda: template_forward(info), with_mne, repeats=2)
    rows = [
        ["`template_forward`", f"{ours:.2f}", f"{theirs / ours:.0f}× faster than MNE"]
    ]
    with TemporaryDirectory() as out:
        eeg.pictures(0).save(path := f"{out}/sub-epo.fif")
        floor = _seconds(sys.executable, "-c", READ, path)
        files = _save_study(Path(out))
        script, results = (sys.executable, "-c", FIT, path), ("--overwrite", "--out")
        seconds = {
            "`mne-clar --help`": _seconds(COMMAND, "--help"),
            "A script that fits them": _seconds(*script),
            "The same, with nothing compiled": _seconds(*script, cold=True),
            "`mne-clar fit`": _seconds(COMMAND, "fit", path, *results, f"{out}/fit"),
            f"`mne-clar group`, {len(files)} people's averages": _seconds(
                COMMAND, "group", *files, *results, f"{out}/group"
            ),
        }
        size = Path(out, "group/clar.html").stat().st_size / 1e6
    rows += [[name, f"{s:.2f}", f"{s / floor:.1f}×"] for name, s in seconds.items()]
    return {
        "startup": table(["What", "s", "Against only reading the epochs"], rows)
        + f"\n\nThat group's report has {size:.1f} MB."
    }
