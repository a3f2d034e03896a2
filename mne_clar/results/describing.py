"""From what the search found to a record in physical units."""

from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from .._utils.types import Array
from ..design.question import WHOLE
from ..search.locations import Sources
from ..search.select import Selection
from ..sensors.prepared import Prepared
from ..trust.radius import blur
from .estimates import with_sparse_plot
from .kinds import kind_of
from .records.fit import Contents
from .records.waveforms import measure_leakage

PACKAGES = ("mne-clar", "mne", "numpy", "scipy", "numba")


def estimate(prepared: Prepared, found: Selection, pick_ori: str | None) -> Any:
    """Give MNE's source estimate, and spare the rest of a record."""
    kind = kind_of(prepared)
    stc = kind.activity(prepared, found).estimate(pick_ori)
    per = kind.name_courses(prepared.layout.design, WHOLE)[1]
    return with_sparse_plot(stc, prepared.grid, per=per)


def describe(
    prepared: Prepared, found: Selection, settings: dict[str, Any], in_group: bool
) -> Contents:
    """Take what was found back to the sensors, and to physical units."""
    sources, design, kind = found.sources, prepared.layout.design, kind_of(prepared)
    nowhere = np.zeros(len(sources), bool)
    fit = Contents(
        **kind.measure(prepared, found, settings["pick_ori"]),
        design=design,
        kind=prepared.kind,
        steps=found.steps,
        lambda_ratio=found.steps[-1][0],
        converged=found.converged,
        pvalues=sources.pvalues,
        approximate=sources.approximate(prepared.exact and not in_group),
        method=settings["method"].lower(),
        pick_ori=settings["pick_ori"],
        events=prepared.events,
        counts=dict(zip(design.conditions, prepared.counts.tolist(), strict=False)),
        radius=sources.radius,
        presence=sources.presence,
        probability=_probability(prepared, sources),
        warnings=[],
        trial_weights=prepared.weights,
        settings=settings,
        versions=dict(_versions()),
        electrodes=prepared.electrodes,
        partners=sources.partners,
        n_eyes=found.n_eyes,
        given=np.isin(sources.locations, prepared.problem.given),
        responds=nowhere if sources.responds is None else sources.responds,
        in_group=in_group,
        noise_source=prepared.noise_source,
    )
    if fit.spatial_filter is None:
        return fit
    rows = np.einsum("ka,kan->kn", fit.axes, fit.spatial_filter.matrix)
    return replace(
        fit,
        waveforms=kind.waveforms(fit, prepared, rows),
        leakage=measure_leakage(prepared, found, rows, fit.axes),
    )


def _probability(prepared: Prepared, sources: Sources) -> Array:
    """Add the head's error to the maps. Sources that outnumber the rank have none."""
    positions, allowed = prepared.problem.positions, prepared.problem.allowed
    if sources.maps is not None:
        return blur(sources, positions, allowed)
    anywhere = np.zeros((len(sources), len(positions)), np.float32)
    anywhere[:, allowed] = 1 / len(allowed)
    return anywhere


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in PACKAGES}
