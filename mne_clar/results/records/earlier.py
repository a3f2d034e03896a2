"""What the records of earlier releases lack, worked out from what they hold."""

from typing import Any

import numpy as np

from ..._utils.types import Array
from ...design.arguments import design_of


def decode_given(codes: Array) -> dict[str, Array]:
    """Read 0 as searched for, 1 as given, and 2 as given and holding a response."""
    return {"given": codes > 0, "responds": codes == 2}


def later_fields(fields: dict[str, Any], count: int) -> dict[str, Any]:
    """Complete the ``fields`` of a fit or a group with ``count`` sources, as of 0.3."""
    settings = fields.get("settings") or {}
    design, codes = design_of(settings), fields.get("given")
    kinds = {fit.kind for fit in fields.get("people", {}).values()}
    kind, exact = "trials", True
    if settings.get("band"):
        kind, exact = "band", settings["baseline"] is not None or design.compares
    elif "averages" in kinds or fields.get("noise_source", "trials") != "trials":
        kind, exact = "averages", False
    return fields | {
        "design": design,
        "kind": kind,
        "approximate": np.full(count, not exact),
        "in_group": settings.get("at") == [],
        **decode_given(np.zeros(count) if codes is None else codes),
    }
