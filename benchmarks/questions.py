"""Conditions and contrasts, simulated and real."""

import mne
import numpy as np

from mne_clar import fit_clar
from recordings import eeg

from .accuracy import both_ways
from .labs import Lab, simulate_lab
from .page import table
from .running import FIRST_SEED, spread
from .trust import places

TURNING = Lab(n_epochs=120, flipped=1)
N_SEEDS = 10
CUE_WINDOW, CUE_PLACES = (0.15, 0.25), np.array([(-40, -75, 5), (40, -75, 5)])  # MNI


def _turning(seed: int) -> list[float]:
    case = simulate_lab(TURNING, seed)
    both = fit_clar(case.epochs, case.forward, 2, conditions=["1", "2"])
    pooled = fit_clar(case.epochs, case.forward, 2)
    difference = fit_clar(case.epochs, case.forward, contrast=("1", "2"))
    return [
        *(both_ways(case.positions, places(fit)) for fit in (pooled, both)),
        both_ways(case.positions[:1], places(difference)),
        len(difference.dipoles) == 1,
    ]


def _cues() -> str:
    cues, forward, (tmin, tmax) = (
        eeg.read("cues"),
        eeg.forward("cues"),
        CUE_WINDOW,
    )
    rows = []
    for options in ({}, {"n_sources": 2}):
        fit = fit_clar(
            cues, forward, contrast=("left", "right"), tmin=tmin, tmax=tmax, **options
        )
        call = (
            ", ".join(f"`{key}={value}`" for key, value in options.items()) or "default"
        )
        eyes = "named" if any("eye" in text for text in fit.warnings) else "not named"
        if not fit.dipoles:
            rows.append([call, "no source", "", "", "", eyes])
        for i, (place, label) in enumerate(
            zip(eeg.in_mni(places(fit)), fit.to_data_frame()["label"], strict=True)
        ):
            apart = np.linalg.norm(CUE_PLACES - place, axis=1).min()
            rows.append(
                [
                    call,
                    ", ".join(f"{x:.0f}" for x in place),
                    label,
                    f"{fit.radius[i]:.0f}",
                    f"{apart:.0f}",
                    eyes,
                ]
            )
    data = cues.copy().crop(tmin, tmax).set_eeg_reference()
    sides = [
        data[name].get_data().reshape(len(data[name]), -1) for name in ("left", "right")
    ]
    rng, pooled = np.random.default_rng(FIRST_SEED), np.vstack(sides)
    draws = [pooled, *(rng.permutation(pooled) for _ in range(999))]
    peaks = [
        mne.stats.f_oneway(*np.split(draw, [len(sides[0])])).max() for draw in draws
    ]
    header = [
        "Call",
        "MNI (mm)",
        "Region",
        "Radius (mm)",
        "From the textbook's location (mm)",
        "The eyes",
    ]
    return (
        f"{table(header, rows)}\n\nAt the sensors, a permutation test of the largest "
        "F over "
        "channels and times gives p = "
        f"{np.mean(np.greater_equal(peaks, peaks[0])):.3f}."
    )


def questions() -> dict[str, str]:
    """Fit a source whose sign turns, and the side of a real cue."""
    *means, alone = np.mean(
        spread(_turning, [(FIRST_SEED + seed,) for seed in range(N_SEEDS)]), axis=0
    )
    names = [
        "Pooled, both sources",
        "`conditions`, both sources",
        f'`contrast` with `"auto"`, the one that turns (alone in {alone:.0%})',
    ]
    rows = [[name, f"{mean:.1f}"] for name, mean in zip(names, means, strict=True)]
    return {"turning": table(["Fit", "Mean error (mm)"], rows), "cues": _cues()}
