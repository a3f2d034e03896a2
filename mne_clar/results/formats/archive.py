"""``-fit.npz``, which holds what MNE's formats cannot; docs/files.md describes it.

Every name of the format is spelt out here, so that the code's own names can change.
"""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._utils.types import Array
from ...design.arguments import design_of
from ...head.grid import Grid, rebuild_spaces, summarise_spaces
from ...rhythms.power import Rhythm
from ...search.amplitudes import Regression
from ..records.activity import Activity
from ..records.components import Components
from ..records.earlier import decode_given, later_fields
from ..records.filtering import SpatialFilter
from ..records.fit import Contents
from ..records.sensors import assemble, with_times
from ..records.waveforms import Waveforms
from .files import (
    ARCHIVE,
    COVARIANCE,
    MARK,
    RESIDUAL,
    check_files,
    list_files,
    read_part,
)
from .npz import Npz, open_npz, write_npz

FORMAT, VERSION = "mne-clar fit", 6
# Nothing else in a fit bounds these: a source space at 1 mm has 2 million points.
MAX_LOCATIONS, MAX_EPOCHS, MAX_FREQUENCIES = 2**25, 2**24, 2**22


def write_archive(prefix: Path, contents: Contents, methods: str) -> None:
    """Write the archive, after the other files: their folder holds nothing else."""
    activity, sensors = contents.activity, contents.sensors
    grid_header, grid_arrays = store_grid(activity.grid)
    header = {
        "format": FORMAT,
        "version": VERSION,
        "files": list_files(prefix),
        "lambda_ratio": contents.lambda_ratio,
        "converged": contents.converged,
        "method": contents.method,
        "pick_ori": contents.pick_ori,
        "events": contents.events,
        "counts": contents.counts,
        "warnings": contents.warnings,
        "settings": contents.settings,
        "versions": contents.versions,
        "steps": [[float(ratio), int(count)] for ratio, count in contents.steps],
        "conditions": list(contents.conditions),
        "explained_variance": sensors.explained_variance,
        "fixed": bool(activity.fixed),
        "tstep": float(activity.tstep),
        "n_eyes": contents.n_eyes,
        "has_errors": contents.errors is not None,
        "has_probability": contents.probability is not None,
        "has_presence": contents.presence is not None,
        "has_directions": activity.directions is not None,
        "noise": contents.noise_source,
        "kind": contents.kind,
        "design": contents.design.stored(),
        "in_group": contents.in_group,
        "tested": contents.pvalues is not None,
        "methods": methods,
    }
    arrays = {
        "locations": activity.locations,
        "moments": activity.moments,
        "normals": activity.normals,
        "directions": activity.directions,
        "times": activity.times,
        "condition_moments": np.array(list(contents.conditions.values())),
        "pvalues": contents.pvalues,
        "radius": contents.radius,
        "presence": contents.presence,
        "probability": contents.probability,
        "partners": contents.paired_with,
        "given": contents.given.astype(int) + contents.responds,
        "approximate": contents.approximate,
        "errors": contents.errors,
        "trial_weights": contents.trial_weights,
        "electrodes": contents.electrodes,
        "gof": sensors.gof,
        "fields": sensors.fields,
    }
    if (spatial_filter := contents.spatial_filter) is not None:
        arrays |= {
            "whitener": spatial_filter.whitener,
            "filter_fields": spatial_filter.regression.fields,
            "filter_loadings": spatial_filter.regression.loadings,
            "filter_weights": spatial_filter.regression.weights,
        }
    if (rhythm := contents.rhythm) is not None:
        arrays |= {
            "window": rhythm.window,
            "power_change": rhythm.power_change,
            "peak_frequency": rhythm.peak_frequency,
            "frequencies": rhythm.frequencies,
            "spectra": rhythm.spectra,
            "map_frequencies": rhythm.map_frequencies,
            "map_times": rhythm.map_times,
            "maps": rhythm.maps,
        }
    if (waves := contents.waveforms) is not None:
        header["n_epoch_times"] = len(waves.times)
        arrays |= {
            "epoch_times": waves.times,
            "waveforms": waves.courses,
            "waveform_errors": waves.errors,
            "leakage": contents.leakage,
        }
    if (components := contents.components) is not None:
        header["n_components"] = components.active.shape[1]
        arrays |= {
            "component_limits": components.limits,
            "component_sources": components.active,
            "component_powers": components.powers,
        }
    write_npz(Path(f"{prefix}{ARCHIVE}"), header | grid_header, arrays | grid_arrays)


