"""What ``mne-clar fit`` and ``mne-clar group`` do alike."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..inputs.files.reader import read_covariance
from ..results.base import Result
from ..results.formats.files import write_csv
from ..viz.panels import finished

PREFIX = "clar"
QUESTIONS = ("condition", "contrast", "weight", "design")
EXTRAS = [PREFIX + ending for ending in (".csv", ".png", ".html", ".nii.gz")]


def model_options(arguments: Namespace) -> dict[str, Any]:
    """Translate the flags to the arguments of a fit."""
    if len(asked := [flag for flag in QUESTIONS if vars(arguments)[flag]]) > 1:
        raise ValueError(f"Give --{asked[0]} or --{asked[1]}, not both.")
    if arguments.at and 0 < np.abs(arguments.at).max() < 1:
        raise ValueError(
            "--at seems to be in metres. Give millimetres: --at -50 -22 8."
        )
    return {
        "n_sources": arguments.n_sources or (None if arguments.at else "auto"),
        "conditions": arguments.condition,
        "contrast": arguments.contrast or _weights(arguments.weight),
        "design": arguments.design,
        "effect": arguments.effect,
        "band": arguments.band,
        "baseline": arguments.baseline,
        "symmetric": arguments.symmetric,
        "at": arguments.at and np.divide(arguments.at, 1e3),
        "noise_cov": arguments.noise_cov and read_covariance(arguments.noise_cov),
        "picks": arguments.picks
        and [name.strip() for pick in arguments.picks for name in pick.split(",")],
        "tmin": arguments.tmin,
        "tmax": arguments.tmax,
        "subjects_dir": arguments.subjects_dir,
    }


def _weights(pairs: list[list[str]] | None) -> dict[str, float] | None:
    weights: dict[str, float] = {}
    for name, text in pairs or ():
        if name in weights:
            raise ValueError(f"--weight names {name!r} twice. Give it one weight.")
        try:
            weights[name] = float(text)
        except ValueError:
            raise ValueError(
                f"--weight takes a name and then a number, got {name!r} {text!r}."
            ) from None
    return weights or None


def write_picture(folder: Path, figure: Any) -> Path:
    """Write the main figure, and close it."""
    with finished(figure):
        figure.savefig(path := folder / f"{PREFIX}.png", dpi=100)
    return path


def write_extras(
    folder: Path, result: Result, table: dict[str, Any], report: mne.Report
) -> None:
    """Write the table, the report, and the image if MNI space is known."""
    write_csv(folder / f"{PREFIX}.csv", table)
    report.save(folder / f"{PREFIX}.html", open_browser=False)
    if len(table["hemi"]) and np.isfinite(table["mni_x"]).all():
        result.to_nifti().to_filename(folder / f"{PREFIX}.nii.gz")
