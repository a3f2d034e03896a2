"""``mne-clar demo``: a simulated bilateral response, with no network or display."""

from argparse import Namespace

import matplotlib.pyplot as plt
import mne
import numpy as np

from .._utils.files import refuse_existing, staged_files
from ..api import fit_clar
from ..datasets import template_forward
from ..datasets.auditory import simulate_tones
from ..results.base import table_of
from ..results.display.readable import aligned

OUTPUTS = ["demo-lh.stc", "demo-rh.stc", "demo.png"]
N_EPOCHS = 100


def run(arguments: Namespace) -> None:
    """Simulate, fit, print how far off the sources are, and draw them."""
    refuse_existing(arguments.out, OUTPUTS, arguments.overwrite, "--overwrite")
    with staged_files(arguments.out, OUTPUTS) as draft:
        names = mne.channels.make_standard_montage("biosemi64").ch_names
        info = mne.create_info(names, 200.0, "eeg")
        forward = template_forward(info)
        print(
            f"Simulating {N_EPOCHS} EEG trials of an auditory P1, N1 and P2. The skull "
            "and the electrode positions differ from those of the fitted head..."
        )
        epochs, truth = simulate_tones(info, N_EPOCHS)
        print("Fitting, with no option given (the first run compiles the solver)...")
        fit = fit_clar(epochs, forward)
        fit.stc.save(draft / "demo")
        figure = fit.plot(show=False)
        figure.savefig(draft / "demo.png", dpi=90)
        plt.close(figure)

    table = table_of(fit)
    found = 1e3 * np.column_stack([table[f"mni_{axis}"] for axis in "xyz"])
    rows = [["true (MNI, mm)", "found (MNI, mm)", "error (mm)", "radius (mm)"]]
    for position in 1e3 * truth:
        distances = np.linalg.norm(found - position, axis=1)
        points = (position, found[nearest := distances.argmin()])
        rows.append([", ".join(f"{x:.0f}" for x in point) for point in points])
        rows[-1] += [f"{distances.min():.1f}", f"{fit.radius[nearest]:.0f}"]
    print(aligned(rows))
    print(
        f"It found {len(found)} sources. Wrote {', '.join(OUTPUTS)} in {arguments.out}"
    )
