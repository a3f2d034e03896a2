"""Maxwell filtering as a matrix, rebuilt from what the measurement info records."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..._utils.messages import warn
from ..._utils.types import Array

MAGNETOMETER_SCALE = 100.0  # against gradiometers, as in MaxFilter and MNE
# With fewer of the filter's channels than this, it would be another filter.
MIN_SHARE = 0.8


@dataclass(frozen=True, eq=False)
class MaxwellFilter:
    """The oblique projection on the inner expansion, along the outer one."""

    names: list[str]
    matrix: Array

    def onto(self, names: list[str]) -> tuple[list[str], Array]:
        """Return the channels that ``names`` are made from, and how."""
        index = {name: i for i, name in enumerate(self.names)}
        needed = self.names + [name for name in names if name not in index]
        full = np.eye(len(needed))
        full[: len(index), : len(index)] = self.matrix
        rows = {name: i for i, name in enumerate(needed)}
        return needed, full[[rows[name] for name in names]]


def recorded_filter(
    info: mne.Info, names: list[str], data: Array, forward: mne.Forward
) -> MaxwellFilter | None:
    """Rebuild the filter that ``data``, on these channels, went through, if any."""
    records = [
        entry.get("max_info", {}).get("sss_info") for entry in info["proc_history"]
    ]
    record = next((r for r in records if r and r.get("in_order")), None)
    channels = [ch for ch in forward["info"]["chs"] if ch["kind"] == FIFF.FIFFV_MEG_CH]
    if record is None or not set(names) & {ch["ch_name"] for ch in channels}:
        return None
    if len(channels) < MIN_SHARE * record.get("nchan", 0):
        warn(
            f"The data were Maxwell-filtered on {record['nchan']} channels, but the "
            f"forward has {len(channels)}, so the gain cannot go through the same "
            "filter and a strong source may leave a ghost. Compute the forward for "
            "all MEG channels, and choose among them with picks."
        )
        return None
    sensors = _describe(channels, forward["info"]["dev_head_t"])
    in_head = record["frame"] == FIFF.FIFFV_COORD_HEAD
    basis, _, _, n_inner = mne.preprocessing.compute_maxwell_basis(
        sensors,
        origin=record["origin"],
        int_order=int(record["in_order"]),
        ext_order=int(record["out_order"]),
        coord_frame="head" if in_head else "meg",
        regularize=None,
        ignore_ref=True,
        bad_condition="ignore",
        verbose="error",
    )
    is_mag = np.array(sensors.get_channel_types()) == "mag"
    scales = np.where(is_mag & ~is_mag.all(), MAGNETOMETER_SCALE, 1.0)
    basis = scales[:, None] * basis
    basis /= np.linalg.norm(basis, axis=0)
    index = {name: i for i, name in enumerate(sensors.ch_names)}
    shared = np.array([name in index for name in names])
    rows = [index[name] for name in np.array(names)[shared]]
    seen = scales[rows, None] * data[shared]

    def misfit(used: Array) -> float:
        span = np.linalg.qr(basis[rows, :n_inner][:, used[:n_inner]])[0]
        return float(np.linalg.norm(seen - span @ (span.T @ seen)))

    # MaxFilter and recent MNE list the terms in one order, earlier MNE in another.
    flags = np.asarray(record["components"], bool)[: basis.shape[1]]
    order = np.r_[_places(record["in_order"]), n_inner + _places(record["out_order"])]
    used = min(flags[order], flags, key=misfit)
    inner = slice(used[:n_inner].sum())
    matrix = basis[:, used][:, inner] @ np.linalg.pinv(basis[:, used])[inner]
    return MaxwellFilter(sensors.ch_names, matrix * scales / scales[:, None])


def _places(n_degrees: int) -> Array:
    """Find each term, from order -l to l, in a list of the orders 0, 1, -1, 2, ..."""
    return np.array(
        [
            degree**2 - 1 + 2 * abs(m) - (m > 0)
            for degree in range(1, n_degrees + 1)
            for m in range(-degree, degree + 1)
        ],
        int,
    )


def _describe(channels: list[Any], dev_head_t: Any) -> mne.Info:
    info = mne.create_info([ch["ch_name"] for ch in channels], 1000.0, "mag")
    for channel, model in zip(info["chs"], channels, strict=True):
        channel.update({key: model[key] for key in ("loc", "coil_type", "unit")})
    info["dev_head_t"] = dev_head_t
    return info
