"""A recording against its forward and the options, before any data are read."""

from typing import Any, NamedTuple

import mne
import numpy as np

from ..._utils.checks import check_memory
from ..._utils.types import Array
from ...head.grid import Grid
from ...rhythms.band import Band
from ...sensors.matching import check_same_sensors
from ...sensors.trials import time_window
from ..preparing.averages import as_averages, choose_averages, common_info
from ..preparing.gain import N_PROBES
from ..preparing.orientation import Orientations, choose_orientations
from ..preparing.recording import context_of, count_batches
from ..preparing.subspace import check_rank
from .band import choose_band
from .channels import forward_rows, pick_channels
from .conditions import Design, choose_design
from .geometry import check_head
from .kinds import Data, check_inputs
from .options import Options


class Match(NamedTuple):
    """What is known of the user's objects before any data are read."""

    averages: list[mne.Evoked]
    first: Any  # the epochs, or the first average
    info: mne.Info
    grid: Grid
    orientations: Orientations
    picks: Array
    window: slice
    context: slice
    rank: Any
    design: Design
    n_batches: Array
    band: Band | None


def match_inputs(
    data: Data, forward: mne.Forward, options: Options, single_trials: bool
) -> Match:
    """Refuse all that can be refused without reading."""
    check_inputs(data, forward)
    request, averages = options.request, as_averages(data)
    if averages:
        averages = choose_averages(averages, options.names)
        first, info = averages[0], common_info(averages, options.noise_cov)
    else:
        first, info = data, data.info  # type: ignore[union-attr]
    band = choose_band(first, options)
    if options.pick_ori == "normal" and forward["src"].kind in ("volume", "mixed"):
        raise ValueError('A volume has no normals: use pick_ori=None or "vector".')
    grid = Grid.from_forward(forward, options.subjects_dir)
    options.locate(grid, np.arange(len(grid.positions)))
    orientations = choose_orientations(forward, options.loose)
    picks = pick_channels(info, options.picks, forward["sol"]["row_names"])
    names = [info.ch_names[i] for i in picks]
    check_head(forward, forward_rows(forward, names))
    check_same_sensors(info, names, forward["info"], "the forward", grid.subject)
    window = band.window if band else time_window(first, options.tmin, options.tmax)
    context = context_of(window, len(first.times), info["sfreq"])
    rank = check_rank(options.rank, info, picks)
    design = choose_design(first, options.names, options.contrast is not None)
    check_count_fits(request.n_sources or 1, len(picks), forward["nsource"])
    n_batches = count_batches(design, single_trials)
    _check_size(
        forward["nsource"] * orientations.n_orient,
        len(picks),
        2 * len(picks) if band else context.stop - context.start,
        n_batches,
    )
    return Match(
        averages,
        first,
        info,
        grid,
        orientations,
        picks,
        window,
        context,
        rank,
        design,
        n_batches,
        band,
    )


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
    n_columns: int, n_channels: int, n_samples: int, n_batches: Array
) -> None:
    batches = int(n_batches.sum())
    data = n_channels * n_samples * (2 * batches + 12 * len(n_batches))
    spectra = (3 * n_channels + N_PROBES) * batches * min(n_samples, 256)
    check_memory(
        n_columns * (n_channels + 128) + data + spectra + 24 * n_channels**2 + 2**20,
        "Use a coarser source space, a shorter time window, or decimate the epochs.",
    )
