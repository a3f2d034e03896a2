"""Four people at rest, with closed eyes."""

import mne
import numpy as np

from .folder import data_file

PEOPLE = (1, 3, 5, 7)
#: Where the textbook has alpha, in MNI space. Only the lobe is firm.
OCCIPITAL = np.array([(-0.02, -0.085, 0.015), (0.02, -0.085, 0.015)])


def at_rest(person: int) -> mne.BaseEpochs:
    """Cut three minutes of one of the `PEOPLE` into epochs of 2 s."""
    raw = mne.io.read_raw_edf(data_file(f"rest/Subject{person:02}_1.edf"), preload=True)
    raw.drop_channels(["EEG A2-A1", "ECG ECG"])
    return mne.make_fixed_length_epochs(raw, 2.0, preload=True)
