import heads
import mne
import pytest
from studies import SIZES, person


@pytest.fixture(scope="module")
def study(info, free):
    """Make ``count`` people on the fixtures' head; ``odd`` is the first's sizes."""
    eeg = mne.pick_info(info, mne.pick_types(info, eeg=True))
    to_head = free["mri_head_t"]["trans"] @ heads.FROM_MNI

    def make(sizes=SIZES, count=6, seed=0, odd=None, **first):
        people = {
            f"p{i}": person(eeg, free, sizes, 100 * seed + i, to_head)
            for i in range(count)
        }
        if odd is not None:
            people["p0"] = person(eeg, free, odd, 100 * seed, to_head, **first)
        return people

    return make


@pytest.fixture(scope="module")
def to_head(free):
    return free["mri_head_t"]["trans"] @ heads.FROM_MNI
