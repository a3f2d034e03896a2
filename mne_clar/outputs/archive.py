"""The file that holds what MNE's formats cannot; docs/files.md describes it."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._files import check_complete
from ..search.amplitudes import Regression
from ..spaces.grid import Grid
from .activity import Activity
from .filtering import SpatialFilter
from .record import Record
from .saving import ARCHIVE, COVARIANCE, RESIDUAL
from .sensors import assemble, with_times

FORMAT, VERSION = "mne-clar fit", 1
# Ends the description in the residual's file, so that a lost archive is noticed.
MARK = "[saved with an mne-clar archive]"
PLAIN = (
    "lambda_ratio",
    "converged",
    "method",
    "pick_ori",
    "events",
    "counts",
    "warnings",
    "settings",
    "versions",
)
ARRAYS = ("pvalues", "radius", "trial_weights", "electrodes", "partners")


def marked(residual: mne.Evoked) -> mne.Evoked:
    """Copy a residual, with the mark in its description."""
    residual = residual.copy()
    residual.info["description"] = (residual.info["description"] or "") + MARK
    return residual


def write_archive(prefix: Path, record: Record) -> None:
    """Write the archive, after the other files: their folder holds nothing else."""
    activity, sensors, spatial_filter = (
        record.activity,
        record.sensors,
        record.spatial_filter,
    )
    grid = activity.grid.__getstate__()
    header = {
        "format": FORMAT,
        "version": VERSION,
        "files": {
            path.name.removeprefix(prefix.name): _digest(path)
            for path in sorted(prefix.parent.iterdir())
        },
        **{key: getattr(record, key) for key in PLAIN},
        "steps": [[float(ratio), int(count)] for ratio, count in record.steps],
        "conditions": list(record.conditions),
        "explained_variance": sensors.explained_variance,
        "fixed": bool(activity.fixed),
        "tstep": float(activity.tstep),
        "grid": {key: grid[key] for key in ("kind", "subject", "src")},
        "n_vertices": [len(vertices) for vertices in grid["vertices"]],
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        **{key: getattr(record, key) for key in ARRAYS},
        **{
            key: getattr(activity, key)
            for key in ("locations", "moments", "normals", "times")
        },
        "condition_moments": np.array(list(record.conditions.values())),
        "vertices": np.concatenate(grid["vertices"]),
        "positions": grid["positions"],
        "head_to_mri": grid["head_to_mri"],
        "gof": sensors.gof,
        "fields": sensors.fields,
    }
    if spatial_filter is not None:
        arrays["whitener"] = spatial_filter.whitener
        arrays |= {
            f"filter_{key}": value
            for key, value in vars(spatial_filter.regression).items()
        }
    np.savez_compressed(
        f"{prefix}{ARCHIVE}", **{k: v for k, v in arrays.items() if v is not None}
    )


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_part(reader: Callable[..., Any], path: Path) -> Any:
    """Read one file of a fit, with an error of one line."""
    if not path.is_file():
        raise FileNotFoundError(
            f"{path} is missing. Keep all the files of a fit together, or fit again."
        )
    try:
        with mne.use_log_level("error"):
            check_complete(path)
            return reader(path)
    except MemoryError:
        raise
    except Exception as error:  # a damaged file can fail a reader in any way
        raise ValueError(
            f"{path} is truncated or damaged. Restore it from a copy, or fit again."
        ) from error


def _load(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        arrays = dict(archive)
    header = json.loads(arrays.pop("header").tobytes())
    if header["format"] != FORMAT or not isinstance(header["version"], int):
        raise ValueError("It is not a fit.")
    return header, arrays


def read_archive(prefix: Path) -> Record:
    """Read a fit that has an archive."""
    path = Path(f"{prefix}{ARCHIVE}")
    header, arrays = read_part(_load, path)
    if header["version"] > VERSION:
        raise ValueError(
            f"{path} has format version {header['version']}, and this mne-clar reads "
            f"up to version {VERSION}. Upgrade mne-clar."
        )
    for ending, digest in header["files"].items():
        if read_part(_digest, Path(f"{prefix}{ending}")) != digest:
            raise ValueError(
                f"{prefix}{ending} is truncated, changed, or from another fit. "
                "Restore it "
                "from a copy, or fit again."
            )
    grid = Grid.__new__(Grid)
    vertices = np.split(arrays["vertices"], np.cumsum(header["n_vertices"])[:-1])
    grid.__setstate__(
        header["grid"]
        | {"vertices": vertices}
        | {key: arrays[key] for key in ("positions", "head_to_mri")}
    )
    residual, *by_condition = (
        with_times(evoked, arrays["times"])
        for evoked in read_part(mne.read_evokeds, Path(f"{prefix}{RESIDUAL}"))
    )
    for evoked in (residual, *by_condition):
        evoked.info["description"] = (evoked.info["description"] or "").removesuffix(
            MARK
        ) or None
    activity = Activity(
        grid,
        **{key: arrays[key] for key in ("locations", "moments", "normals", "times")},
        fixed=header["fixed"],
        tstep=header["tstep"],
        by_condition=arrays["condition_moments"] if by_condition else None,
    )
    noise_cov = read_part(mne.read_cov, Path(f"{prefix}{COVARIANCE}"))
    spatial_filter = None
    if "whitener" in arrays:
        regression = Regression(
            *(arrays[f"filter_{key}"] for key in ("fields", "loadings", "weights"))
        )
        spatial_filter = SpatialFilter(
            residual.info.copy(), arrays["whitener"], regression
        )
    return Record(
        activity,
        assemble(
            residual,
            by_condition,
            noise_cov,
            activity,
            arrays["fields"],
            header["explained_variance"],
            arrays["gof"],
        ),
        spatial_filter,
        [(ratio, count) for ratio, count in header["steps"]],
        conditions=dict(
            zip(header["conditions"], arrays["condition_moments"], strict=True)
        ),
        **{key: header[key] for key in PLAIN},
        **{key: arrays.get(key) for key in ARRAYS},
    )
