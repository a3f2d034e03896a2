"""Ten people's continuous EEG, which serves as real noise."""

from functools import lru_cache

import mne
import numpy as np

from mne_clar._utils.types import Array

from .folder import data_file

PEOPLE = range(1, 20, 2)
RUNS = (3, 7, 11)
SFREQ = 160.0
KEPT = 2 / 3  # of the stretches: a lab would reject those with the largest range

Band = tuple[float | None, float | None]


@lru_cache(len(PEOPLE))
def continuous(person: int, band: Band) -> mne.io.BaseRaw:
    """Read and filter one of the `PEOPLE`."""
    paths = [data_file(f"hands/S{person:03}R{run:02}.edf") for run in RUNS]
    runs = [mne.io.read_raw_edf(path, preload=True) for path in paths]
    raw = mne.concatenate_raws(runs)
    mne.datasets.eegbci.standardize(raw)
    return raw.filter(*band, method="iir")


def noise(
    person: int,
    band: Band,
    span: tuple[float, float],
    n_epochs: int,
    rng: np.random.Generator,
) -> mne.BaseEpochs:
    """Cut epochs at times that follow no event, and flip their signs at random."""
    raw, length = continuous(person, band), round((span[1] - span[0]) * SFREQ)
    starts = range(0, raw.n_times - length, length)
    data = raw.get_data()
    stretches: Array = np.array([data[:, start : start + length] for start in starts])
    calmest = np.argsort(np.ptp(stretches, axis=2).max(axis=1))
    chosen = rng.choice(calmest[: int(KEPT * len(calmest))], n_epochs, replace=False)
    signs = rng.choice([-1, 1], (n_epochs, 1, 1))
    return mne.EpochsArray(
        signs * stretches[chosen], raw.info, tmin=span[0], baseline=(None, 0)
    )
