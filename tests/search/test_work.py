"""Speed is kept by counting the costly steps, never by timing them."""

from unittest.mock import patch

import numpy as np
import pytest
from planting import gain_of, plant

from mne_clar import apply_clar, solve
from mne_clar.search.model.likelihood import Likelihood
from mne_clar.solver import driver


@pytest.fixture
def spies():
    with (
        patch.object(np.linalg, "eigh", wraps=np.linalg.eigh) as eigh,
        patch.object(
            driver, "correlation_norms", wraps=driver.correlation_norms
        ) as checks,
        patch.object(
            Likelihood, "scan", autospec=True, side_effect=Likelihood.scan
        ) as scans,
    ):
        yield eigh, checks, scans


def first_arguments(spy):
    return [call.args[0] for call in spy.call_args_list]


def test_one_lambda(mags, fixed, spies):
    eigh, checks, _ = spies
    X = gain_of(fixed, mags.ch_names)
    assert solve(X / np.linalg.norm(X, axis=0), mags.get_data(), 0.7).n_iter <= 20
    assert eigh.call_count == 1
    assert checks.call_count <= 3


@pytest.mark.slow
@pytest.mark.parametrize("loose", [0, 0.2])
def test_whole_search(epochs, fine, loose, spies):
    eigh, checks, scans = spies
    apply_clar(epochs, fine, 2, loose=loose)
    # One for the noise, and one for the directions that the brain has.
    assert sum(matrix.shape[-1] > 300 for matrix in first_arguments(eigh)) == 2
    assert all(gain.shape[1] < fine["nsource"] for gain in first_arguments(checks))
    rows = [call.args[1] for call in scans.call_args_list]
    assert sum(map(len, rows)) < 20 * fine["nsource"]
    assert all(each.dtype == np.float32 and each.shape[2] <= 80 for each in rows)


def test_few_short_trials_take_few_steps_and_noise_takes_none(mags, free, spies):
    """Their scatter has a lower rank than the channels."""
    checks = spies[1]
    for seed in range(6):
        size = {"n_epochs": 8, "n_times": 8, "seed": seed}
        epochs = plant(mags.info, free, amplitudes=0.0, **size).epochs
        with patch.object(driver, "alternate", wraps=driver.alternate) as steps:
            apply_clar(epochs, free, 2, verbose="error")
        assert steps.call_count <= 40
    checks.reset_mock()
    assert not len(apply_clar(epochs, free, verbose="error").data)
    assert not checks.called
