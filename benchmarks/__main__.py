"""``make bench``: measure, and write the figures into docs/benchmarks.md."""

import argparse
import warnings
from functools import partial

import mne

from recordings.sample import sample_forward

from . import (
    ablation,
    accuracy,
    averages,
    awkward,
    counting,
    design_nulls,
    designs,
    effects,
    groups,
    lassos,
    placements,
    planted,
    real_heads,
    rhythm_nulls,
    rhythms,
    scaling,
    sequences,
    speed,
    startup,
    strength,
    studies,
    textbook,
    trust,
)
from .page import DOCS, machine, publish

PARTS = {
    "default": speed.default_call,
    "pipeline": speed.against_mixed_norm,
    "sure": speed.against_sure,
    "floor": speed.against_floor,
    "lassos": lassos.against_lassos,
    "scaling": scaling.growth,
    "startup": startup.startup,
    "group-scaling": groups.scaling,
    "planted": planted.planted,
    "sequences": sequences.sequences,
    "awkward": awkward.awkward,
    "strength": strength.strength,
    "ablation": ablation.ablation,
    "textbook": textbook.real_responses,
    "cues": textbook.cues,
    "heads": real_heads.real_heads,
    "placements": placements.placements,
    "averages": averages.averages,
    "real-noise": averages.in_real_noise,
    "groups": groups.accuracy,
    "studies": studies.in_real_eeg,
    "caps": studies.low_electrodes,
    "effects": effects.effects,
    "labs": partial(accuracy.labs, DOCS / "images"),
    "real": accuracy.real,
    "phantom": accuracy.phantom_draws,
    "same-head": accuracy.same_head,
    "trust": partial(trust.calibration, DOCS / "images"),
    "bootstrap": trust.bootstrap,
    "null": counting.false_alarms,
    "rhythms": rhythms.accuracy,
    "rhythm-nulls": rhythm_nulls.false_alarms,
    "rhythm-speed": rhythms.speed,
    "designs": designs.accuracy,
    "design-nulls": design_nulls.false_alarms,
    "design-cost": designs.cost,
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
