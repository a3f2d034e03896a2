import numpy as np
import pytest

from mne_clar import datasets


def test_synthetic_simulation_has_the_papers_snr():
    sim = datasets.simulate_synthetic(snr=0.05)
    signal = sim.X @ sim.coef
    noise = np.sqrt(20) * np.linalg.norm(signal - sim.Y.mean(axis=0))
    assert np.linalg.norm(signal) / noise == pytest.approx(0.05)
    assert (sim.Y.shape, sim.X.shape, len(sim.support)) == (
        (20, 150, 100),
        (150, 500),
        30,
    )
    assert np.std(np.linalg.solve(sim.noise_std, sim.Y - signal)) == pytest.approx(
        1, 0.01
    )


def test_realistic_simulation_has_the_given_noise_and_amplitude(rng):
    gain, root = rng.standard_normal((5, 8)), 1e-9 * rng.standard_normal((5, 5))
    sim = datasets.simulate_realistic(gain, root @ root.T, [2], 3e-9, 400, sfreq=2000)
    rows = np.linalg.norm(gain, axis=1, keepdims=True)
    noise = np.hstack(rows * (sim.Y - sim.X @ sim.coef))
    np.testing.assert_allclose(np.cov(noise), root @ root.T, atol=3e-19)
    course = (rows * sim.X @ sim.coef)[0] / gain[0, 2]
    assert 2e-9 < np.abs(course).max() <= 3e-9
