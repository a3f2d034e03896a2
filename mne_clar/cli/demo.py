"""``mne-clar demo``: two simulated auditory sources, with no network or display."""

from argparse import Namespace

import mne
import numpy as np

from .._utils.files import refuse_existing, staged_files
from ..api import apply_clar
from ..datasets import (
    simulate_epochs,
    template_forward,
    template_subjects_dir,
    vectorview_info,
)
from ..results.text import text_table

OUTPUTS = ["demo-lh.stc", "demo-rh.stc", "demo.png"]


def run_demo(arguments: Namespace) -> None:
    """Simulate, fit, print how far off the sources are, and draw them."""
    import matplotlib.pyplot as plt

    from ..viz.cortex import plot_on_cortex

    refuse_existing(arguments.out, OUTPUTS, arguments.overwrite, "--overwrite")
    with staged_files(arguments.out, OUTPUTS) as draft:
        subjects_dir = template_subjects_dir()
        print("Simulating 60 trials on 306 MEG sensors around a template head...")
        info = vectorview_info()
        forward = template_forward(info, "oct6")
        epochs, truth = simulate_epochs(info, forward)
        print("Finding two sources (the first run compiles the solver)...")
        stc = apply_clar(epochs, forward, n_sources=2)
        stc.save(draft / "demo")
        figure = plot_on_cortex(stc, subjects_dir / stc.subject, truth)
        figure.savefig(draft / "demo.png", dpi=110)
        plt.close(figure)

    true, found = (
        np.concatenate(
            [
                mne.vertex_to_mni(vertices, hemi, stc.subject, subjects_dir).reshape(
                    -1, 3
                )
                for hemi, vertices in enumerate(estimate.vertices)
            ]
        )
        for estimate in (truth, stc)
    )
    rows = [["true (MNI, mm)", "found (MNI, mm)", "distance (mm)"]]
    for position in true:
        distances = np.linalg.norm(found - position, axis=1)
        pair = (position, found[distances.argmin()])
        rows.append([", ".join(f"{x:.0f}" for x in point) for point in pair])
        rows[-1].append(f"{distances.min():.1f}")
    print(text_table(rows))
    print(f"Wrote {', '.join(OUTPUTS)} in {arguments.out}")
