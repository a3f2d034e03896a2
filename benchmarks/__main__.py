"""``make bench``: measure, and write the figures into docs/benchmarks.md."""

import argparse
import warnings
from functools import partial

import mne

from . import accuracy, counting, coverage, lassos, scaling, speed
from .page import DOCS, machine, publish
from .recordings import sample_forward

PARTS = {
    "pipeline": speed.against_mixed_norm,
    "floor": speed.against_floor,
    "lassos": lassos.against_lassos,
    "scaling": scaling.growth,
    "seven": partial(accuracy.seven, DOCS / "images"),
    "beyond": accuracy.beyond,
    "null": counting.false_alarms,
    "count": counting.counts,
    "coverage": coverage.coverage,
}


def main() -> None:
    """Run the parts named on the command line, or all."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(PARTS)}")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}")
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    for spacing in ("oct6", "all"):  # once, rather than in every worker
        sample_forward(spacing)
    for name in names:
        publish(DOCS / "benchmarks.md", PARTS[name]())
    publish(DOCS / "benchmarks.md", {"machine": machine()})


if __name__ == "__main__":
    main()
