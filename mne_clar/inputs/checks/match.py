"""A recording against its forward and the options, before any data are read."""

from typing import Any, NamedTuple

import mne
import numpy as np

from ..._utils.checks import check_memory
from ..._utils.types import Array
from ...design.batches import count_batches
from ...head.grid import Grid
from ...sensors.matching import check_same_sensors
from ..kinds import Kind
from ..preparing.gain import N_PROBES
from ..preparing.orientation import Orientations, choose_orientations
from ..preparing.subspace import check_rank
from .channels import forward_rows, pick_channels
from .geometry import check_head
from .options import Options


class Head(NamedTuple):
    """The user's forward, its source space, and the columns at each location."""

    forward: mne.Forward
    grid: Grid
    orientations: Orientations

    @classmethod
    def of(cls, forward: mne.Forward, options: Options) -> "Head":
        """Describe the forward, which is not modified."""
        grid = Grid.from_forward(forward, options.subjects_dir)
        return cls(forward, grid, choose_orientations(forward, options.loose))


def match_inputs(
    kind: Kind, forward: Any, single_trials: bool = False
) -> tuple[Head, Array, Any]:
    """Refuse all that can be refused unread; give the head, channels and rank."""
    if not isinstance(forward, mne.Forward):
        raise TypeError(
            f"The forward must be an mne.Forward, got {type(forward).__name__}. See "
            "mne.read_forward_solution and mne.make_forward_solution."
        )
    options, info = kind.options, kind.info
    if options.pick_ori == "normal" and forward["src"].kind in ("volume", "mixed"):
        raise ValueError('A volume has no normals: use pick_ori=None or "vector".')
    _, grid, orientations = head = Head.of(forward, options)
    options.locate(grid, np.arange(len(grid.positions)))
    picks = pick_channels(info, options.picks, forward["sol"]["row_names"])
    names = [info.ch_names[i] for i in picks]
    check_head(forward, forward_rows(forward, names))
    check_same_sensors(info, names, forward["info"], "the forward", grid.subject)
    rank = check_rank(options.rank, info, picks)
    check_count_fits(options.request.n_sources or 1, len(picks), forward["nsource"])
    _check_size(
        forward["nsource"] * orientations.n_orient,
        len(picks),
        kind.count_samples(len(picks)),
        count_batches(kind.layout, single_trials),
        kind.for_less_memory,
    )
    return head, picks, rank


def check_count_fits(n_sources: int, rank: int, n_locations: int) -> None:
    """Refuse more sources than the data or the forward can hold."""
    if n_sources > rank:
        raise ValueError(
            f"n_sources={n_sources} is beyond the rank of the data, which is at most "
            f"{rank}. Ask for fewer sources, or use more channels."
        )
    if n_sources > n_locations:
        raise ValueError(
            f"n_sources={n_sources}, but the sensors see only {n_locations} locations "
            "in the forward. Ask for fewer sources, or use a larger source space."
        )


def _check_size(
    n_columns: int, n_channels: int, n_samples: int, n_batches: Array, cure: str
) -> None:
    batches = int(n_batches.sum())
    data = n_channels * n_samples * (2 * batches + 12 * len(n_batches))
    spectra = (3 * n_channels + N_PROBES) * batches * min(n_samples, 256)
    check_memory(
        n_columns * (n_channels + 128) + data + spectra + 24 * n_channels**2 + 2**20,
        cure,
    )