def store_grid(grid: Grid) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the header's fields and the entries that describe a source space."""
    src = None if grid.src is None else summarise_spaces(grid.src)
    header = {
        "grid": {"kind": grid.kind, "subject": grid.subject, "src": src},
        "n_vertices": [len(vertices) for vertices in grid.vertices],
    }
    return header, {
        "vertices": np.concatenate(grid.vertices),
        "positions": grid.positions,
        "head_to_mri": grid.head_to_mri,
        "mri_to_mni": grid.mri_to_mni,
    }


def read_grid(archive: Npz) -> Grid:
    """Undo `store_grid`."""
    stored, sizes = archive.header["grid"], archive.header["n_vertices"]
    points = [sum(sizes), *(part["np"] for part in stored["src"] or [])]
    if max(points) > MAX_LOCATIONS:
        raise ValueError("No source space is so large.")
    vertices = np.split(
        archive.read("vertices", "iu", sum(sizes)), np.cumsum(sizes)[:-1]
    )
    positions = archive.read("positions", "f", sum(sizes), 3)
    return Grid(
        kind=stored["kind"],
        subject=stored["subject"],
        vertices=vertices,
        positions=positions,
        head_to_mri=archive.read("head_to_mri", "f", 4, 4),
        src=stored["src"] and rebuild_spaces(stored["src"], vertices, positions),
        mri_to_mni=archive.read("mri_to_mni", "f", 4, 4)
        if "mri_to_mni" in archive
        else None,
        subjects_dir=archive.header["settings"].get("subjects_dir"),
    )


def read_probability(archive: Npz, count: int, grid: Grid) -> Array | None:
    """Read the maps of ``count`` sources, which earlier versions lack."""
    if not archive.header.get("has_probability"):
        return None
    return archive.read("probability", "f", count, len(grid.positions))


def _read_rhythm(archive: Npz, n_rows: int, k: int, n_times: int) -> Rhythm:
    read = archive.read
    frequencies, map_frequencies = (
        read(name, "f", range(MAX_FREQUENCIES))
        for name in ("frequencies", "map_frequencies")
    )
    map_times = read("map_times", "f", range(n_times + 1))
    return Rhythm(
        window=read("window", "f", 2),
        power_change=read("power_change", "f", n_rows, k),
        peak_frequency=read("peak_frequency", "f", n_rows, k),
        frequencies=frequencies,
        spectra=read("spectra", "f", n_rows, k, 2, len(frequencies)),
        map_frequencies=map_frequencies,
        map_times=map_times,
        maps=read("maps", "f", n_rows, k, len(map_frequencies), len(map_times)),
    )


def _read_components(archive: Npz, k: int, n_times: int) -> Components | None:
    if (count := archive.header.get("n_components")) is None:
        return None
    return Components(
        limits=archive.read("component_limits", "f", count + 1),
        active=archive.read("component_sources", "b", k, count),
        powers=archive.read("component_powers", "f", 3, n_times),
    )


def _read_waveforms(archive: Npz, n_rows: int, k: int) -> dict[str, Any]:
    if (q := archive.header.get("n_epoch_times")) is None:
        return {}
    courses = (
        archive.read(name, "f", n_rows, k, q)
        for name in ("waveforms", "waveform_errors")
    )
    waves = Waveforms(archive.read("epoch_times", "f", q), *courses)
    return {"waveforms": waves, "leakage": archive.read("leakage", "f", k, k)}


def read_archive(prefix: Path) -> Contents:
    """Read a fit that has an archive, of any version."""
    with open_npz(Path(f"{prefix}{ARCHIVE}"), FORMAT, VERSION) as archive:
        check_files(prefix, archive.header["files"])
        residuals = read_part(mne.read_evokeds, Path(f"{prefix}{RESIDUAL}"))
        noise_cov = read_part(mne.read_cov, Path(f"{prefix}{COVARIANCE}"))
        return _unpack(archive, residuals, noise_cov)


