import pytest
from oscillations import TASK, oscillate, sensors

from mne_clar import fit_clar


@pytest.fixture(scope="module")
def cap(info):
    return sensors(info)


@pytest.fixture(scope="module")
def task(cap, free):
    """One rhythm halves its power, and another triples it."""
    return oscillate(cap, free)


@pytest.fixture(scope="module")
def rhythm(task, free):
    return fit_clar(task[0], free, verbose="warning", **TASK)
