"""Whether the radius, the count, the amplitudes and the warnings can be believed."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mne_clar import ClarFit, bootstrap_clar, fit_clar
from mne_clar._utils.types import Array
from recordings import eeg

from . import people
from .accuracy import both_ways, matched
from .labs import LABS, simulate_lab
from .page import table
from .running import FIRST_SEED, spread
from .scenarios import Case

N_SEEDS, N_BOOTSTRAPS, N_RESAMPLES = 20, 6, 40
PLANTED = "planted in real EEG"


def places(fit: ClarFit) -> Array:
    """List where the sources are, in the head frame."""
    return np.reshape([dipole.pos[0] for dipole in fit.dipoles], (-1, 3))


def _case(name: str, seed: int) -> Case:
    if name == PLANTED:
        return people.planted(seed % eeg.N_PEOPLE, seed)
    return simulate_lab(LABS[name], seed)


def _judge(name: str, seed: int) -> dict[str, Array]:
    case = _case(name, seed)
    fit = fit_clar(case.epochs, case.forward, len(case.positions))
    true, found, apart = matched(case.positions, places(fit))
    counted = places(fit_clar(case.epochs, case.forward))
    return {
        "error": np.array([both_ways(case.positions, counted)]),
        "apart": apart,
        "radius": fit.radius[found],
        "size": fit.stc.data.max(axis=1)[found]
        / np.abs(case.courses).max(axis=1)[true],
        "excess": np.array([len(counted) - len(true)]),
        "warned": np.array([bool(fit.warnings)]),
    }


def _row(name: str, runs: list[dict[str, Array]]) -> list[str]:
    got = {key: np.concatenate([run[key] for run in runs]) for key in runs[0]}
    shares = [
        got["apart"] <= got["radius"],
        *(np.sign(got["excess"]) == sign for sign in (0, -1)),
        got["warned"],
    ]
    return [
        name,
        f"{np.mean([run['error'].mean() for run in runs]):.1f}",
        f"{np.median(got['size']):.2f}",
        f"{np.median(got['radius']):.1f}",
        *(f"{share.mean():.0%}" for share in shares),
    ]


def _plot(results: dict[str, list[dict[str, Array]]], path: Path) -> None:
    figure = Figure((7.5, 4.5), layout="constrained")
    ax = figure.subplots()
    for name, runs in results.items():
        radius, apart = (
            np.concatenate([run[key] for run in runs]) for key in ("radius", "apart")
        )
        style = {"color": "k", "marker": "x"} if name == PLANTED else {"marker": "o"}
        ax.plot(
            radius, np.maximum(apart, 1), ls="", ms=4, alpha=0.7, label=name, **style
        )
    ax.plot([8, 170], [8, 170], "k--", lw=1, label="error = radius")
    ax.set(
        xscale="log",
        yscale="log",
        xlabel="Radius (mm)",
        ylabel="Error (mm; at least 1)",
    )
    for axis, ticks in ((ax.xaxis, [10, 20, 50, 100]), (ax.yaxis, [1, 3, 10, 30, 100])):
        axis.set_ticks(ticks, labels=map(str, ticks))
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(frameon=False, loc="outside right center")
    figure.savefig(path, dpi=100)


def calibration(pictures: Path) -> dict[str, str]:
    """Fit each kind of recording with the true count, and without."""
    seeds = range(FIRST_SEED, FIRST_SEED + N_SEEDS)
    results = {
        name: spread(_judge, [(name, seed) for seed in seeds])
        for name in (*LABS, PLANTED)
    }
    _plot(results, pictures / "calibration.png")
    rows = [_row(name, results[name]) for name in LABS]
    rows.append(_row("**All ten**", [run for name in LABS for run in results[name]]))
    header = [
        "Recording",
        "Error with no count (mm)",
        "Found / true peak",
        "Median radius (mm)",
        "Truth within it",
        "Right count",
        "Too few",
        "Any warning",
    ]
    return {"trust": table(header, [*rows, _row(PLANTED, results[PLANTED])])}


def _resample(name: str, seed: int) -> Array:
    case = _case(name, seed)
    result = bootstrap_clar(
        case.epochs,
        case.forward,
        2,
        N_RESAMPLES,
        rng=seed,
        picks="mag" if name == "MEG" else None,
    )
    true, found, apart = matched(case.positions, places(result.fit))
    courses, (lower, upper) = case.courses[true], result.band[:, found]
    courses = courses * np.sign(
        (courses * result.courses[found]).sum(axis=1, keepdims=True)
    )
    inside = (lower <= courses) & (courses <= upper)
    at_peak = inside[range(len(true)), np.abs(courses).argmax(axis=1)]
    return np.transpose(
        [
            result.radius[found],
            apart <= result.radius[found],
            inside.mean(axis=1),
            at_peak,
        ]
    )


def bootstrap() -> dict[str, str]:
    """Check the bootstrap's radius and band."""
    rows = []
    for name, label in (("MEG", "MEG, magnetometers"), (PLANTED, PLANTED)):
        tasks = [(name, FIRST_SEED + seed) for seed in range(N_BOOTSTRAPS)]
        radii, *held = np.concatenate(spread(_resample, tasks)).T
        rows.append(
            [label, f"{np.median(radii):.0f}", *(f"{h.mean():.0%}" for h in held)]
        )
    header = [
        "Recording",
        "Median radius (mm)",
        "Truth within it",
        "Samples within the band",
        "Peaks within the band",
    ]
    return {"bootstrap": table(header, rows)}