def _read_question(archive: Npz, k: int) -> dict[str, Any]:
    """Read what was asked, of which data, and how it was tested."""
    header, read, settings = archive.header, archive.read, archive.header["settings"]
    fields = {
        "settings": settings,
        "noise_source": "trials" if header["version"] == 1 else header["noise"],
    }
    if header["version"] >= 6:
        if header["kind"] not in ("trials", "averages", "band"):
            raise ValueError("It is of no known kind of data.")
        return fields | {
            "design": design_of(settings, header["design"]),
            "kind": header["kind"],
            "in_group": bool(header["in_group"]),
            "pvalues": read("pvalues", "f", k) if header["tested"] else None,
            "approximate": read("approximate", "b", k),
            **decode_given(read("given", "i", k)),
        }
    # Earlier versions have only the arguments to tell by.
    count, has_places = settings["n_sources"], settings.get("at") is not None
    by_default = count is None and not settings["lambda_ratio"] and not has_places
    has_places &= k > 0
    tested = count == "auto" or by_default or has_places
    fields["pvalues"] = read("pvalues", "f", k) if tested else None
    fields["given"] = read("given", "i", k) if has_places else None
    return later_fields(fields, k)


def _unpack(
    archive: Npz, residuals: list[mne.Evoked], noise_cov: mne.Covariance
) -> Contents:
    header, read, grid = archive.header, archive.read, read_grid(archive)
    (n, q), names = residuals[0].data.shape, header["conditions"]
    locations = read("locations", "iu", range(len(grid.positions) + 1))
    k, times = len(locations), read("times", "f", q)
    grid.identify(locations)  # fails unless they are on the grid
    for evoked in residuals:
        description = with_times(evoked, times).info["description"] or ""
        evoked.info["description"] = description.removesuffix(MARK) or None
    asked = _read_question(archive, k)
    by_condition: Any = (
        read("condition_moments", "f", len(names), k, 3, q) if names else []
    )
    activity = Activity(
        grid=grid,
        locations=locations,
        moments=read("moments", "f", k, 3, q),
        normals=read("normals", "f", k, 3),
        fixed=bool(header["fixed"]),
        times=times,
        tstep=float(header["tstep"]),
        by_condition=np.asarray(by_condition) if asked["design"].side_by_side else None,
        directions=read("directions", "f", k, 3)
        if header.get("has_directions")
        else None,
    )
    spatial_filter = None
    if k <= n and (header["settings"]["lambda_ratio"] is None or "whitener" in archive):
        whitener = read("whitener", "f", range(n + 1), n)
        fields = read("filter_fields", "f", len(whitener), range(3 * k + 3))
        regression = Regression(
            fields=fields,
            loadings=read("filter_loadings", "f", k, 3, fields.shape[1]),
            weights=read("filter_weights", "f", len(whitener)),
        )
        spatial_filter = SpatialFilter(residuals[0].info.copy(), whitener, regression)
    is_first = header["version"] == 1
    return Contents(
        **asked,
        methods=header.get("methods"),
        **_read_waveforms(archive, 1 + len(names), k),
        activity=activity,
        sensors=assemble(
            residuals,
            noise_cov,
            activity,
            read("fields", "f", k, n, 3),
            float(header["explained_variance"]),
            read("gof", "f", q),
        ),
        spatial_filter=spatial_filter,
        steps=[(ratio, count) for ratio, count in header["steps"]],
        lambda_ratio=float(header["lambda_ratio"]),
        converged=bool(header["converged"]),
        method=header["method"],
        pick_ori=header["pick_ori"],
        events=list(header["events"]),
        conditions=dict(zip(names, by_condition, strict=True)),
        counts=dict(header["counts"]),
        radius=read("radius", "f", k),
        presence=read("presence", "f", k) if header.get("has_presence") else None,
        probability=read_probability(archive, k, grid),
        warnings=list(header["warnings"]),
        trial_weights=read("trial_weights", "f", range(MAX_EPOCHS)),
        versions=dict(header["versions"]),
        electrodes=read("electrodes", "f", range(n + 1), 3),
        partners=None
        if "partners" not in archive and is_first
        else read("partners", "i", k),
        n_eyes=0 if is_first else int(header["n_eyes"]),
        errors=read("errors", "f", 1 + len(names), k, q)
        if header.get("has_errors")
        else None,
        components=_read_components(archive, k, q),
        rhythm=_read_rhythm(archive, 1 + len(names), k, q)
        if asked["kind"] == "band"
        else None,
    )
