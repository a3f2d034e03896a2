"""``make paper``: redraw the paper's figures, and write the tables of paper.md."""

import argparse
from pathlib import Path

import mne

from recordings.folder import VARIABLE, data_folder
from recordings.sample import sample_forward

from ..page import DOCS, machine, publish
from . import auditory, meg, recovery

N_SEEDS = 4


def main() -> None:
    """Run the experiments for which there are data."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, as a check")
    parser.add_argument(
        "--out", type=Path, help="default: docs, or build/paper if quick"
    )
    arguments = parser.parse_args()
    quick = arguments.quick
    out = arguments.out or (Path("build/paper") if quick else DOCS)
    page, pictures, n_seeds = out / "paper.md", out / "images", 2 if quick else N_SEEDS
    pictures.mkdir(parents=True, exist_ok=True)
    mne.set_log_level("error")

    synthetic = recovery.run(quick, n_seeds, pictures)
    publish(page, {"synthetic": synthetic, "machine": machine()})
    if data_folder() is None:
        print(f"\nThe MEG experiments need real recordings: set {VARIABLE}.")
        return
    sample_forward("ico3" if quick else "oct6")
    publish(page, {"realistic": meg.run(quick, pictures)})
    publish(page, {"auditory": auditory.run(quick, pictures)})


if __name__ == "__main__":
    main()
