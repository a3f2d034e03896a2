"""Two sources of the real auditory responses, by each estimator."""

import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mne_clar import fit_clar
from mne_clar._utils.types import Array
from mne_clar.datasets import template_subjects_dir
from mne_clar.solver.methods import METHODS
from recordings.sample import XFIT_DIPOLE, response_epochs, sample_forward

from ..page import table
from ..running import spread
from .cortex import draw_hemisphere

TOL, MAX_ITER = 1e-2, 100

#: The vertices in each hemisphere, their positions, the time, and convergence.
Outcome = tuple[list[Array], Array, float, bool]


def _fit(side: str, method: str, refine: bool, spacing: str) -> Outcome:
    epochs = response_epochs(f"{side} Auditory", "mag")
    forward = sample_forward(spacing)
    fit_clar(epochs, forward, 1)  # loads the compiled code
    start = time.perf_counter()
    fit = fit_clar(
        epochs, forward, 2, method=method, refine=refine, tol=TOL, max_iter=MAX_ITER
    )
    elapsed = time.perf_counter() - start
    positions = np.array([dipole.pos[0] for dipole in fit.dipoles])
    return fit.stc.vertices, positions, elapsed, fit.converged


def _plot(outcomes: dict[tuple[str, bool], Outcome], side: str, path: Path) -> None:
    methods = list(dict.fromkeys(method for method, _ in outcomes))
    figure = Figure((1.9 * len(methods) + 1, 3.4), layout="constrained")
    axes = figure.subplots(2, len(methods), squeeze=False)
    for column, method in zip(axes.T, methods, strict=True):
        column[0].set_title(method)
        for part, hemi in enumerate(("lh", "rh")):
            ax = column[part]
            points = draw_hemisphere(ax, template_subjects_dir() / "fsaverage5", hemi)
            plain, refined = (outcomes[method, r][0][part] for r in (False, True))
            ax.plot(*points[refined].T, "o", c="C1", ms=9, label="refined")
            ax.plot(*points[plain].T, "x", c="C0", ms=8, mew=2, label="refine=False")
    figure.suptitle(f"{side} ear: left hemisphere above, right below")
    figure.legend(
        handles=axes[0, 0].lines, ncols=2, frameon=False, loc="outside lower center"
    )
    figure.savefig(path, dpi=90)


def _describe(outcome: Outcome) -> str:
    (left, right), _, _, converged = outcome
    return f"{len(left)} + {len(right)}" + ("" if converged else " (not converged)")


def run(quick: bool, pictures: Path) -> str:
    """Draw the sources on the brain, and return their table."""
    methods, spacing = (["clar", "mtl"], "ico3") if quick else (list(METHODS), "oct6")
    sample_forward(spacing)
    keys = [(method, refine) for method in methods for refine in (False, True)]
    sides = {}
    for side in ("Left", "Right"):
        outcomes = spread(_fit, [(side, *key, spacing) for key in keys])
        sides[side] = dict(zip(keys, outcomes, strict=True))
        _plot(sides[side], side, pictures / f"auditory-{side.lower()}.png")
    rows = []
    for method, refine in keys:
        left, right = (outcomes[method, refine] for outcomes in sides.values())
        error = 1e3 * np.linalg.norm(left[1] - XFIT_DIPOLE, axis=1).min()
        rows.append(
            [
                method,
                "yes" if refine else "no",
                _describe(left),
                f"{error:.0f}",
                _describe(right),
                f"{(left[2] + right[2]) / 2:.2f}",
            ]
        )
    header = ["Method", "Refined", "Left ear: lh + rh", "Nearest to Xfit (mm)"]
    return table([*header, "Right ear: lh + rh", "Time (s)"], rows)
