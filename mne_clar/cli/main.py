"""The arguments of the command, and errors as one line."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import mne

from .. import __version__
from ..solver.methods import METHODS
from .demo import run_demo
from .fit import run_fit

EXPECTED = (OSError, ValueError, TypeError, RuntimeError, ImportError, MemoryError)


def _count(text: str) -> int | str:
    if text == "auto":
        return text
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected 1, 2, ... or auto, got {text!r}")
    return int(text)


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))  # a shell leaves --out=~/x alone


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _parser()
    arguments, extra = parser.parse_known_args(argv)
    # argparse gives up on an optional file once it has seen an option.
    if (
        extra
        and not extra[0].startswith("-")
        and getattr(arguments, "forward", "") is None
    ):
        arguments.forward = _path(extra.pop(0))
    if extra:
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    return arguments


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mne-clar", description="Find a few brain sources in M/EEG single trials."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    fit = commands.add_parser("fit", help="localise the sources of one recording")
    fit.set_defaults(run=run_fit)
    add = fit.add_argument
    add("epochs", type=_path, help="-epo.fif, -ave.fif, or EEGLAB's .set")
    add("forward", type=_path, nargs="?", help="-fwd.fif; default: the template head")
    add("--out", type=_path, required=True, metavar="DIR", help="where to write")
    add("--n-sources", type=_count, metavar="N", help="default: auto, or those of --at")
    add(
        "--at",
        nargs=3,
        type=float,
        action="append",
        metavar=("X", "Y", "Z"),
        help="a known place in MNI space, in mm; repeat it for more",
    )
    add("--noise-cov", type=_path, metavar="FILE", help="-cov.fif, for averages")
    add(
        "--condition",
        action="append",
        metavar="NAME",
        help="a name, query or event code; repeat it to fit several at the same places",
    )
    add("--contrast", nargs=2, metavar=("A", "B"), help="fit A minus B")
    add(
        "--symmetric",
        action=argparse.BooleanOptionalAction,
        default="auto",
        help="force mirror pairs, or forbid them; by default the data choose",
    )
    add("--montage", metavar="NAME", help="one of MNE's montages, or an electrode file")
    add("--picks", nargs="+", metavar="PICK", help="channel types or names")
    add("--tmin", type=float, metavar="S", help="start of the time window, in s")
    add("--tmax", type=float, metavar="S", help="end of the time window, in s")
    add(
        "--method",
        type=str.lower,
        choices=METHODS,
        default="clar",
        help="default: clar",
    )
    add(
        "--subjects-dir",
        type=_path,
        metavar="DIR",
        help="for MNI coordinates and labels",
    )

    demo = commands.add_parser("demo", help="find two simulated auditory sources")
    demo.set_defaults(run=run_demo)
    demo.add_argument(
        "--out", type=_path, default="demo_output", metavar="DIR", help="where to write"
    )
    for command in (fit, demo):
        command.add_argument(
            "--overwrite", action="store_true", help="replace old results"
        )
    for command in (parser, fit):
        command.add_argument(
            "--version", action="version", version=f"mne-clar {__version__}"
        )
    return parser


def _say(kind: str, message: object) -> None:
    print(f"mne-clar: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command; return its exit status."""
    arguments = _parse(argv)
    matplotlib.use("agg")
    try:
        with warnings.catch_warnings(), mne.use_log_level("warning"):
            warnings.simplefilter("default", RuntimeWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            arguments.run(arguments)
    except EXPECTED as error:
        _say("error", error)
        return 1
    except KeyboardInterrupt:
        _say("error", "Interrupted.")
        return 130
    return 0
