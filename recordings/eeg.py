"""Real EEG, and its forwards on the template."""

from functools import cache

import mne
import numpy as np

from mne_clar._utils.types import Array
from mne_clar.datasets import template_forward
from mne_clar.head.electrodes.names import standard_name

from .folder import data_file

N_PEOPLE, N_TUNED = 10, 5  # the first five shaped the method
N1 = (0.13, 0.2)
N1_PLACES = np.array([(-0.042, -0.072, -0.008), (0.042, -0.072, -0.008)])  # MNI
HAND = np.array([(-0.040, -0.026, 0.054)])
#: Responses to the right arm: the file, and the window of a peak or of the first 60 ms.
SOMATOSENSORY = {
    "P30": ("median", (0.026, 0.035)),
    "first N20": ("arm-A0206", (0.0238, 0.0278)),
    "first, early": ("arm-A0206", (0.015, 0.06)),
    "second N20": ("arm-A1999", (0.0205, 0.0245)),
    "second, early": ("arm-A1999", (0.015, 0.06)),
}


def somatosensory(name: str) -> tuple[mne.Evoked, tuple[float, float]]:
    """Read one of the `SOMATOSENSORY` averages, and give its window."""
    stem, window = SOMATOSENSORY[name]
    return mne.read_evokeds(data_file(f"eeg/{stem}-ave.fif"), 0), window


@cache
def pictures(person: int) -> mne.BaseEpochs:
    """Read one person's responses to line drawings."""
    epochs = mne.read_epochs(data_file(f"eeg/pictures-{person}-epo.fif"))
    return epochs.filter(None, 30).apply_baseline((0, 0.05))


@cache
def read(name: str) -> mne.BaseEpochs:
    """Read ``"cues"`` or ``"words"``."""
    return mne.read_epochs(data_file(f"eeg/{name}-epo.fif"))


@cache
def forward(name: str, spacing: str = "oct6") -> mne.Forward:
    """Put the electrodes of a recording on the template."""
    return template_forward(
        (pictures(0) if name == "pictures" else read(name)).info, spacing
    )


def in_mni(positions: Array) -> Array:
    """Take positions from the template's head frame to MNI space, in mm."""
    to_mni = np.linalg.inv(forward("pictures")["mri_head_t"]["trans"])
    return 1e3 * mne.transforms.apply_trans(to_mni, positions)


def eeglab_epochs() -> mne.BaseEpochs:
    """Read the 80 real EEG trials, with standard electrode positions."""
    path = data_file("eeglab/eeglab_data_epochs_ica.set")
    with mne.use_log_level("error"):
        epochs = mne.read_epochs_eeglab(path, eog=["EOG1", "EOG2"])
        return epochs.set_montage(standard_montage(), match_case=False)


def standard_montage() -> mne.channels.DigMontage:
    """Return the 10-05 positions."""
    return mne.channels.make_standard_montage(standard_name())
