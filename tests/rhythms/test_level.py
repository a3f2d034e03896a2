"""No source where the power does not change, or has no peak."""

import mne
import numpy as np
import pytest
from oscillations import background, labelled, sensors
from scipy.stats import binom

from mne_clar import fit_group
from mne_clar.inputs.checks.options import Options
from mne_clar.inputs.kinds import choose_kind
from mne_clar.inputs.preparing.build import build_problem, project
from mne_clar.inputs.preparing.corrections import Corrections
from mne_clar.inputs.preparing.read import read_inputs
from mne_clar.rhythms.band import Band
from mne_clar.rhythms.reference import weigh_frequencies
from mne_clar.trust.sign_flip import SignFlipTest

N_RUNS, ALPHA = 60, 0.2
# Few samples on one side make the changes skewed, which flips cannot stand.
NULLS = {
    "a short baseline": (2.0, {"band": (8, 12), "baseline": (None, 0.26)}),
    "a rare condition": (0.3, {"band": (8, 12), "contrast": ("a", "b")}),
    "a steep spectrum": (1.5, {"band": (4, 8)}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NULLS)
def test_the_level(info, coarse, name, rng):
    cap = sensors(info, info.ch_names[306::4])
    seconds, options = NULLS[name]
    n_epochs, alarms = 120 if "contrast" in options else 20, 0
    for _ in range(N_RUNS):
        data = background(cap, coarse, (n_epochs, round(128 * seconds)), rng, 2)
        epochs = labelled(mne.EpochsArray(data, cap), np.arange(n_epochs) < 15)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("mne.utils.warn", lambda *_, **__: None)
            inputs = read_inputs(choose_kind(epochs, Options(**options)), coarse)
        projected = project(inputs, first := Corrections.at_first(inputs))
        learnt = projected.learn_noise()
        problem = build_problem(inputs, projected, first, *learnt).problem
        test, none = SignFlipTest(problem.noise, ALPHA, rng), problem.eyes[:, :0]
        alarms += (
            test.pvalue(problem.noise.tested_dipoles(problem.probes), none) <= ALPHA
        )
    assert alarms <= binom.ppf(0.99, N_RUNS, ALPHA)


@pytest.mark.parametrize("limits", [(8, 13), (2, 4), (13, 30)])
@pytest.mark.parametrize("typical", [0, 1, 2.5])
def test_no_power_law_is_above_its_neighbours(limits, typical):
    low, high = limits
    band = Band(limits, 160.0, slice(0, 321), flanks=(low / 2, 2 * high - low))
    logs = np.log(band.frequencies)
    own, reference = weigh_frequencies(band, -typical * logs)
    spectra = np.exp(-np.outer([typical, -1, 0, 0.9, 1.1, 2, 4], logs))
    ratios = spectra @ own / (spectra @ reference)
    assert ratios[0] == pytest.approx(1)
    assert ratios.max() <= 1 + 1e-12


@pytest.mark.slow
def test_a_short_baseline_makes_no_source_in_a_group(info, coarse, rng):
    cap = sensors(info, info.ch_names[306::2])
    alarms = 0
    for _ in range(12):
        data = background(cap, coarse, (8 * 12, 256), rng).reshape(8, 12, -1, 256)
        people = [mne.EpochsArray(each, cap) for each in data]
        group = fit_group(
            people,
            coarse,
            band=(8, 12),
            baseline=(None, 0.26),
            alpha=0.02,
            verbose="error",
        )
        alarms += len(group.radius) > 0
    assert alarms <= 1
