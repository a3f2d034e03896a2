"""Ten people who move a fist. Their continuous EEG also serves as real noise."""

from functools import lru_cache

import mne
import numpy as np

from mne_clar._utils.types import Array

from .folder import data_file

PEOPLE = range(1, 20, 2)
RUNS = (3, 7, 11)
SFREQ = 160.0
KEPT = 2 / 3  # of the stretches: a lab would reject those with the largest range
#: The hand areas in MNI space, and the arguments that find them.
HAND_AREAS = np.array([(-0.038, -0.022, 0.056), (0.038, -0.022, 0.056)])
MOVING = {"band": (8, 30), "tmin": 0.5, "tmax": 2.5, "baseline": (-2, 0)}

Band = tuple[float | None, float | None]


def continuous(person: int, band: Band) -> mne.io.BaseRaw:
    """Read and filter one of the `PEOPLE`."""
    paths = [data_file(f"hands/S{person:03}R{run:02}.edf") for run in RUNS]
    runs = [mne.io.read_raw_edf(path, preload=True) for path in paths]
    raw = mne.concatenate_raws(runs)
    mne.datasets.eegbci.standardize(raw)
    return raw.filter(*band, method="iir")


def fists(person: int) -> mne.BaseEpochs:
    """Cut the trials in which the left or the right fist opens and closes."""
    raw = continuous(person, (1.0, 40.0))
    events = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})[0]
    return mne.Epochs(
        raw, events, {"left": 1, "right": 2}, -2.5, 3.5, None, preload=True
    )


@lru_cache(len(PEOPLE))
def _stretches(person: int, band: Band, length: int) -> tuple[Array, mne.Info]:
    """Keep the calmest stretches, in single precision: joblib restarts big workers."""
    raw = continuous(person, band)
    data, starts = raw.get_data(), range(0, raw.n_times - length, length)
    stretches = np.array([data[:, at : at + length] for at in starts], np.float32)
    calmest = np.argsort(np.ptp(stretches, axis=2).max(axis=1))
    return stretches[calmest[: int(KEPT * len(calmest))]], raw.info


def noise(
    person: int,
    band: Band,
    span: tuple[float, float],
    n_epochs: int,
    rng: np.random.Generator,
) -> mne.BaseEpochs:
    """Cut epochs at times that follow no event, and flip their signs at random."""
    stretches, info = _stretches(person, band, round((span[1] - span[0]) * SFREQ))
    chosen = rng.choice(len(stretches), n_epochs, replace=False)
    data = rng.choice([-1, 1], (n_epochs, 1, 1)) * stretches[chosen]
    return mne.EpochsArray(data, info, tmin=span[0], baseline=(None, 0))
