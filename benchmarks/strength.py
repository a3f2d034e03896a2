"""Sources that grow from weak to free of noise must never be located worse."""

from itertools import product

import mne
import numpy as np

from mne_clar import fit_clar
from mne_clar._utils.types import Array
from mne_clar.datasets import recording as faults

from .accuracy import both_ways
from .labs import LABS, N_HEADS, Lab, other_head, sensors_of
from .page import table
from .running import FIRST_SEED, spread
from .scenarios import draw_apart, projector, search_forward
from .trust import places

N_SEEDS, N_EPOCHS = 12, 80
GRID_STEP = 5.0  # mm
SIZES = (10, 30, 100, 300, 1000, 10_000, np.inf)  # nAm; the last has no noise
SENSORS = {"EEG": LABS["EEG, wrong skull"], "MEG": Lab(("mag",))}
#: The span of the epochs in s, and the arguments of the fit.
KINDS = {
    "response": ((-0.2, 0.4), {}),
    "rhythm": ((-1.0, 1.0), {"band": (8, 13), "baseline": (-1, 0)}),
}


def _courses(
    kind: str, varies: bool, times: Array, count: int, rng: np.random.Generator
) -> Array:
    """Draw peaks of unit size, or rhythms that lose half of their amplitude."""
    shape = (N_EPOCHS, count)
    if kind == "response":
        spreads = (faults.VARIATION, faults.JITTER) if varies else (0, 0)
        latencies = rng.uniform(0.07, 0.2, count)
        return faults.varying_responses(
            times, np.ones(shape), latencies, 0.02, *spreads, rng
        )
    phases = rng.uniform(9, 12, (*shape, 1)) * times + rng.random((*shape, 1))
    sizes = rng.rayleigh(1, (*shape, 2)) if varies else np.ones((*shape, 2))
    envelopes = np.where(times < 0, sizes[..., :1], sizes[..., 1:] / 2)
    return envelopes * np.cos(2 * np.pi * phases)


def series(kind: str, sensors: str, varies: bool, seed: int) -> list[float]:
    """Score one or two sources at each of the `SIZES`, in the same noise."""
    rng, lab = np.random.default_rng(seed), SENSORS[sensors]
    (info, mixing), (span, options) = sensors_of(lab), KINDS[kind]
    centres, fields, names = other_head(
        seed % N_HEADS, lab.skull, lab.electrode_error, lab.tilt
    )
    sites = draw_apart(centres[0], 1 + seed % 2, rng)
    fields = fields[0][[names.index(name) for name in info.ch_names]][:, sites]
    fields = fields * rng.normal(1, faults.CALIBRATION_ERROR, (len(fields), 1))
    times = np.arange(*np.round(np.multiply(span, lab.sfreq))) / lab.sfreq
    signal = 1e-9 * fields @ _courses(kind, varies, times, len(sites), rng)
    noise, errors = mixing @ faults.pink_noise(signal.shape, lab.sfreq, rng), []
    for size in SIZES:
        data = size * signal + noise if np.isfinite(size) else 100 * signal
        epochs = mne.EpochsArray(
            projector(lab.sensors) @ data, info, tmin=times[0], baseline=(None, 0)
        )
        fit = fit_clar(epochs, search_forward(lab.sensors, False), **options)
        errors.append(both_ways(centres[0][sites], places(fit)))
    return errors


def strength() -> dict[str, str]:
    """Give the mean error at each size, and count the series in which it rises."""
    rows, seeds = [], range(FIRST_SEED, FIRST_SEED + N_SEEDS)
    for kind, sensors, varies in product(KINDS, SENSORS, (False, True)):
        errors = np.array(spread(series, [(kind, sensors, varies, s) for s in seeds]))
        rises = (errors - np.minimum.accumulate(errors, axis=1)).max(axis=1)
        rows.append(
            [
                f"A {'varying' if varies else 'steady'} {kind}, {sensors}",
                *(f"{each:.1f}" for each in errors.mean(axis=0)),
                f"{np.sum(rises > GRID_STEP)} of {N_SEEDS}",
                f"{rises.max():.0f}",
            ]
        )
    sizes = [f"{size:,} nAm" for size in SIZES[:-1]]
    header = ["Error (mm)", *sizes, "No noise", "Rises by over a step", "Largest rise"]
    return {"strength": table(header, rows)}
