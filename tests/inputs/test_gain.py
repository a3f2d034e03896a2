"""The gain is the forward's, after all that the data went through."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from planting import gain_of

from mne_clar.inputs.checks.options import Options
from mne_clar.inputs.kinds import choose_kind
from mne_clar.inputs.preparing.build import build_problem, project
from mne_clar.inputs.preparing.corrections import Corrections
from mne_clar.inputs.preparing.read import read_inputs


@pytest.mark.parametrize(
    ("rank", "on_channels"), [(None, True), ({"meg": 280}, True), (100, False)]
)
def test_every_route_gives_the_same_gain(epochs, free, rng, rank, on_channels):
    """With bad and reordered channels, projectors, an artefact and a scaled EEG."""
    epochs.reorder_channels(epochs.ch_names[::-1])
    epochs.info["bads"] = epochs.ch_names[3::100]
    epochs.add_proj(mne.compute_proj_epochs(epochs, 1, 2, 1, verbose="error"))
    options = Options(n_sources=2, rank=rank, loose=1)
    inputs = read_inputs(choose_kind(epochs, options), free)
    sizes = inputs.reading.recording.variances**0.5
    artefact = rng.standard_normal(len(sizes)) * sizes
    corrections = replace(
        Corrections.at_first(inputs), artefacts=artefact[:, None], eeg_scale=1.7
    )
    projected = project(inputs, corrections)
    prepared = build_problem(inputs, projected, corrections, *projected.learn_noise())
    problem, sensors = prepared.problem, prepared.sensors
    assert (problem.gain.turn is not None) == on_channels

    scales = np.where(sensors.types == "eeg", 1.7, 1)[:, None]
    expected = sensors.operator @ (scales * gain_of(free, sensors.names))
    expected = expected.T.reshape(free["nsource"], 3, problem.rank)
    norms = np.linalg.norm(expected, axis=(1, 2))
    expected /= norms[:, None, None]
    assert_allclose(problem.norms, norms, rtol=1e-5)
    assert_allclose(problem.gain.whole().T, np.concatenate(expected), atol=1e-5)
    some, turn = np.array([700, 5]), np.linalg.qr(problem.probes, "complete")[0]
    assert_allclose(problem.gain.at(some), expected[some], atol=1e-5)
    turned = problem.gain.rotated(turn).times(turn.T[:, :4], some)
    assert_allclose(turned, expected[some, :, :4], atol=1e-5)
