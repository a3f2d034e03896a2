"""The command: its arguments, and errors without a traceback.

Nothing heavy is imported until a command runs, so that ``--help`` is quick.
"""

import argparse
import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from .. import __version__

EXPECTED = (OSError, ValueError, TypeError, RuntimeError, ImportError, MemoryError)
METHODS = ("clar", "sgcl", "mle", "mler", "mrcer", "mtl")
ENTITIES = ("task", "session", "run", "acquisition", "recording", "space", "processing")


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
        and extra[0][:1] != "-"
        and arguments.command == "fit"
        and not arguments.forward
    ):
        arguments.forward = _path(extra.pop(0))
    if extra:
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    return arguments


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mne-clar", description="Find a few brain sources in MEG and EEG."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    fit = commands.add_parser("fit", help="localise the sources of one recording")
    add = fit.add_argument
    add(
        "epochs",
        type=_path,
        help="epochs or averages: .fif, .set, .erp, .vhdr, .mat, .avr or .mul",
    )
    add("forward", type=_path, nargs="?", help="-fwd.fif; default: the template head")
    _add_model(fit)
    add(
        "--method",
        type=str.lower,
        choices=METHODS,
        default="clar",
        help="default: clar",
    )

    group = commands.add_parser("group", help="find the sources that people share")
    add = group.add_argument
    add("recordings", type=_path, nargs="+", help="a file per person, or a BIDS folder")
    _add_model(group)
    add(
        "--forward",
        type=_path,
        nargs="+",
        metavar="FILE",
        help="one, or one per person",
    )
    add("--subjects", nargs="+", metavar="LABEL", help="in a BIDS folder; default: all")
    for entity in ENTITIES:
        add(f"--{entity}", metavar="LABEL", help="chooses within a BIDS folder")
    add("--participants", type=_path, metavar="FILE", help="a participants.tsv")
    add(
        "--test-contrast",
        nargs=2,
        metavar=("A", "B"),
        help="test A minus B over people",
    )
    text = 'test a formula of the participants\' columns, such as "group + age"'
    add("--test-design", metavar="FORMULA", help=text)
    add("--test-effect", metavar="TERM", help="the term of --test-design to test")
    text = "the times to test, in s; default: the whole epoch"
    add("--test-window", nargs=2, type=float, metavar=("START", "END"), help=text)
    add("--n-jobs", type=int, metavar="N", help="people at once; -1 for all cores")

    demo = commands.add_parser("demo", help="find a simulated bilateral response")
    demo.add_argument(
        "--out", type=_path, default="demo_output", metavar="DIR", help="where to write"
    )
    for command in (fit, group, demo):
        command.add_argument(
            "--overwrite", action="store_true", help="replace old results"
        )
    for command in (parser, fit, group):
        command.add_argument(
            "--version", action="version", version=f"mne-clar {__version__}"
        )
    return parser


def _add_model(command: argparse.ArgumentParser) -> None:
    """Add the options that a fit and a group share."""
    add = command.add_argument
    add("--out", type=_path, required=True, metavar="DIR", help="where to write")
    add("--n-sources", type=_count, metavar="N", help="default: auto, or those of --at")
    text = "a name, query or event code; repeat it to fit several at the same locations"
    add("--condition", action="append", metavar="NAME", help=text)
    add("--contrast", nargs=2, metavar=("A", "B"), help="fit A minus B")
    text = "a condition and its weight in a contrast; repeat it for each"
    add("--weight", nargs=2, action="append", metavar=("NAME", "WEIGHT"), help=text)
    text = 'a formula over the epochs\' metadata, such as "rt + length"'
    add("--design", metavar="FORMULA", help=text)
    text = "the term of --design whose sources are wanted; default: the whole response"
    add("--effect", metavar="TERM", help=text)
    text = "find the sources of the rhythm in this band, in Hz"
    add("--band", nargs=2, type=float, metavar=("LOW", "HIGH"), help=text)
    text = "with --band: the reference, in s; by default the neighbouring frequencies"
    add("--baseline", nargs=2, type=float, metavar=("START", "END"), help=text)
    text = "force mirror pairs, or forbid them; by default the data choose"
    add("--symmetric", action=argparse.BooleanOptionalAction, default="auto", help=text)
    text = "a known location in MNI space, in mm; repeat it for more"
    add(
        "--at", nargs=3, type=float, action="append", metavar=("X", "Y", "Z"), help=text
    )
    add("--noise-cov", type=_path, metavar="FILE", help="-cov.fif, for averages")
    add("--montage", metavar="NAME", help="one of MNE's montages, or an electrode file")
    add("--picks", nargs="+", metavar="PICK", help="channel types or names")
    add("--tmin", type=float, metavar="S", help="start of the time window, in s")
    add("--tmax", type=float, metavar="S", help="end of the time window, in s")
    add("--subjects-dir", type=_path, metavar="DIR", help="for MNI space and labels")


def _say(kind: str, message: object) -> None:
    print(f"mne-clar: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command; return its exit status."""
    arguments = _parse(argv)
    if argv is None:  # the process is ours
        # The imports' objects stay, so searching them for garbage, again and again and
        # at the exit, is wasted.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe may not know "≤"
            sys.stdout.reconfigure(errors="backslashreplace")
    try:
        import matplotlib
        import mne

        matplotlib.use("agg")
        run = import_module(f"{__package__}.{arguments.command}").run
        with warnings.catch_warnings(), mne.use_log_level("warning"):
            warnings.simplefilter("default", RuntimeWarning)
            # What libraries say to each other is nothing that a user can act on.
            for kind in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
                warnings.simplefilter("ignore", kind)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            run(arguments)
    except EXPECTED as error:
        # A group's error has a line for each person.
        for line in (
            str(error).splitlines() if arguments.command == "group" else [error]
        ):
            _say("error", line)
        return 1
    except KeyboardInterrupt:
        _say("error", "Interrupted.")
        return 130
    return 0
