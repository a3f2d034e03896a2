"""The table of sources as people read it: in mm, ms and nAm, the main facts first."""

import re
from typing import Any

import numpy as np

from .table import AT_PEAK, FREQUENCY, POWER

Rows = list[list[str]]  # a header, then a row for each source
SIDES = {"lh": "left", "rh": "right"}
# The first words of the Desikan-Killiany atlas's names, which it runs together.
FIRST_WORDS = re.compile(
    "(superior|inferior|middle|lateral|medial|caudal|rostral|anterior|posterior|isthmus"
    "|transverse|pars|(?:frontal|temporal)(?=pole))(?=[a-z])"
)
OTHER_NAMES = {"bankssts": "superior temporal sulcus"}


def region_name(label: str | None) -> str:
    """Write the atlas's name of a region, or a list of them, as people do."""
    names = (OTHER_NAMES.get(name, name) for name in (label or "").split(", "))
    return FIRST_WORDS.sub(r"\1 ", ", ".join(names))


def main_rows(table: dict[str, Any], least_p: float) -> Rows:
    """List where each source is, how sure that is, and how large.

    The test draws too few flips to give a p-value below ``least_p``.
    """
    in_mni = _points(table, "mni")
    shares = [
        "" if np.isnan(share) or given else f" ({share:.0%})"
        for share, given in zip(table["label_probability"], table["given"], strict=True)
    ]
    peaks = zip(table["peak_amplitude"], table["peak_time"], strict=True)
    people = zip(table.get("n_showing", ()), table.get("n_people", ()), strict=True)
    kinds = {None: "", True: "responds", False: "no response"}
    columns = {
        "region": [
            region_name(label) + share
            for label, share in zip(table["label"], shares, strict=True)
        ],
        "side": [SIDES[hemi] for hemi in table["hemi"]],
        **(
            {"MNI (mm)": in_mni}
            if any(in_mni)
            else {"head (mm)": _points(table, "head")}
        ),
        "radius": ["" if np.isnan(r) else f"{1e3 * r:.0f} mm" for r in table["radius"]],
        "peak": [f"{1e9 * size:.1f} nAm, {round(1e3 * t)} ms" for size, t in peaks],
        "power change": _changes(table, "") if POWER in table else [],
        "approximate p" if any(table["p_approximate"]) else "p": [
            "≤" * bool(p < 1.01 * least_p) + f"{p:.2g}" if np.isfinite(p) else ""
            for p in table["p_value"]
        ],
        "presence": list(map(_percent, table["presence"])),
        "people": [f"{n} of {m}" for n, m in people],
        "pair with": ["" if np.isnan(n) else f"{n:.0f}" for n in table["partner"]],
        "given": [kinds[kind] for kind in table["responds"]],
    }
    if POWER in table:  # its largest amplitude may well be where the loss is least
        del columns["peak"]
    return _numbered(columns)


def _changes(table: dict[str, Any], ending: str) -> list[str]:
    both = zip(table[POWER + ending], table[FREQUENCY + ending], strict=True)
    return [f"{change:+.1f} dB, {frequency:.1f} Hz" for change, frequency in both]


def condition_rows(table: dict[str, Any]) -> Rows:
    """List each condition's amplitude at the source's peak, or its change of power."""
    if POWER in table:
        endings = [key.removeprefix(POWER) for key in table if key.startswith(POWER)]
        return _numbered({f"power change{e}": _changes(table, e) for e in endings[1:]})
    return _numbered(
        {
            f"{name.removeprefix(AT_PEAK)} (nAm at the peak)": [
                f"{1e9 * size:+.1f}" for size in sizes
            ]
            for name, sizes in table.items()
            if name.startswith(AT_PEAK)
        }
    )


def further_rows(table: dict[str, Any]) -> Rows:
    """List what a page has room for, and a terminal has not."""
    return _numbered(
        {
            "also within the radius": list(map(region_name, table["nearby_labels"])),
            "head (mm)": _points(table, "head") * any(_points(table, "mni")),
        }
    )


def _percent(probability: float) -> str:
    """Write a probability, but never as a certainty."""
    if np.isnan(probability):
        return ""
    return {"0%": "<1%", "100%": ">99%"}.get(text := f"{probability:.0%}", text)


def _points(table: dict[str, Any], frame: str) -> list[str]:
    xyz = 1e3 * np.column_stack([table[f"{frame}_{axis}"] for axis in "xyz"])
    return [
        ", ".join(str(round(x)) for x in p) if np.isfinite(p[0]) else "" for p in xyz
    ]


def _numbered(columns: dict[str, list[str]]) -> Rows:
    """Leave out the empty columns, and put the sources' numbers first."""
    known = [[name, *cells] for name, cells in columns.items() if any(cells)]
    return [[str(n or "#"), *row] for n, row in enumerate(zip(*known, strict=True))]


def aligned(rows: Rows) -> str:
    """Align a header and its rows."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def as_text(table: dict[str, Any], least_p: float) -> str:
    """Format the sources for a terminal; nothing if there are none."""
    parts = main_rows(table, least_p), condition_rows(table)
    return "\n\n".join(aligned(rows) for rows in parts if rows)
