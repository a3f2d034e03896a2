import numpy as np
import pytest

from mne_clar.solver.groups import largest


@pytest.mark.parametrize("count", [1, 64, 700, 5000])
def test_equal_values_keep_their_order(count, rng):
    """Otherwise the neighbours on a regular grid depend on the processor."""
    values = rng.integers(12, size=3000).astype(float)
    values[::7] = -np.inf
    expected = sorted(range(len(values)), key=lambda index: -values[index])
    assert largest(values, count).tolist() == expected[:count]
