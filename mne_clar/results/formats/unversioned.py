"""Fits saved without an archive: MNE's files, and perhaps the command's table."""

import csv
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._utils.files import read_text
from ..._utils.messages import warn
from ..base import not_stored
from ..display.readable import Rows, tabulate
from ..estimates import with_sparse_plot
from ..fit import ClarFit
from .files import ARCHIVE, COVARIANCE, DIPOLES, MARK, RESIDUAL, read_part, write_fit


@dataclass(frozen=True, eq=False)
class Unversioned:
    """All that those files hold."""

    stc: Any
    dipoles: list[mne.Dipole]
    residual: mne.Evoked
    noise_cov: mne.Covariance
    table: dict[str, Any]


class UnversionedFit(ClarFit):
    """A fit of which only MNE's files were saved."""

    def __init__(self, files: Unversioned) -> None:
        self._files, own = files, deepcopy(files)
        self.stc, self.dipoles = with_sparse_plot(own.stc, None), own.dipoles
        self.residual, self.noise_cov = own.residual, own.noise_cov
        if np.isfinite(own.table["p_value"]).any():
            self.pvalues = own.table["p_value"]

    @property
    def _contents(self) -> Any:  # type: ignore[override]
        raise not_stored("all that this needs")

    def _headline(self) -> str:
        return "from an earlier release"

    def _rows(self, table: dict[str, Any]) -> list[Rows]:
        return tabulate(table, None)

    def _facts(self) -> dict[str, str]:
        return {"Sources": f"{len(self.dipoles)}, {self._headline()}"}

    def _table(self, *_: Any) -> dict[str, Any]:
        return self._files.table | _later_columns(len(self._files.dipoles))

    def _check_atlas(self, *_: Any) -> None:
        """Its labels are those that were stored."""

    def _figures(self, *_: Any) -> dict[str, Any]:
        return {}

    def _n_conditions(self) -> int:
        return 0

    def _write(self, prefix: Path) -> None:
        own = self._files
        write_fit(prefix, [own.stc], own.dipoles, [own.residual], own.noise_cov)


def read_unversioned(prefix: Path) -> Unversioned:
    """Read a fit that has no archive."""
    residual = read_part(mne.read_evokeds, Path(f"{prefix}{RESIDUAL}"))[0]
    if (residual.info["description"] or "").endswith(MARK):
        read_part(print, Path(f"{prefix}{ARCHIVE}"))  # says that it is missing
    found = [
        path
        for ending in ("-vl.stc", "-stc.h5")
        if (path := Path(f"{prefix}{ending}")).exists()
    ]
    for side in () if found else ("rh", "lh"):
        read_part(Path.stat, path := Path(f"{prefix}-{side}.stc"))
        found = [path]
    stc = read_part(mne.read_source_estimate, found[0])
    count, n_times, dipoles = len(stc.data), len(residual.times), []
    if len(stc.times) != n_times:
        raise ValueError(
            f"{found[0]} is truncated, or from another fit. Restore it, or fit again."
        )
    if count:
        joined = read_part(mne.read_dipole, path := Path(f"{prefix}{DIPOLES}"))
        if len(joined) != count * n_times:
            raise ValueError(
                f"{path} is truncated, or from another fit. Restore it, or fit again."
            )
        dipoles = [
            joined[start : start + n_times] for start in range(0, len(joined), n_times)
        ]
    table = _table(stc, dipoles)
    if (path := Path(f"{prefix}.csv")).exists():
        try:
            table |= _read_csv(path, table)
        except (ValueError, KeyError, csv.Error):
            warn(
                f"{path} is truncated or has been edited, so the table lacks its MNI "
                "coordinates, labels and p-values. Restore it from a copy."
            )
    noise_cov = read_part(mne.read_cov, Path(f"{prefix}{COVARIANCE}"))
    return Unversioned(stc, dipoles, residual, noise_cov, table)


def _table(stc: Any, dipoles: list[mne.Dipole]) -> dict[str, Any]:
    count = len(dipoles)
    positions = np.reshape([dipole.pos[0] for dipole in dipoles], (count, 3))
    sizes = np.abs([dipole.amplitude for dipole in dipoles]).reshape(
        count, len(stc.times)
    )
    parts = np.repeat(np.arange(len(stc.vertices)), [len(v) for v in stc.vertices])
    on_cortex = (parts < 2) & hasattr(
        stc, "lh_vertno" if len(stc.vertices) < 3 else "surface"
    )
    return {
        "hemi": [
            ("lh", "rh")[side]
            for side in np.where(on_cortex, parts, positions[:, 0] > 0)
        ],
        "vertex": np.concatenate(stc.vertices),
        **{f"head_{axis}": x for axis, x in zip("xyz", positions.T, strict=True)},
        **{f"mni_{axis}": np.full(count, np.nan) for axis in "xyz"},
        "label": [None] * count,
        "peak_time": stc.times[sizes.argmax(axis=1)],
        "peak_amplitude": sizes.max(axis=1),
        "p_value": np.full(count, np.nan),
        "radius": np.full(count, np.nan),
        "nearby_labels": [None] * count,
    } | _later_columns(count)


def _later_columns(count: int) -> dict[str, Any]:
    return {
        "partner": np.full(count, np.nan),
        "given": np.zeros(count, bool),
        "responds": [None] * count,
        "label_probability": np.full(count, np.nan),
        "presence": np.full(count, np.nan),
        "p_approximate": np.zeros(count, bool),
        "located": np.ones(count, bool),
        "peak_on_edge": np.zeros(count, bool),
    }


def _read_csv(path: Path, known: dict[str, Any]) -> dict[str, Any]:
    """Read the command's table, even after a spreadsheet has saved it again."""
    text = read_text(path)
    reader = csv.reader(
        text.splitlines(), delimiter=next((m for m in ";\t" if m in text), ",")
    )
    rows = [[cell.strip() for cell in row] for row in reader if "".join(row).strip()]
    cells = {name.lower(): column for name, *column in zip(*rows, strict=True)}
    names = {"hemi": cells["hemi"], "label": [cell or None for cell in cells["label"]]}
    numbers = {
        name: np.array([float(cell.replace(",", ".") or "nan") for cell in cells[name]])
        for name in known.keys()
        - {*names, "radius", "nearby_labels", *_later_columns(0)}
    }
    if not np.array_equal(numbers.pop("vertex"), known["vertex"]) or set(
        cells["hemi"]
    ) - {"lh", "rh"}:
        raise ValueError("It lists other sources.")
    return names | numbers
