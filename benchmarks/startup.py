"""What comes before a fit: the imports, and the forward of a new cap."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import mne
import numpy as np
from threadpoolctl import threadpool_limits

from mne_clar.datasets import template_forward, template_subjects_dir
from mne_clar.head.template.forward import put_on_template, template_bem
from mne_clar.head.template.subject import mne_file
from recordings import eeg

from .page import table
from .running import race

COMMAND = str(Path(sys.executable).with_name("mne-clar"))


def _seconds(*command: str) -> float:
    """Time the later runs of a process, from start to exit."""
    laps = []
    for _ in range(4):
        start = perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        laps.append(perf_counter() - start)
    return float(np.median(laps[1:]))


def startup() -> dict[str, str]:
    """Time the cached forward against MNE's, and whole commands against an import."""
    info, folder = eeg.pictures(0).info, template_subjects_dir()
    placed, src = put_on_template(info, folder)[0], eeg.forward("pictures")["src"]
    src = mne.setup_source_space(
        src[0]["subject_his_id"], "oct6", "white", folder, False
    )

    def with_mne() -> mne.Forward:
        bem = template_bem(placed, folder)
        return mne.make_forward_solution(placed, mne_file("trans"), src, bem)

    with threadpool_limits(1):
        ours, theirs = race(lambda: template_forward(info), with_mne, repeats=2)
    rows = [
        ["`template_forward`", f"{ours:.2f}", f"{theirs / ours:.0f}× faster than MNE"]
    ]
    floor = _seconds(sys.executable, "-c", "from mne import read_epochs")
    with TemporaryDirectory() as out:
        eeg.pictures(0).save(path := f"{out}/sub-epo.fif")
        fit = (COMMAND, "fit", path, "--out", f"{out}/fit", "--overwrite")
        commands = {
            "`import mne_clar`": (sys.executable, "-c", "import mne_clar"),
            "`mne-clar --help`": (COMMAND, "--help"),
            "`mne-clar fit`, with no forward": fit,
        }
        for name, command in commands.items():
            seconds = _seconds(*command)
            ratio = f"{seconds / floor:.1f}× importing `mne.read_epochs`"
            rows.append([name, f"{seconds:.2f}", ratio])
    return {"startup": table(["What", "s", "Ratio"], rows)}
