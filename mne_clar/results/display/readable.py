"""The table of sources as people read it: in mm, ms and nAm, the main facts first."""

import re
from string import ascii_uppercase
from typing import Any

import numpy as np

from ..._utils.types import Array
from ...design.question import Design
from ..kinds import kind_of
from ..kinds.trials import Cells, Response
from ..records.fit import Findings

Rows = list[list[str]]  # a header, then a row for each source
PLACES = ("region", "side", "MNI (mm)", "head (mm)")
NOT_LOCATED = "could not be located"
SIDES = {"lh": "left", "rh": "right"}
# The first words of the Desikan-Killiany atlas's names, which it runs together.
FIRST_WORDS = re.compile(
    "(superior|inferior|middle|lateral|medial|caudal|rostral|anterior|posterior|isthmus"
    "|transverse|pars|(?:frontal|temporal)(?=pole))(?=[a-z])"
)
OTHER_NAMES = {"bankssts": "superior temporal sulcus"}
# Signs of ours that the usual encodings of Windows lack.
FOR_ANY_LOG = str.maketrans(
    {"≤": "<=", "−": "-", "–": "-", "×": "x", "λ": "lambda", "·": " ", "µ": "u"}
)


def region_name(label: str | None) -> str:
    """Write the atlas's name of a region, or a list of them, as people do."""
    names = (OTHER_NAMES.get(name, name) for name in (label or "").split(", "))
    return FIRST_WORDS.sub(r"\1 ", ", ".join(names))


def tabulate(table: dict[str, Any], found: Findings | None) -> list[Rows]:
    """List the sources, and apart from them the activity that is not located.

    Then come the components and the parts of the design, and last what only a page
    has room for. The first release stored a table, and nothing else that was ``found``.
    """
    kind, design = (kind_of(found), found.design) if found else (Response(), Design())
    main = _main_cells(
        table, kind.size_cells(table, design), found.least_pvalue if found else 0
    )
    further = {
        "also within the radius": list(map(region_name, table["nearby_labels"])),
        "head (mm)": _points(table, "head") if any(_points(table, "mni")) else [],
    }
    located, parts = np.array(table["located"]), kind.part_cells(table, design)
    vague = {name: cells for name, cells in main.items() if name not in PLACES}
    return [
        _numbered(main, located),
        _numbered({NOT_LOCATED: ["activity"] * len(located), **vague}, ~located),
        _component_rows(found.listed_components if found else {}),
        _numbered(parts, np.ones_like(located)),
        _numbered(further, located),
    ]


def _component_rows(components: dict[str, list[Any]]) -> Rows:
    """List the components by their letters, if there are several."""
    if len(components.get("sources", ())) < 2:
        return []
    rows = [
        [
            component_name(index),
            f"{round(1e3 * start)} to {round(1e3 * stop)} ms",
            f"{round(1e3 * peak)} ms",
            ", ".join(map(str, sources)),
            f"{explained:.0%}",
        ]
        for index, (start, stop, peak, sources, explained) in enumerate(
            zip(*components.values(), strict=True)
        )
    ]
    header = ["component", "time", "peak", "sources", "explained"]
    return [header, *rows]


def effect_rows(tested: dict[str, list[Any]]) -> Rows:
    """List the result of a test over people, with amplitudes in nAm."""
    rows = []
    for source, start, stop, estimate, p, _, _, unit in zip(
        *tested.values(), strict=True
    ):
        factor = 1e9 if unit.startswith("A·m") else 1
        size = f"{factor * estimate:+.3g} {unit.replace('A·m', 'nAm')}"
        times = f"{round(1e3 * start)} to {round(1e3 * stop)} ms"
        rows.append([str(source), times, size, f"{p:.2g}"])
    p_title = "corrected p (approx.)" if any(tested["p_approximate"]) else "corrected p"
    return [["source", "time", tested["effect"][0], p_title], *rows] if rows else []


def component_name(index: int) -> str:
    """Name a component by a letter, because the sources have the numbers."""
    return ascii_uppercase[index % 26] + "'" * (index // 26)


def _main_cells(table: dict[str, Any], sizes: Cells, least_p: float) -> Cells:
    """List where each source is, how large, and how sure that is."""
    place, points = "MNI (mm)", _points(table, "mni")
    if not any(points):
        place, points = "head (mm)", _points(table, "head")
    shares = [
        "" if np.isnan(share) or given else f" ({share:.0%})"
        for share, given in zip(table["label_probability"], table["given"], strict=True)
    ]
    people = zip(table.get("n_showing", ()), table.get("n_people", ()), strict=True)
    kinds = {None: "", True: "responds", False: "no response"}
    return {
        "region": [
            region_name(label) + share
            for label, share in zip(table["label"], shares, strict=True)
        ],
        "side": [SIDES[hemi] for hemi in table["hemi"]],
        place: points,
        "radius": ["" if np.isnan(r) else f"{1e3 * r:.0f} mm" for r in table["radius"]],
        **sizes,
        **_pvalues(table, least_p),
        "presence": list(map(_percent, table["presence"])),
        "people": [f"{n} of {m}" for n, m in people],
        "pair with": ["" if np.isnan(n) else f"{n:.0f}" for n in table["partner"]],
        "given": [kinds[kind] for kind in table["responds"]],
    }


def _pvalues(table: dict[str, Any], least_p: float) -> Cells:
    """Print the p-values, and say which are approximate: in the header if all are.

    The test draws too few flips to give a value below ``least_p``.
    """
    tested = np.isfinite(table["p_value"])
    every = np.all(table["p_approximate"], where=tested)
    cells = []
    for p, approximate in zip(table["p_value"], table["p_approximate"], strict=True):
        text = f"≤{p:.2g}" if p < 1.01 * least_p else f"{p:.2g}"
        if approximate and not every:
            text += " (approx.)"
        cells.append(text if np.isfinite(p) else "")
    return {"approximate p" if every else "p": cells}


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


def _numbered(columns: Cells, shown: Array) -> Rows:
    """List the ``shown`` sources with their numbers, and leave out empty columns."""
    indices = np.flatnonzero(shown)
    own = {
        name: [cells[i] for i in indices] for name, cells in columns.items() if cells
    }
    known = [[name, *cells] for name, cells in own.items() if any(cells)]
    rows = zip(["#", *map(str, indices + 1)], *known, strict=True)
    return list(map(list, rows)) if known else []


def aligned(rows: Rows) -> str:
    """Align a header and its rows."""
    rows = [[cell.translate(FOR_ANY_LOG) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def as_text(parts: list[Rows]) -> str:
    """Format what `tabulate` gave for a terminal; nothing if there is no source."""
    return "\n\n".join(aligned(rows) for rows in parts[:-1] if rows)
