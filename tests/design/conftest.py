import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def metadata():
    """Correlated covariates far from 0, and factors with unequal cells."""
    rng, count = np.random.default_rng(5), 96
    length = rng.standard_normal(count)
    cells = rng.permutation(np.repeat(range(4), [40, 14, 16, 26]))
    columns = {
        "rt": 0.4 * np.exp(0.2 * length + 0.2 * rng.standard_normal(count)),
        "length": 6 + 2 * length,
        "face": np.take(["no", "yes"], cells // 2),
        "attended": cells % 2 == 1,
        "level": rng.permutation(np.repeat(["low", "mid", "top"], [48, 30, 18])),
    }
    return pd.DataFrame(columns, index=rng.permutation(count) + 7)
